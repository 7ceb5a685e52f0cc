"""Reading a score of any format, and what the readers share."""
