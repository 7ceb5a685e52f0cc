"""Finding the notes in each of a recording's sources, be they tracks, a separator's stems or our own estimates."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.finding_notes import NoteSource, curve_file, curve_files
from workstation.analysis.recording import Recording
from workstation.analysis.verifying import verified
from workstation.analysis.workers import run_all
from workstation.dsp.blas import serial_algebra
from workstation.formats.audio.reading import read_mono
from workstation.music import BACKING, MELODY, Instrument, Note, PitchCurve, Progress, no_progress
from workstation.project.performance import Performance
from workstation.scales import guess_key
from workstation.transcribe import polyphony
from workstation.transcribe.melody import Transcription, find_melody
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_tracking import NoteCandidate

_SPILL_DB = -24.0
"""Where an estimated source is this far under the mix, it holds only what the separator left of the others."""
_STEP_SAMPLES = RATE // 50
_PLAYERS = {"voice": polyphony.SINGER, "bass": polyphony.BASS_GUITAR, "drums": polyphony.DRUM_KIT}
"""Of a source in which no notes were found."""


class AudioPart(NamedTuple):
    """A source whose notes are wanted."""

    audio: Recording
    kind: str | None = None
    """One of `instruments.SOURCES`; 'band' for all but the voice; None for one player of any kind."""
    found: Transcription | None = None
    """Its melody or its hits, if they have been found already."""


class Context(NamedTuple):
    """What the sources of one recording share."""

    tuning: float
    stems: Collection[str]
    backing: bool
    """Whether further voices get a stem."""
    mix_energy: NDArray | None = None
    """`energy_until` of the mix, if the sources are estimates."""


def energy_until(mono: NDArray) -> NDArray:
    """The energy before each step of 20 ms."""
    steps = mono[: len(mono) // _STEP_SAMPLES * _STEP_SAMPLES].reshape(-1, _STEP_SAMPLES)
    return np.r_[0, np.cumsum(np.einsum("ij,ij->i", steps, steps), dtype=float)]


def _audible(note: Note | NoteCandidate, own: NDArray, mix: NDArray | None) -> bool:
    if mix is None:
        return True
    first, last = (
        min(int(at * RATE / _STEP_SAMPLES), len(own) - 1, len(mix) - 1) for at in (note.start, note.end + 0.02)
    )
    return bool(own[last] - own[first] >= 10 ** (_SPILL_DB / 10) * (mix[last] - mix[first]))


def _transcribe(part: AudioPart, context: Context) -> Transcription:
    """With the stems that a whole song would have."""
    if part.found and part.kind == "drums":
        return part.found
    mono, kind = read_mono(part.audio, RATE), part.kind
    energy = energy_until(mono)
    survey = polyphony.survey(mono, tuning=context.tuning, alone=None if kind == "band" else kind)
    survey = survey._replace(candidates=[one for one in survey.candidates if _audible(one, energy, context.mix_energy)])
    if kind == "drums" or (kind is None and len(survey.hits) > 2 * len(survey.notes)):
        return polyphony.drum_hits(
            survey._replace(hits=[h for h in survey.hits if _audible(h, energy, context.mix_energy)])
        )
    if kind == "bass":
        return polyphony.bass_line(survey)
    survey = survey if kind == "band" else survey._replace(hits=[])
    singer: Transcription | None
    if kind == "voice":
        lead = part.found or find_melody(mono)
        singer = polyphony.as_sung(lead, [note for note in lead.notes if _audible(note, energy, context.mix_energy)])
    else:
        singer = polyphony.find_singer(mono, survey) if kind is None else None
    if singer:
        shift = round((singer.tuning - context.tuning) / 100)  # its pitches were named in the tracker's own tuning
        notes = [replace(note, pitch=note.pitch + shift) for note in singer.notes]
        backing = polyphony.further_voices(survey, notes)
        return Transcription(
            (*notes, *backing.notes), singer.curves, {MELODY: polyphony.SINGER, **backing.instruments}, 0.0
        )
    survey = verified(mono, survey, add_tones=False, jobs=1, progress=no_progress)
    beside = kind in ("other", "band")
    return polyphony.arrange(
        survey, with_singer=beside and MELODY in context.stems, with_bass=beside and "bass" in context.stems
    )


def _stem_names(owner: str, part: AudioPart, found: Transcription, context: Context) -> dict[str, str]:
    """Where the notes of each stem that was found go, with the owner's first. One that is missing is dropped."""
    if MELODY in found.curves:
        further = BACKING if BACKING not in context.stems else f"{owner}_{BACKING}"
        return {MELODY: owner} | ({BACKING: further} if context.backing and BACKING in found.instruments else {})
    counts = Counter(note.stem for note in found.notes)
    if part.kind not in ("other", "band"):
        return {stem: owner for stem, _ in counts.most_common()}
    return {stem: owner if stem == "other" or stem in context.stems else stem for stem in found.instruments}


def notes_in_sources(
    parts: Mapping[str, AudioPart], known: NoteSource, context: Context, *, jobs: int, progress: Progress
) -> NoteSource:
    """`known` with a stem for each of `parts`, and for whatever else plays in them."""
    found: dict[str, Transcription] = {}

    def find(owner: str) -> None:
        with serial_algebra():
            found[owner] = _transcribe(parts[owner], context)

    slowest_first = sorted(parts, key=lambda owner: parts[owner].kind in ("bass", "drums"))
    run_all(find, slowest_first, jobs=jobs, stage="Finding each source's notes", progress=progress)
    before, findings = known.performance, list(known.findings)
    notes, instruments, within = list(before.notes), dict(before.instruments), dict(before.within)
    curves: dict[str, PitchCurve] = {}
    for owner, part in parts.items():
        own, names = found[owner], _stem_names(owner, part, found[owner], context)
        usual = _PLAYERS.get(part.kind or "", Instrument())
        instruments[owner] = next((own.instruments[s] for s in names if names[s] == owner), usual)
        for stem, name in names.items():
            if name != owner:
                instruments[name], within[name] = own.instruments[stem], owner
        for name in dict.fromkeys(names.values()):
            ordered = sorted((n for n in own.notes if names.get(n.stem) == name), key=lambda n: (n.start, n.pitch))
            notes += [replace(note, id=f"{name}-{number}", stem=name) for number, note in enumerate(ordered, 1)]
        curves |= {owner: own.curves[MELODY]} if own.curves else {}
        context = context._replace(stems={*context.stems, *names.values()})
        if BACKING in own.instruments and BACKING not in names:
            findings.append(f"Only the lead in {owner} got notes. For the other voices' too, add --voices all")
    if empty := [owner for owner in parts if not found[owner].notes]:
        findings.append(f"No notes were found in {', '.join(empty)}. A fader works without them.")
    performance: Performance = replace(
        before,
        notes=tuple(sorted(notes, key=lambda note: (note.start, note.id))),
        instruments=instruments,
        within=within,
        key=before.key or guess_key(note for note in notes if not instruments[note.stem].drums),
        pitch_files={**before.pitch_files, **{stem: curve_file(stem) for stem in curves}},
    )
    return NoteSource(performance, {**known.files, **curve_files(curves)}, findings)
