"""Splitting a recording into note events. A new method is one module and one line in `METHODS`."""

from importlib import import_module
from typing import NamedTuple, cast

from workstation.errors import RemixError, suggest
from workstation.separate.base import Separator


class Method(NamedTuple):
    module: str
    revision: int
    """Raised whenever a release changes the method's output, so that older projects are told."""
    summary: str
    melody_only: bool = False
    """Whether it lifts single lines from an accompaniment, rather than sharing the sound among all notes."""


METHODS = {
    "harmonic": Method("harmonic", 2, "follows each note's pitch and phase, and solves the partials that notes share"),
    "gaussian": Method("gaussian", 1, "combs under Gaussian spectral envelopes, fitted by MAP-EM (Cancela)"),
    "nmf": Method("nmf", 1, "score-informed NMF with onset templates (Driedger et al.)"),
    "song": Method("song", 2, "voice, bass and drums first, by a network, and then the notes in each"),
    "learned": Method(
        "lifting.learned", 2, "fitted partials against the accompaniment, weighed by a network", melody_only=True
    ),
    "tones": Method("lifting.tones", 2, "a comb for each tone, with attacks and consonants (Cano)", melody_only=True),
    "frames": Method("lifting.frames", 2, "a binary comb refined frame by frame (Cano)", melody_only=True),
    "chirp": Method("lifting.chirp", 2, "narrow bands in the fan chirp transform (Cancela)", melody_only=True),
    "cascade": Method("lifting.cascade", 2, "voice extraction by four decompositions (Driedger)", melody_only=True),
    "cqt": Method("lifting.cqt", 2, "a mask in an invertible constant-Q transform (Rocha e Silva)", melody_only=True),
}
MELODY_METHODS = {name: method for name, method in METHODS.items() if method.melody_only}
DEFAULT_WITH_SCORE = "harmonic"
DEFAULT_FOR_MELODY = "learned"
DEFAULT_FOR_SONG = "song"


def separator(name: str) -> Separator:
    if name not in METHODS:
        raise RemixError(f"no method '{name}'. {suggest(name, METHODS)}")
    return cast(Separator, import_module(f"{__name__}.{METHODS[name].module}"))
