"""Edit single notes of a recording."""
