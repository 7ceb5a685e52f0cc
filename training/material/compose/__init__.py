"""Random music: `grooves` in the styles of bands, with known bars."""
