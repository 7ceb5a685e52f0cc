"""Separators that lift single lines out of an accompaniment which no notes describe.

A method is one function, `lift(audio, rate, line) -> audio`. `lines` turns a block's notes into lines, and `events`
cuts what was lifted into note events and stores them.
"""
