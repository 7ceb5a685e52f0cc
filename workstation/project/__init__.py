"""The project files: reading, checking, selecting from and changing remix.yaml and notes.yaml."""
