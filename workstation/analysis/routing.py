"""From what `remix new` is given to the notes of a project: first the sources, then the notes in each."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from workstation.analysis.bars import BarRequest, source_with_bars
from workstation.analysis.bounces import find_bounces
from workstation.analysis.cache import Cache
from workstation.analysis.finding_notes import NoteSource, notes_from_melody, notes_from_score
from workstation.analysis.inputs import choose_sound_track
from workstation.analysis.multitrack import TrackSum, open_tracks
from workstation.analysis.parts import notes_from_parts, stem_for
from workstation.analysis.recording import FileRecording, Recording
from workstation.analysis.track_folder import list_tracks
from workstation.analysis.track_names import source_named, track_for
from workstation.errors import RemixError, suggest
from workstation.formats.audio.reading import read_mono
from workstation.formats.scores.reading import ScoreFile
from workstation.instruments import source_of
from workstation.limits import MAX_VOICES
from workstation.music import ACCOMPANIMENT, MELODY, Instrument, Progress
from workstation.project.performance import Performance
from workstation.separate import DEFAULT_FOR_MELODY, DEFAULT_FOR_SONG, DEFAULT_WITH_SCORE, METHODS, separator

SEPARATORS = ("demucs",)
_KINDS = {MELODY: "voice", "bass": "bass", "drums": "drums", "other": "other", ACCOMPANIMENT: "band"}
"""Of a separator's stems, by their names."""


@dataclass(frozen=True)
class Request:
    """The options of `remix new` that bear on the notes. Making one refuses those that contradict each other."""

    score: ScoreFile | None = None
    aligned: bool = False
    as_written: bool = False
    f0: Path | None = None
    method: str | None = None
    voices: int | Literal["all"] = 1
    form: str | None = None
    sound_track: int | None = None
    bars: BarRequest | None = None
    by_track: bool = False
    stamps: bool | None = None
    stems: Path | None = None
    separator: str | None = None
    model: str | None = None

    def __post_init__(self) -> None:
        counted, split = self.voices not in (1, "all"), self.stems or self.separator
        if self.method is not None:
            separator(self.method)
        if isinstance(self.voices, str) and counted:
            raise RemixError(f"'{self.voices}' is not a number of voices. Allowed: 1 to {MAX_VOICES}, or all")
        if not isinstance(self.voices, str) and not 1 <= self.voices <= MAX_VOICES:
            raise RemixError(f"{self.voices} voices is out of range. Allowed: 1 to {MAX_VOICES}, or all")
        if self.separator is not None and self.separator not in SEPARATORS:
            raise RemixError(f"no separator '{self.separator}'. {suggest(self.separator, SEPARATORS)}")
        for fault, message in (
            (self.aligned and not self.score, "'aligned' says to trust a score's times, and there is no score"),
            (self.as_written and not self.score, "'as_written' says to trust a score's pitches, and there is no score"),
            (
                self.voices == "all" and self.form,
                "'form' is for finding a melody or a given number of voices, not all notes",
            ),
            (
                (self.voices != 1 or self.form) and (self.score or self.f0),
                "'voices' and 'form' are for finding notes without a score or a pitch track",
            ),
            (
                self.bars and self.score,
                "'tempo', 'meter', 'bar_one', 'halve' and 'double' are for a recording without a score",
            ),
            (
                self.stems and self.separator,
                "'stems' are made already, and a 'separator' makes them. Give one of the two",
            ),
            (self.model and not self.separator, "'model' is a separator's. Add --separator demucs"),
            (
                split and (self.f0 or self.form or counted),
                "with 'stems' or a 'separator' all notes are found: leave out 'f0', 'form' and a number of 'voices'",
            ),
        ):
            if fault:
                raise RemixError(message)


class NewProject(NamedTuple):
    source: NoteSource
    muted: tuple[str, ...] = ()
    """Tracks that only repeat others."""


