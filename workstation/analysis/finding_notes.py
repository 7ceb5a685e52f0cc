"""Finding a recording's notes: from its score, from a pitch track, or from the sound alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from workstation.analysis.concert_pitch import at_concert_pitch, is_transposed, nearest_tuning
from workstation.analysis.density import check_density
from workstation.dsp.tuning import drift_at
from workstation.errors import RemixError
from workstation.escaping import portable_name
from workstation.formats.audio.reading import AudioSource, read_mono
from workstation.formats.pitch_csv import format_pitch_csv, read_pitch_csv
from workstation.formats.scores.reading import ScoreFile
from workstation.limits import MAX_STEMS
from workstation.music import ACCOMPANIMENT, MELODY, Instrument, Note, PitchCurve, Progress
from workstation.project.baseline import BASELINE_FILE, write_baseline
from workstation.project.performance import Anchor, Performance
from workstation.scales import Scale, guess_key

MISMATCH = "This score does not seem to be the piece that is played. The notes are probably wrong."
MUCH_MORE = "Only the melody got notes, and this recording has many more. To find them all, add --voices all"
SHARED_STAVES = "Several voices share a stem in"


class NoteSource(NamedTuple):
    performance: Performance
    files: Mapping[str, bytes | Path]
    """What the notes file names, by name."""
    findings: Sequence[str]


def notes_from_score(
    recording: AudioSource,
    score_file: ScoreFile,
    *,
    aligned: bool = False,
    as_written: bool = False,
    f0: Path | None = None,
    lifting: bool = False,
    anchors: Sequence[Anchor] = (),
    keep: Collection[str] = (),
    jobs: int = 1,
    progress: Progress,
) -> NoteSource:
    """A score of one line, or any score if the method is `lifting`, leaves the rest of the sound as accompaniment.

    The stems and note ids in `keep` are never left out as unplayed.
    """
    from workstation.analysis.as_played import follow_take, is_line

    score, stated_tuning = (score_file.read(), 0.0) if score_file.reading == 1 else at_concert_pitch(score_file.read())
    check_density(score.notes, score_file.path)
    if len(score.instruments) > MAX_STEMS:
        raise RemixError(f"has {len(score.instruments):,} parts, and the limit is {MAX_STEMS}", score_file.path)
    given = read_pitch_csv(f0) if f0 else None
    lines = [stem for stem in score.instruments if is_line(score, stem)]
    melody_alone = len(score.instruments) == len(lines) == 1
    if given and not melody_alone:
        raise RemixError("a pitch track goes with a score of one line, and this one has more", score_file.path)
    result, curve = follow_take(
        recording,
        score,
        aligned=aligned,
        as_written=as_written,
        line=given,
        anchors=anchors,
        keep=keep,
        jobs=jobs,
        progress=progress,
    )
    check_density(result.notes, score_file.path)
    instruments = {stem: one for stem, one in score.instruments.items() if stem not in result.unplayed}
    lines = [stem for stem in lines if stem in instruments]
    melody_alone = len(instruments) == len(lines) == 1
    pitched = (note for note in result.notes if not score.instruments[note.stem].drums)
    performance = Performance(
        notes=result.notes,
        instruments=instruments,
        method="",
        grid=result.grid,
        tuning=round(nearest_tuning(result.tuning, stated_tuning) if aligned else result.tuning, 1),
        key=Scale.of(result.keys[0]) if result.keys else guess_key(pitched),
        named_by_sound=is_transposed(result.notes, score),
        drift=result.drift,
        key_changes=result.keys[1:],
        sections=result.sections,
        alignment_file=BASELINE_FILE,
        doubtful=not result.matches,
        reading=score_file.reading,
        divisi=score_file.divisi,
    )
    findings = [*score.warnings, *result.findings] if result.matches else [MISMATCH]
    if result.matches and score.divisible:
        findings.append(f"{SHARED_STAVES} {', '.join(score.divisible)}. For a stem to each voice, add --divisi")
    curves = {}
    if melody_alone or lifting:
        curves = {lines[0]: known} if (known := given or curve) else _follow(recording, performance, lines, progress)
        performance = _accompanied(performance, curves)
    return NoteSource(performance, {BASELINE_FILE: write_baseline(result.notes), **curve_files(curves)}, findings)


def notes_from_melody(
    recording: AudioSource, *, f0: Path | None, voices: int, form: str | None, progress: Progress
) -> NoteSource:
    from workstation.transcribe import melody
    from workstation.transcribe.beats import find_grid
    from workstation.transcribe.overview import ExcerptNotes

    given = read_pitch_csv(f0) if f0 else None
    mono = read_mono(recording, melody.RATE)
    if given:
        found = melody.transcribe_curve(mono, given, progress=progress)
    else:
        found = melody.find_melody(mono, voices=voices, form=form or melody.DEFAULT_FORM, progress=progress)
    if overview := ExcerptNotes(mono, found.tuning) if voices == 1 and not given else None:
        found = overview.low_line(progress) or found
    performance = Performance(
        notes=tuple(found.notes),
        instruments={MELODY: Instrument()} | dict(found.instruments),
        method="",
        grid=find_grid(mono, melody.RATE, only_if_clear=not found.notes),
        tuning=round(found.tuning, 1),
        key=guess_key(found.notes),
    )
    findings = [] if found.notes else ["No notes were found: all of the sound is in the accompaniment."]
    if overview and overview.holds_much_more(found.notes):
        findings.append(MUCH_MORE)
    return NoteSource(_accompanied(performance, found.curves), curve_files(found.curves), findings)


def _follow(
    recording: AudioSource, performance: Performance, stems: Sequence[str], progress: Progress
) -> dict[str, PitchCurve]:
    from workstation.transcribe.melody import RATE, follow_notes

    mono = read_mono(recording, RATE)
    notes = [
        replace(note, pitch=note.pitch + float(drift_at(performance.drift, note.start)) / 100)
        for note in performance.notes
        if note.is_played
    ]
    lines: dict[str, list[Note]] = {stem: [note for note in notes if note.stem == stem] for stem in stems}
    tuning = performance.tuning
    return {stem: follow_notes(mono, line, tuning=tuning, progress=progress) for stem, line in lines.items()}


def _accompanied(performance: Performance, curves: Mapping[str, PitchCurve]) -> Performance:
    return replace(
        performance,
        instruments={**performance.instruments, ACCOMPANIMENT: Instrument()},
        backing=ACCOMPANIMENT,
        pitch_files={stem: curve_file(stem) for stem in curves},
    )


def curve_file(stem: str) -> str:
    return portable_name(f"{stem}.f0.csv")


def curve_files(curves: Mapping[str, PitchCurve]) -> dict[str, bytes]:
    return {curve_file(stem): format_pitch_csv(curve).encode() for stem, curve in curves.items()}
