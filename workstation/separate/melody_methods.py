"""The methods that lift single lines from an accompaniment: name -> (module, revision, summary)."""

MELODY_METHODS = {
    "learned": ("lifting.learned", 1, "fitted partials against a model of the accompaniment, weighed by a network"),
    "tones": ("lifting.tones", 1, "a comb for each tone, with attacks and consonants (Cano)"),
    "frames": ("lifting.frames", 1, "a binary comb refined frame by frame (Cano)"),
    "chirp": ("lifting.chirp", 1, "narrow bands in the fan chirp transform (Cancela)"),
    "cascade": ("lifting.cascade", 1, "voice extraction by four decompositions (Driedger)"),
    "cqt": ("lifting.cqt", 1, "a mask in an invertible constant-Q transform (Rocha e Silva)"),
}
DEFAULT = "learned"
