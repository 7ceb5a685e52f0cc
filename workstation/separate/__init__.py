"""Splitting a recording into note events. A new method is one module and one line in `METHODS`."""

from importlib import import_module
from typing import NamedTuple, cast

from workstation.errors import RemixError, suggest
from workstation.separate import melody_methods
from workstation.separate.base import Separator


class Method(NamedTuple):
    module: str
    revision: int
    """Raised whenever a release changes the method's output, so that older projects are told."""
    summary: str
    melody_only: bool = False
    """Whether it lifts single lines from an accompaniment, rather than sharing the sound among all notes."""


METHODS = {
    "harmonic": Method("harmonic", 1, "follows each note's pitch and phase, and solves the partials that notes share"),
    "gaussian": Method("gaussian", 1, "combs under Gaussian spectral envelopes, fitted by MAP-EM (Cancela)"),
    "nmf": Method("nmf", 1, "score-informed NMF with onset templates (Driedger et al.)"),
    **{name: Method(*row, melody_only=True) for name, row in melody_methods.MELODY_METHODS.items()},
}
DEFAULT_WITH_SCORE = "harmonic"
DEFAULT_FOR_MELODY = melody_methods.DEFAULT


def separator(name: str) -> Separator:
    if name not in METHODS:
        raise RemixError(f"no method '{name}'. {suggest(name, METHODS)}")
    return cast(Separator, import_module(f"{__name__}.{METHODS[name].module}"))
