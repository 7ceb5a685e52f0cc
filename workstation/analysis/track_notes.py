"""The notes of a folder of tracks: each track's from the score's part of its name, or else found in its own sound."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from workstation.analysis.multitrack import TrackSum
from workstation.analysis.recording import Recording
from workstation.analysis.sources import NoteSource, curve_file, curve_files, notes_from_score
from workstation.analysis.workers import run_all
from workstation.dsp.blas import serial_algebra
from workstation.dsp.tuning import estimate_tuning
from workstation.errors import RemixError
from workstation.formats.audio import read_mono
from workstation.formats.score import ScoreFile
from workstation.music import MELODY, Instrument, Note, PitchCurve, Progress
from workstation.project.baseline import BASELINE_FILE, write_baseline
from workstation.project.performance import Anchor, Performance
from workstation.scales import guess_key
from workstation.transcribe import polyphony
from workstation.transcribe.beats import find_grid
from workstation.transcribe.melody import find_melody
from workstation.transcribe.note_features import RATE

_DRUMS = re.compile(r"drums?|kit|kick|snare|toms?|(hi)?hats?|cymbals?|overheads?|perc(ussion)?")
_SINGER = re.compile(r"vocals?|vox|voice|singer")
_NOT_A_SOLO = {"no", "without", "backing", "bg", "choir", "harmony", "harmonies", "instrumental"}
_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


class _Part(NamedTuple):
    notes: Sequence[Note]
    instrument: Instrument
    curve: PitchCurve | None = None


def notes_from_tracks(
    recording: TrackSum, score_file: ScoreFile | None, *, aligned: bool, jobs: int, progress: Progress
) -> NoteSource:
    if score_file:
        known, files, findings = notes_from_parts(recording, score_file, aligned=aligned, progress=progress)
    else:
        progress("Reading", 0.0)
        mono = read_mono(recording, RATE)
        known = Performance((), {}, "", grid=find_grid(mono, RATE), tuning=round(estimate_tuning(mono, RATE), 1))
        files, findings = {}, []
        del mono
    found: dict[str, _Part] = {}

    def find(stem: str) -> None:
        with serial_algebra():
            found[stem] = _transcribe(stem, recording.tracks[stem], known.tuning)

    unscored = [stem for stem in recording.tracks if stem not in known.instruments]
    run_all(find, unscored, jobs=jobs, stage="Finding each track's notes", progress=progress)
    instruments = {stem: known.instruments.get(stem) or found[stem].instrument for stem in recording.tracks}
    notes = sorted([*known.notes, *(n for part in found.values() for n in part.notes)], key=lambda n: (n.start, n.id))
    curves = {stem: curve for stem in unscored if (curve := found[stem].curve)}
    performance = replace(
        known,
        notes=tuple(notes),
        instruments=instruments,
        key=known.key or guess_key(note for note in notes if not instruments[note.stem].drums),
        pitch_files={stem: curve_file(stem) for stem in curves},
    )
    findings = list(findings)
    if score_file and unscored:
        findings.append(f"The score has no part for {', '.join(unscored)}, so notes were looked for in the sound.")
    if empty := [stem for stem in unscored if not found[stem].notes]:
        findings.append(f"No notes were found in {', '.join(empty)}. A track's fader works without them.")
    return NoteSource(performance, {**files, **curve_files(curves)}, findings)


def notes_from_parts(
    recording: TrackSum,
    score_file: ScoreFile,
    *,
    aligned: bool = False,
    anchors: Sequence[Anchor] = (),
    keep: Collection[str] = (),
    progress: Progress,
) -> NoteSource:
    """The score's notes, each in the stem of its part's track. The performance has only those stems."""
    parts = list(score_file.read().instruments)
    homes = {part: track for part in parts if (track := track_for(part, recording.tracks))}
    if not homes:
        names = f"Its parts are {', '.join(parts)}; the tracks are {', '.join(recording.tracks)}"
        advice = "Rename the files after the parts, or give --by-track if a part has several"
        raise RemixError(f"no part has the name of a track. {names}. {advice}", score_file.path)
    if len(homes) == len(parts):  # tracks that the score does not have would only distract the aligner
        recording = TrackSum(recording.path, {track: recording.tracks[track] for track in homes.values()})
    source = notes_from_score(
        recording, score_file, aligned=aligned, anchors=anchors, keep={*keep, *homes}, progress=progress
    )
    whole, findings = source.performance, list(source.findings)
    notes = tuple(replace(note, stem=homes[note.stem]) for note in whole.notes if note.stem in homes)
    instruments = {homes[part]: one for part, one in reversed(list(whole.instruments.items())) if part in homes}
    if homeless := [part for part in parts if part not in homes]:
        findings.append(f"No track is named after the score's {', '.join(homeless)}, so those notes were left out.")
    performance = replace(whole, notes=notes, instruments=instruments, backing=None, pitch_files={})
    return NoteSource(performance, {BASELINE_FILE: write_baseline(notes)}, findings)


def track_for(part: str, tracks: Collection[str]) -> str | None:
    """The track of that name; else the only one with that name in its own; else one for the part's whole instrument."""
    if part in tracks:
        return part
    wanted = _words(part)
    for length in range(len(wanted), 0, -1):  # `piano_right`, and then `piano`
        name, whole = wanted[:length], length == len(wanted)
        if equal := [track for track in tracks if _words(track) == name]:
            return equal[0]
        endings = [track for track in tracks if _words(track)[-length:] == name]
        holders = [track for track in tracks if whole and f" {' '.join(name)} " in f" {' '.join(_words(track))} "]
        if len(candidates := endings or holders) == 1:
            return candidates[0]
    return None


def _words(name: str) -> list[str]:
    """`01_Violins_II` and `violin2` are both violin, 2."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^\d+_?(?=\D)", "", name))
    return [_NUMERALS.get(word) or word.lstrip("0").removesuffix("s") for word in words]


def _transcribe(stem: str, track: Recording, tuning: float) -> _Part:
    """A track has one kind of notes: drum hits, a singer's line, or any others. Its name says which, or its sound."""
    mono, words = read_mono(track, RATE), re.findall(r"[^\W\d_]+", stem)
    plain = _NOT_A_SOLO.isdisjoint(words)
    if plain and any(map(_SINGER.fullmatch, words)):
        found = find_melody(mono)
        return _Part(
            _in_stem(found.notes, stem, round((found.tuning - tuning) / 100)),
            Instrument(53, voice=True),
            found.curves.get(MELODY),
        )
    survey = polyphony.survey(mono, tuning=tuning)
    if (plain and any(map(_DRUMS.fullmatch, words))) or len(survey.hits) > 2 * len(survey.notes):
        return _Part(_in_stem(polyphony.arrange(survey._replace(candidates=[])).notes, stem), Instrument(drums=True))
    survey = survey._replace(hits=[])
    found = polyphony.arrange(survey, polyphony.find_singer(mono, survey))
    counts = Counter(note.stem for note in found.notes)
    main = max(counts, key=counts.__getitem__, default="")
    if main in found.curves:
        return _Part(
            _in_stem([n for n in found.notes if n.stem == main], stem), found.instruments[main], found.curves[main]
        )
    return _Part(_in_stem(found.notes, stem), found.instruments.get(main, Instrument()))


def _in_stem(notes: Sequence[Note], stem: str, semitones: int = 0) -> list[Note]:
    ordered = enumerate(sorted(notes, key=lambda note: (note.start, note.pitch)), 1)
    return [replace(note, id=f"{stem}-{number}", stem=stem, pitch=note.pitch + semitones) for number, note in ordered]
