"""Colours, cells and coordinates. Nothing here knows of the project."""
