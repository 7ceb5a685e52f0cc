"""What the piano roll shows, and painting it."""
