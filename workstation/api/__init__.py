"""What the command line, the editor and Python programs call. `workstation.__all__` says which of it is public."""
