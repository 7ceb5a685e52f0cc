"""Beats and bars of a recording that has no score (docs/methods/beats.md)."""
