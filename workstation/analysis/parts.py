"""A score's parts in a recording's sources: in tracks by their names, and in a song's by their instruments."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from workstation.analysis.finding_notes import NoteSource, notes_from_score
from workstation.analysis.multitrack import TrackSum
from workstation.analysis.track_names import track_for
from workstation.errors import RemixError
from workstation.formats.scores.reading import ScoreFile
from workstation.instruments import source_of
from workstation.music import Instrument, Progress
from workstation.project.baseline import BASELINE_FILE, write_baseline
from workstation.project.performance import Anchor


def notes_from_parts(
    recording: TrackSum,
    score_file: ScoreFile,
    *,
    aligned: bool = False,
    as_written: bool = False,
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
        recording,
        score_file,
        aligned=aligned,
        as_written=as_written,
        anchors=anchors,
        keep={*keep, *homes},
        progress=progress,
    )
    whole, findings = source.performance, list(source.findings)
    notes = tuple(replace(note, stem=homes[note.stem]) for note in whole.notes if note.stem in homes)
    instruments = {homes[part]: one for part, one in reversed(list(whole.instruments.items())) if part in homes}
    if homeless := [part for part in parts if part not in homes]:
        findings.append(f"No track is named after the score's {', '.join(homeless)}, so those notes were left out.")
    performance = replace(whole, notes=notes, instruments=instruments, backing=None, pitch_files={})
    return NoteSource(performance, {BASELINE_FILE: write_baseline(notes)}, findings)


def stem_for(part: str, instrument: Instrument, stems: Mapping[str, str | None]) -> str | None:
    """The one of a separator's `stems`, each given with its kind of source, in which a part sounds."""
    alike = [stem for kind in (source_of(instrument), "other", "band") for stem in stems if stems[stem] == kind]
    return track_for(part, stems) or next(iter(alike), None)
