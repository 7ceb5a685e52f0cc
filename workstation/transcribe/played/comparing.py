"""The whole step, for any number of parts."""

from collections.abc import Mapping, Sequence

from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.tuning import TuningDrift
from workstation.music import Instrument, Note, Progress, no_progress
from workstation.transcribe.played.doubling import with_doublings
from workstation.transcribe.played.evidence import Evidence
from workstation.transcribe.played.extras import with_extras
from workstation.transcribe.played.listening import CloseLook, choose_spans
from workstation.transcribe.played.peaks import PeakMap
from workstation.transcribe.played.suspects import find_suspects, presences
from workstation.transcribe.played.verdicts import Verdicts
from workstation.transcribe.played.written import WrittenNotes


def notes_as_played(
    mono: NDArray,
    notes: Sequence[Note],
    instruments: Mapping[str, Instrument],
    *,
    tuning: float = 0.0,
    drift: TuningDrift = (),
    extras: bool = True,
    progress: Progress = no_progress,
) -> list[Note]:
    """The aligned `notes` with their verdicts, and the extra ones, by start. `mono` is at the note network's rate.

    Without `extras`, what the score lacks is taken for an accompaniment. Drums are left as they are.
    """
    written = WrittenNotes(notes, instruments)
    if not written.notes:
        return list(notes)
    with serial_algebra():
        spectrum = PeakMap(mono, tuning, drift)
        written = WrittenNotes(with_doublings(spectrum, written), instruments)
        presence = presences(spectrum, written)
        spans = choose_spans(find_suspects(spectrum, written, presence, extras=extras), len(spectrum.levels))
        look = CloseLook(mono, spans, tuning, drift, progress)
        verdicts = Verdicts(Evidence(written, spectrum, presence, look))
        played = with_extras(verdicts) if extras else list(verdicts.notes.values())
    return sorted([*played, *(note for note in notes if instruments[note.stem].drums)], key=lambda note: note.start)
