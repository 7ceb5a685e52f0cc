"""From a score's aligned notes to the notes that were played. Equation numbers are those of docs/methods/mistakes.md.

A constant that names no origin was set by hand on the tuning recordings of benchmarks/mistakes.py.
"""
