"""Note events that follow each note's own pitch and phase.

`scene` lays out the notes and `power` fits the power spectrogram with them. `coherent` then solves their low partials
as complex amplitudes, which tells apart partials that share the same bins. `events` gives a note its solved partials,
and a Wiener mask's share of the rest.
"""

from workstation.separate.base import Block, Model, Separation
from workstation.separate.cutting import Silence


def fit(block: Block) -> Model:
    if not block.notes or not len(block.audio):
        return {}
    from workstation.separate.harmonic import fitting  # imports numba, which a render must not wait for

    return fitting.fit(block)


def warm_up() -> None:
    from workstation.separate.harmonic import loops

    loops.start_compiler()


def load(block: Block, model: Model) -> Separation:
    from workstation.separate.harmonic.events import Events

    return Events(block, dict(model)) if model else Silence(block)
