"""Finding the melody and its notes without a score."""
