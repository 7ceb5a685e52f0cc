"""Finding every note of a recording from its sound alone."""

from workstation.analysis.sources import NoteSource, curve_file, curve_files
from workstation.analysis.verifying import verified
from workstation.formats.audio import AudioSource, read_mono
from workstation.music import MELODY, RESIDUAL, Instrument, Progress
from workstation.project.performance import Performance
from workstation.scales import guess_key
from workstation.separate import DEFAULT_FOR_SONG, DEFAULT_WITH_SCORE
from workstation.transcribe import polyphony
from workstation.transcribe.beats import find_grid
from workstation.transcribe.melody import Transcription
from workstation.transcribe.note_features import RATE

_SPARSE = 0.2  # music has notes for more of its length than this


def notes_from_sound(recording: AudioSource, *, jobs: int, progress: Progress) -> NoteSource:
    """The performance names the method that suits what was found."""
    mono = read_mono(recording, RATE)
    survey = polyphony.survey(mono, progress=progress)
    singer = polyphony.find_singer(mono, survey, progress)
    song = bool(singer or survey.hits)
    found = polyphony.arrange(verified(mono, survey, add_tones=not song, jobs=jobs, progress=progress), singer)
    performance = Performance(
        notes=found.notes,
        instruments=found.instruments or {MELODY: Instrument()},
        method=DEFAULT_FOR_SONG if song else DEFAULT_WITH_SCORE,
        grid=find_grid(mono, RATE) if found.notes else None,
        tuning=round(found.tuning, 1),
        key=guess_key(note for note in found.notes if not found.instruments[note.stem].drums),
        pitch_files={stem: curve_file(stem) for stem in found.curves},
    )
    return NoteSource(performance, curve_files(found.curves), _findings(found, survey))


def _findings(found: Transcription, survey: polyphony.Survey) -> list[str]:
    if not found.notes:
        return [f"No notes were found: this seems to be silence, speech or noise. All of it is in the {RESIDUAL}."]
    sounding = sum(note.end - note.start for note in (*survey.notes, *survey.hits))
    if sounding < _SPARSE * survey.seconds and not found.curves:
        return [f"Few notes were found: most of this seems to be silence, speech or noise, and is in the {RESIDUAL}."]
    return []
