"""Finding every note of a recording from its sound alone."""

import soxr
from numpy.typing import NDArray

from workstation.analysis.sources import NoteSource, curve_file, curve_files
from workstation.analysis.verifying import verified
from workstation.formats.audio import AudioSource, read_mono
from workstation.instruments import family_of
from workstation.music import MELODY, RESIDUAL, Bar, Grid, Instrument, Note, Progress, Score
from workstation.project.performance import Performance
from workstation.scales import guess_key
from workstation.separate import DEFAULT_FOR_SONG, DEFAULT_WITH_SCORE
from workstation.separate.acoustics import estimate_acoustics
from workstation.transcribe import polyphony
from workstation.transcribe.beats import find_grid
from workstation.transcribe.melody import Transcription
from workstation.transcribe.note_features import RATE

_ROOM_SECONDS = 90  # enough to tell a hall by
_SPARSE = 0.2  # music has notes for more of its length than this


def notes_from_sound(recording: AudioSource, *, jobs: int, progress: Progress) -> NoteSource:
    """The performance names the method that suits what was found."""
    mono = read_mono(recording, RATE)
    survey = polyphony.survey(mono, progress=progress)
    singer = polyphony.find_singer(mono, survey, progress)
    song = bool(singer or survey.hits)
    found = polyphony.arrange(verified(mono, survey, add_tones=not song, jobs=jobs, progress=progress), singer)
    performance = Performance(
        notes=found.notes if song else _timed_in_a_hall(mono, found, jobs),
        instruments=found.instruments or {MELODY: Instrument()},
        method=DEFAULT_FOR_SONG if song else DEFAULT_WITH_SCORE,
        grid=find_grid(mono, RATE) if found.notes else None,
        tuning=round(found.tuning, 1),
        key=guess_key(note for note in found.notes if not found.instruments[note.stem].drums),
        pitch_files={stem: curve_file(stem) for stem in found.curves},
    )
    return NoteSource(performance, curve_files(found.curves), _findings(found, survey))


def _timed_in_a_hall(mono: NDArray, found: Transcription, jobs: int) -> tuple[Note, ...]:
    """A hall makes sustained notes seem late, which the aligner's network allows for. Dry, it gains nothing."""
    sustained = found.notes and not any(family_of(instrument).struck for instrument in found.instruments.values())
    if not sustained or not estimate_acoustics([mono[: _ROOM_SECONDS * RATE, None]], RATE).reverberant:
        return found.notes
    from workstation.align import performance as aligner

    score = Score(found.notes, Grid((Bar(1, 0, 4),), (0, 2), (0, 1)), found.instruments)
    return aligner.retime(soxr.resample(mono, RATE, aligner.RATE), score, found.tuning, jobs=jobs)


def _findings(found: Transcription, survey: polyphony.Survey) -> list[str]:
    if not found.notes:
        return [f"No notes were found: this seems to be silence, speech or noise. All of it is in the {RESIDUAL}."]
    sounding = sum(note.end - note.start for note in (*survey.notes, *survey.hits))
    if sounding < _SPARSE * survey.seconds and not found.curves:
        return [f"Few notes were found: most of this seems to be silence, speech or noise, and is in the {RESIDUAL}."]
    return []
