"""Stems that another separator estimated from a recording: naming them, lining them up with it, and keeping them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft

from workstation.analysis.bounces import find_bounces
from workstation.analysis.cache import Cache, digest
from workstation.analysis.recording import FileRecording, Recording
from workstation.analysis.song_sources import SongPart
from workstation.analysis.track_folder import audio_files
from workstation.analysis.track_names import source_named, words_of
from workstation.dsp.audio import Audio, Clip
from workstation.dsp.stft import Stft
from workstation.errors import RemixError
from workstation.formats.audio.writing import write_audio
from workstation.music import ACCOMPANIMENT, BACKING, MELODY, RESIDUAL, Progress

STEMS_FOLDER = "sources"
_SEARCH_RATE, _SEARCH_SECONDS = 16000, 240
_LEAST_AGREEMENT = 0.25
"""Of a stem's phases with the recording's. docs/methods/songs.md has those of true stems and of other songs'."""
_CLEARLY_BETTER = 0.1
_PHASES = Stft(1536, 512)
_SILENT = 1e-4
"""Of the recording's power. A separator's empty stem holds too little to judge."""
_EXCERPTS, _EXCERPT_SECONDS = 12, 4.0
_COMPLETE = 0.02
"""Stems that leave less than this share of the power are all there, and their gains can be told closely."""
_CLOSE_DB, _LOOSE_DB = 0.3, 2.5
_SINC_REACH = 24
_BAND = re.compile(r"instrumental|instrum|inst|accompaniment|karaoke|(no|minus|without)_(vocals?|voice)")


class LinedUp(SongPart):
    """A stem as it lies in the recording: `late` samples earlier than in its file, and times `gain`."""

    def __init__(self, whole: Recording, file: FileRecording, late: float = 0.0, gain: float = 1.0) -> None:
        super().__init__(whole, digest(file.key, late, gain))
        self.file, self.late, self.gain = file, late, gain

    def read(self, start: int, stop: int) -> Audio:
        steps, fraction = round(self.late), self.late - round(self.late)
        audio = self.file.read(start + steps - _SINC_REACH, stop + steps + _SINC_REACH)
        if self.file.channels != self.channels:
            audio = np.repeat(audio.mean(axis=1, keepdims=True), self.channels, axis=1)
        if not fraction:
            return (self.gain * audio[_SINC_REACH:-_SINC_REACH]).astype(np.float32)
        offsets = np.arange(-_SINC_REACH, _SINC_REACH + 1) - fraction
        taps = self.gain * np.sinc(offsets) * np.cos(np.pi * offsets / (2 * _SINC_REACH + 2)) ** 2
        return np.stack([np.correlate(channel, taps) for channel in audio.T], axis=1).astype(np.float32)


def take_stems(
    recording: Recording, folder: Path, scratch: Path, progress: Progress, *, in_place: bool = False
) -> tuple[dict[str, Path], list[str]]:
    """Each stem of `folder` as a file in `scratch` with the recording's time, rate and level; and what was done.

    Stems that are `in_place` were just made from the recording, and need only its rate and channels.
    """
    if not folder.is_dir():
        raise RemixError("is no folder. 'stems' takes the folder with a separator's files", folder)
    files = [FileRecording(path, Cache(scratch), rate=recording.rate) for path in audio_files(folder)]
    if not (files := [file for file in files if file.fingerprint != recording.fingerprint]):
        raise RemixError("holds only the recording itself, and no stems", folder)
    named = dict(zip(_stem_names([file.path for file in files]), files, strict=True))
    stems, findings = {name: LinedUp(recording, file) for name, file in named.items()}, list[str]()
    if not in_place:
        stems, findings = _fitted(recording, named, progress)
    (scratch / STEMS_FOLDER).mkdir(exist_ok=True)
    in_order = sorted(
        stems, key=lambda name: (name not in (MELODY, BACKING), name in ("other", ACCOMPANIMENT), name != MELODY)
    )
    return {name: _written(stems[name], scratch / STEMS_FOLDER / name) for name in in_order}, findings


