"""Changing the time, pitch, timbre and level of audio. Arrays in, arrays out."""
