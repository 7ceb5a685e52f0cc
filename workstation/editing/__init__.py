"""A project in the editor: its session, undo, journal and corrections. Nothing here knows of the terminal."""