def _fitted(
    recording: Recording, files: Mapping[str, FileRecording], progress: Progress
) -> tuple[dict[str, LinedUp], list[str]]:
    stems = _in_time(recording, files, progress)
    doubles = [bounce for bounce in find_bounces(stems) if bounce.certain]
    findings = [
        f"Left out {stems.pop(one.stem).file.path.name}, which repeats {', '.join(one.parts)}." for one in doubles
    ]
    stems, left = _at_level(recording, stems)
    files_with = defaultdict(list)
    for stem in stems.values():
        for change in _changes(stem):
            files_with[change].append(stem.file.path.name)
    for change, names in files_with.items():
        findings.append(f"{'Each stem' if len(names) == len(stems) > 1 else ', '.join(names)}: {change}.")
    if left > _COMPLETE:
        findings.append(f"The stems lack {left:.0%} of the recording's power, which is in the {RESIDUAL}.")
    return stems, findings


def _stem_names(paths: Sequence[Path]) -> list[str]:
    """`vocals.wav` and `1_Song_(Vocals).wav` are both the melody. Words that all files share are the song's title."""
    every = [words_of(bracketed[-1] if (bracketed := re.findall(r"\(([^()]+)\)", p.stem)) else p.stem) for p in paths]
    title = set.intersection(*map(set, every)) - {"vocals", "vocal", "drums", "bass"} if paths[1:] else set()
    names: list[str] = []
    for words in every:
        name = "_".join([word for word in words if word not in title] or words) or "stem"
        source = source_named(name)
        name = {"voice": MELODY, "voices": BACKING}.get(source or "") or (
            ACCOMPANIMENT if _BAND.fullmatch(name) else name
        )
        free = (f"{name}_{count}" for count in range(2, len(paths) + 3))
        names.append(name if name not in (*names, RESIDUAL, "all") else next(one for one in free if one not in names))
    return names


def _opening(audio: Recording) -> NDArray[np.float32]:
    mono = audio.read(0, min(audio.samples, _SEARCH_SECONDS * audio.rate)).mean(axis=1, dtype=np.float32)
    return soxr.resample(mono, audio.rate, _SEARCH_RATE)


def _in_time(recording: Recording, files: Mapping[str, FileRecording], progress: Progress) -> dict[str, LinedUp]:
    """A separator delays all its stems alike, and a bass has no sharp peak. A stem's own lag must be clearly best."""
    mix, folder = _opening(recording), next(iter(files.values())).path.parent
    stems = {name: _opening(file) for name, file in files.items()}
    if not (stems := {name: own for name, own in stems.items() if own @ own > _SILENT * (mix @ mix)}):
        raise RemixError("holds only silent stems", folder)
    lags, agreements = {}, {}
    for done, (name, own) in enumerate(stems.items()):
        progress("Lining up the stems", done / len(stems))
        lags[name] = _coarse_lag(mix, own)
        agreements[name] = _agreement(mix, own, lags[name])
    surest = max(stems, key=lambda name: (agreements[name] > _LEAST_AGREEMENT and name != "bass", agreements[name]))
    lates = dict.fromkeys(files, _fine_lag(recording, files[surest], stems[surest], lags[surest]))
    for name, own in stems.items():
        shared = agreements[name] if lags[name] == lags[surest] else _agreement(mix, own, lags[surest])
        if agreements[name] > shared + _CLEARLY_BETTER:
            lates[name] = _fine_lag(recording, files[name], own, lags[name])
        agreements[name] = max(agreements[name], shared)
    if strangers := ", ".join(files[name].path.name for name in stems if agreements[name] < _LEAST_AGREEMENT):
        problem = f"{strangers} cannot be found in {recording.path.name}"
        raise RemixError(f"{problem}. Give the stems of this very recording", folder)
    return {name: LinedUp(recording, file, lates[name]) for name, file in files.items()}


def _correlation(mix: NDArray, stem: NDArray, size: int, whitening: float, finer: int = 1) -> NDArray:
    """With full `whitening`, Knapp and Carter's phase transform, less the bins where the stem has next to nothing."""
    cross = fft.rfft(stem, size) * fft.rfft(mix, size).conj()
    magnitudes = np.abs(cross)
    return np.abs(fft.irfft(cross / (magnitudes + 1e-2 * magnitudes.mean() + 1e-30) ** whitening, finer * size))


def _coarse_lag(mix: NDArray, stem: NDArray) -> int:
    size = fft.next_fast_len(len(mix) + len(stem) + 1, real=True)
    peak = int(_correlation(mix, stem, size, 0.6).argmax())
    return peak - size * (peak >= len(stem))


