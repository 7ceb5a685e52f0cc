"""Finding every note of a recording from its sound alone: of a song in its sources, and otherwise in the whole."""

from dataclasses import replace

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.analysis.cache import Cache
from workstation.analysis.finding_notes import NoteSource
from workstation.analysis.recording import Recording
from workstation.analysis.song_sources import EstimatedSource, Remainder, SongEstimate
from workstation.analysis.source_notes import AudioPart, Context, energy_until, notes_in_sources
from workstation.analysis.verifying import verified
from workstation.formats.audio.reading import read_mono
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
_PASSAGE_STEPS, _PRESENT_SHARE = 100, 0.04
"""A source is there if, in some two seconds, it has this share of the mix's power then and on average."""


def notes_from_sound(recording: Recording, cache: Cache, *, jobs: int, progress: Progress) -> NoteSource:
    """The performance names the method that suits what was found."""
    mono = read_mono(recording, RATE)
    survey = polyphony.survey(mono, progress=progress)
    if survey.hits or polyphony.may_have_a_singer(survey):
        energy, estimate = energy_until(mono), SongEstimate(recording, cache)
        estimate.prepare(0, recording.samples, jobs=jobs, progress=progress)
        if parts := _song_parts(estimate, survey, energy, progress):
            known = Performance((), {}, DEFAULT_FOR_SONG, grid=find_grid(mono, RATE), tuning=round(survey.tuning, 1))
            known = replace(known, sources={stem: part.kind or "" for stem, part in parts.items()})
            del mono
            context = Context(survey.tuning, set(parts), True, energy)
            song = notes_in_sources(parts, NoteSource(known, {}, []), context, jobs=jobs, progress=progress)
            return song._replace(performance=_with_fewest_stems(song.performance))
    found = polyphony.arrange(verified(mono, survey, add_tones=True, jobs=jobs, progress=progress))
    performance = Performance(
        notes=_timed_in_a_hall(mono, found, jobs),
        instruments=found.instruments or {MELODY: Instrument()},
        method=DEFAULT_WITH_SCORE,
        grid=find_grid(mono, RATE, notes=found.notes) if found.notes else None,
        tuning=round(found.tuning, 1),
        key=guess_key(note for note in found.notes if not found.instruments[note.stem].drums),
    )
    return NoteSource(performance, {}, _findings(found, survey))


def _is_present(mono: NDArray, mix: NDArray) -> bool:
    own, steps = energy_until(mono), min(_PASSAGE_STEPS, len(mix) - 1)
    own_power, mix_power = (energy[steps:] - energy[: len(energy) - steps] for energy in (own, mix))
    return bool(np.any(own_power > _PRESENT_SHARE * np.maximum(mix_power, mix_power.mean())))


def _song_parts(
    estimate: SongEstimate, survey: polyphony.RawTranscription, energy: NDArray, progress: Progress
) -> dict[str, AudioPart]:
    """By the stems that own them; none if there is neither a drummer nor a solo singer.

    The network finds a bass in a piano's left hand, and a voice in a saxophone. With no drummer, the notes must agree.
    """
    voice, bass, drums = (EstimatedSource(estimate, name) for name in ("voice", "bass", "drums"))
    parts, sung = dict[str, AudioPart](), read_mono(voice, RATE)
    if _is_present(sung, energy):
        singer = None if survey.hits else polyphony.find_singer(sung, survey, progress)
        parts |= {MELODY: AudioPart(voice, "voice", singer)} if singer or survey.hits else {}
    if not parts and not survey.hits:
        return {}
    if (survey.hits or polyphony.has_a_bass(survey)) and _is_present(read_mono(bass, RATE), energy):
        parts["bass"] = AudioPart(bass, "bass")
    if survey.hits:
        parts["drums"] = AudioPart(drums, "drums", polyphony.drum_hits(survey))
    other = Remainder(estimate.recording, [part.audio for part in parts.values()])
    return parts | ({"other": AudioPart(other, "other")} if _is_present(read_mono(other, RATE), energy) else {})


def _with_fewest_stems(song: Performance) -> Performance:
    """If one instrument has all the notes of the other source, it owns that source."""
    players = [stem for stem, owner in song.within.items() if owner == "other"]
    if len(players) != 1 or any(note.stem == "other" for note in song.notes):
        return song
    return replace(
        song,
        instruments={stem: one for stem, one in song.instruments.items() if stem != "other"},
        sources={players[0] if stem == "other" else stem: source for stem, source in song.sources.items()},
        within={stem: owner for stem, owner in song.within.items() if owner != "other"},
    )


def _timed_in_a_hall(mono: NDArray, found: Transcription, jobs: int) -> tuple[Note, ...]:
    """A hall makes sustained notes seem late, which the aligner's network allows for. Dry, it gains nothing."""
    sustained = found.notes and not any(family_of(instrument).struck for instrument in found.instruments.values())
    if not sustained or not estimate_acoustics([mono[: _ROOM_SECONDS * RATE, None]], RATE).reverberant:
        return found.notes
    from workstation.align import performance as aligner

    score = Score(found.notes, Grid((Bar(1, 0, 4),), (0, 2), (0, 1)), found.instruments)
    return aligner.retime(soxr.resample(mono, RATE, aligner.RATE), score, found.tuning, jobs=jobs)


def _findings(found: Transcription, survey: polyphony.RawTranscription) -> list[str]:
    if not found.notes:
        return [f"No notes were found: this seems to be silence, speech or noise. All of it is in the {RESIDUAL}."]
    sounding = sum(note.end - note.start for note in (*survey.notes, *survey.hits))
    if sounding < _SPARSE * survey.seconds:
        return [f"Few notes were found: most of this seems to be silence, speech or noise, and is in the {RESIDUAL}."]
    return []
