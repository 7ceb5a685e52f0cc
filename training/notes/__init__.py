"""Synthesis and training for the networks behind `--voices all`."""
