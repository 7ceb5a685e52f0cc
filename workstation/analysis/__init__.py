"""From a recording to note events: the notes, what holds for the whole recording, the blocks, and their cache."""
