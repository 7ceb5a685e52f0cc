"""Where each note of a score sounds in a recording. Equation numbers are those of docs/methods/alignment.md.

A constant that names no origin was set by hand, and checked on Bach10, TRIOS and the piano and wild recordings of
benchmarks/alignment.py. None of those was fitted.
"""