def _fine_lag(recording: Recording, file: Recording, opening: NDArray, lag: int) -> float:
    """To an eighth of the recording's samples, where the stem is loudest."""
    scale, size, finer = recording.rate / _SEARCH_RATE, 2**17, 8
    coarse, loudest = round(lag * scale), round(int(np.abs(opening).argmax()) * scale)
    first, window = loudest - size // 2, np.hanning(size)
    mix, stem = (
        one.read(at, at + size).mean(axis=1) * window for one, at in ((recording, first - coarse), (file, first))
    )
    near = np.arange(-(reach := round(finer * (scale + 1))), reach + 1)
    return _whole_if_near(coarse + float(near[_correlation(mix, stem, size, 1, finer)[near].argmax()]) / finer)


def _whole_if_near(lag: float) -> float:
    """Most delays are whole samples, and the measure is good to a quarter of one."""
    return round(lag) if abs(lag - round(lag)) <= 0.25 else lag


def _agreement(mix: NDArray, stem: NDArray, late: int) -> float:
    """The mean cosine between their phases, where the stem is loud: near 1 where it leads the mix, and 0 by chance."""
    placed = Clip(0, np.zeros((len(mix), 1), np.float32))
    Clip(-late, stem[:, None]).add_to(placed)
    own, whole = _PHASES.forward(placed.audio), _PHASES.forward(mix[:, None])
    cosines = (own * whole.conj() / (np.abs(whole) + 1e-20)).real.sum() / (np.abs(own).sum() + 1e-20)
    # A stem that barely overlaps the recording could agree with it by chance.
    overlap = min(2 * (min(len(stem) - late, len(mix)) - max(-late, 0)) / min(len(stem), len(mix)), 1)
    return overlap * abs(float(cosines))


def _at_level(recording: Recording, stems: Mapping[str, LinedUp]) -> tuple[dict[str, LinedUp], float]:
    """The stems with the gains that best give the recording, and the share of its power that they then lack."""
    length = min(round(_EXCERPT_SECONDS * recording.rate), recording.samples)
    end = min(recording.samples, *(max(round(one.file.samples - one.late), length) for one in stems.values()))
    products = np.zeros((len(stems) + 1, len(stems) + 1))
    for start in np.linspace(0, end - length, min(-(-end // length), _EXCERPTS)).astype(int).tolist():
        rows = np.array([one.read(start, start + length).ravel() for one in (*stems.values(), recording)], float)
        products += rows @ rows.T

    def lacking(gains: NDArray) -> float:
        weights = np.r_[-gains, 1]
        return float(weights @ products @ weights / (products[-1, -1] + 1e-30))

    # Drawn towards 1, so that an empty stem stays as it is.
    pull = 0.1 * _SILENT * products[:-1, :-1].diagonal().max() + 1e-30
    gains = np.linalg.solve(products[:-1, :-1] + pull * np.eye(len(stems)), products[:-1, -1] + pull)
    tolerance = _CLOSE_DB if lacking(gains) < _COMPLETE else _LOOSE_DB
    gains = np.where(np.abs(20 * np.log10(np.abs(gains) + 1e-9)) < tolerance, np.sign(gains), gains)
    levelled = zip(stems.items(), gains.tolist(), strict=True)
    return {name: LinedUp(recording, one.file, one.late, gain) for (name, one), gain in levelled}, lacking(gains)


def _changes(stem: LinedUp) -> Iterator[str]:
    late, missing = stem.late / stem.rate, (stem.samples - stem.file.samples + stem.late) / stem.rate
    done = [
        *[f"resampled to {stem.rate} Hz"] * stem.file.is_resampled,
        *[f"moved {abs(late) * 1000:.1f} ms {'earlier' if late > 0 else 'later'}"] * (abs(stem.late) >= 1),
        *[f"changed by {20 * np.log10(abs(stem.gain) + 1e-9):+.1f} dB"] * (abs(stem.gain) != 1),
        *["turned over"] * (stem.gain < 0),
    ]
    if done:
        yield f"{', '.join(done)} to fit the recording"
    if missing > 0.1:
        yield f"ends {missing:.1f} s early, and from there its sound is in the {RESIDUAL}"


def _written(stem: Recording, path: Path) -> Path:
    """As FLAC, unless that would clip."""
    fits = stem.channels <= 8 and all(np.abs(block).max(initial=0) < 1 for block in stem.blocks())
    path = path.with_name(f"{path.name}.{'flac' if fits else 'wav'}")
    write_audio(path, stem.blocks(), rate=stem.rate, channels=stem.channels, bits="24" if fits else "float")
    return path
