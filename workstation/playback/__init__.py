"""Hearing a remix while it is edited. Nothing here knows of the terminal."""
