"""Note events that follow each note's own pitch and phase. Equation numbers refer to docs/methods/harmonic.md.

`power` fits the power spectrogram with a model of the notes. `coherent` then solves their low partials as complex
amplitudes, with a Kalman smoother that tells apart partials in the same bins, and `refiner` corrects them. `events`
gives a note its solved partials, and a Wiener mask's share of the rest.

A constant that names no other origin was set by hand, in the first two stages by stem SDR on Bach10 and TRIOS.
"""

from workstation.separate.base import Block, Model, Separation
from workstation.separate.cutting import Silence


def fit(block: Block) -> Model:
    if not block.notes or not len(block.audio):
        return {}
    from workstation.separate.harmonic import fitting  # imports numba, which a render must not wait for

    return fitting.fit(block)


def warm_up() -> None:
    from workstation.separate.harmonic import fitting

    fitting.start_compiler()


def load(block: Block, model: Model) -> Separation:
    from workstation.separate.harmonic.events import HarmonicEvents

    return HarmonicEvents(block, dict(model)) if model else Silence(block)
