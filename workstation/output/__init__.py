"""Writing a plan to files: the mix, its stems, and the other exports."""
