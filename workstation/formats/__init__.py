"""Reading and writing audio, scores and text."""
