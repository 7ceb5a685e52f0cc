"""Random music: `grooves` in the styles of bands, with known bars, and `passages` for soloists and ensembles."""
