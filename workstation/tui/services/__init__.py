"""What commands ask for: changing, saving, playing and working in the background."""
