"""The public functions and classes, which `workstation.__all__` lists."""
