"""Scales and keys."""
