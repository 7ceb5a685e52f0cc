"""Where each note of a score sounds in a recording."""
