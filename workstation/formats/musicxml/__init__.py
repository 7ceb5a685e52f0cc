"""MusicXML, from its bytes to the notes as they are played."""