@dataclass(frozen=True)
class Router:
    """`scratch` is for files that the project will hold."""

    request: Request
    scratch: Path
    cache: Cache
    jobs: int
    progress: Progress

    def analyse(self, audio: Path) -> NewProject:
        request = self.request
        is_folder = os.path.isdir(audio)  # noqa: PTH112 - pathlib's raises on a name that is too long
        recording, (source, muted) = self._folder(audio) if is_folder else self._file(audio)
        if request.bars:
            source = source_with_bars(source, request.bars, recording, self.progress)
        found = source.performance
        method = request.method or found.method or (DEFAULT_FOR_MELODY if found.backing else DEFAULT_WITH_SCORE)
        found = replace(found, method=method, revision=METHODS[method].revision, fingerprint=recording.fingerprint)
        found = found if request.score else replace(found, named_by_sound=True)
        found = replace(found, whole_voices=any(map(found.is_sung, found.notes)))
        return NewProject(source._replace(performance=found), muted)

    def _file(self, audio: Path) -> tuple[Recording, NewProject]:
        request, progress = self.request, self.progress
        if request.by_track or request.stamps is not None:
            raise RemixError("is one file, and 'by_track' and 'stamps' are for a folder of tracks", audio)
        file, findings = choose_sound_track(audio, request.sound_track)
        if not file.info.seekable:  # it is decoded now, once
            progress("Reading", 0.0)
        recording = FileRecording(audio, self.cache, sound_track=file.info.sound_track)
        if request.stems or request.separator:
            source = self._stems(recording)
        elif request.score:
            source = self._scored(recording, request.score)
        elif request.voices == "all":
            from workstation.analysis.transcribing import notes_from_sound

            source = notes_from_sound(recording, self.cache, jobs=self.jobs, progress=progress)
        else:
            source = notes_from_melody(
                recording, f0=request.f0, voices=request.voices, form=request.form, progress=progress
            )
        found = replace(source.performance, sound_track=file.info.sound_track)
        return recording, NewProject(NoteSource(found, source.files, [*findings, *source.findings]))

    def _scored(self, recording: Recording, score: ScoreFile) -> NoteSource:
        request = self.request
        lifting = request.method is not None and METHODS[request.method].melody_only
        return notes_from_score(
            recording,
            score,
            aligned=request.aligned,
            as_written=request.as_written,
            f0=request.f0,
            lifting=lifting,
            jobs=self.jobs,
            progress=self.progress,
        )

    def _stems(self, recording: Recording) -> NoteSource:
        from workstation.analysis import demucs, given_stems
        from workstation.analysis.source_notes import AudioPart, Context, energy_until, notes_in_sources
        from workstation.transcribe.note_features import RATE

        request, folder = self.request, self.request.stems or self.scratch / "separated"
        if request.separator:
            model = request.model or demucs.DEFAULT_MODEL
            demucs.write_demucs_stems(recording, model, folder, jobs=self.jobs, progress=self.progress)
        paths, findings = given_stems.take_stems(
            recording, folder, self.scratch, self.progress, in_place=bool(request.separator)
        )
        kinds = {stem: _KINDS.get(stem) for stem in paths}
        files = {stem: f"{given_stems.STEMS_FOLDER}/{path.name}" for stem, path in paths.items()}
        known = self._scored(recording, request.score) if request.score else self._unscored(recording)
        scored, sources, within = known.performance, dict(files), dict[str, str]()
        stems = [part for part in scored.instruments if part != scored.backing]
        for part in stems:
            # A score of one line is the tune, whatever instrument it names.
            tune = len(stems) == 1 and source_of(scored.instruments[part]) == "other"
            home = stem_for(part, Instrument(voice=True) if tune else scored.instruments[part], kinds)
            if home and (owner := next((one for one in stems if sources.get(one) == files[home]), None)):
                within |= {} if owner == part else {part: owner}
            elif home:
                sources[part] = sources.pop(home)
        found = replace(
            scored,
            instruments={part: scored.instruments[part] for part in stems},
            method=DEFAULT_WITH_SCORE if request.score else DEFAULT_FOR_SONG,
            backing=None,
            sources=sources,
            within=within,
        )
        parts = {
            stem: AudioPart(FileRecording(paths[stem], self.cache), kinds[stem])
            for stem in sources
            if stem not in stems
        }
        known = NoteSource(
            found,
            {**known.files, **{files[stem]: path for stem, path in paths.items()}},
            [*findings, *[demucs.TERMS] * bool(request.separator), *known.findings],
        )
        context = Context(found.tuning, {*stems, *paths}, True, energy_until(read_mono(recording, RATE)))
        return notes_in_sources(parts, known, context, jobs=self.jobs, progress=self.progress)

    def _unscored(self, recording: Recording) -> NoteSource:
        """The bars and the tuning, which all sources share."""
        from workstation.dsp.tuning import estimate_tuning
        from workstation.transcribe.beats import find_grid
        from workstation.transcribe.note_features import RATE

        mono = read_mono(recording, RATE)
        tuning = round(estimate_tuning(mono, RATE), 1)
        return NoteSource(Performance((), {}, "", grid=find_grid(mono, RATE), tuning=tuning), {}, [])

    def _folder(self, audio: Path) -> tuple[Recording, NewProject]:
        from workstation.analysis.source_notes import AudioPart, Context, notes_in_sources

        request, score = self.request, self.request.score
        if request.f0 or request.form or request.sound_track is not None or request.voices not in (1, "all"):
            raise RemixError(
                "is a folder of tracks, which takes no 'f0', 'form', 'sound_track' or number of 'voices'", audio
            )
        if request.stems or request.separator:
            raise RemixError("is a folder of tracks, which are apart already and take no 'stems' or 'separator'", audio)
        files, findings = list_tracks(audio, by_track=request.by_track, stamps=request.stamps)
        self.progress("Reading", 0.0)
        recording = open_tracks(audio, files, self.cache)
        if resampled := ", ".join(recording.resampled):
            findings.append(f"Resampled to {recording.rate} Hz, the highest rate among the tracks: {resampled}.")
        scored = {track_for(part, files) for part in score.read().instruments} if score else set()
        bounces = [
            one._replace(certain=one.certain and one.stem not in scored) for one in find_bounces(recording.tracks)
        ]
        muted = tuple(bounce.stem for bounce in bounces if bounce.certain)
        heard = TrackSum(audio, {stem: track for stem, track in recording.tracks.items() if stem not in muted})
        known = (
            notes_from_parts(
                heard, score, aligned=request.aligned, as_written=request.as_written, progress=self.progress
            )
            if score
            else self._unscored(heard)
        )
        parts = {
            stem: AudioPart(track, {"voice": "voice", "drums": "drums"}.get(source_named(stem) or ""))
            for stem, track in heard.tracks.items()
            if stem not in known.performance.instruments
        }
        findings += [*map(str, bounces), *known.findings]
        if score and parts:
            findings.append(f"The score has no part for {', '.join(parts)}, so notes were looked for in the sound.")
        context = Context(known.performance.tuning, set(files), request.voices == "all")
        source = notes_in_sources(
            parts, known._replace(findings=findings), context, jobs=self.jobs, progress=self.progress
        )
        found = source.performance
        lines = [stem for stem in parts if stem in found.pitch_files or found.instruments[stem].drums]
        files |= {stem: files[stem]._replace(method=DEFAULT_FOR_SONG) for stem in lines if not request.method}
        instruments = {stem: Instrument() for stem in files} | dict(found.instruments)
        found = replace(found, instruments=instruments, stem_files=files)
        return recording, NewProject(source._replace(performance=found), muted)
