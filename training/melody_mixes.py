"""Labelled four-second mixes for training the melody network and the singing classifier."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile as sf
import soxr
from scipy.fft import next_fast_len

from training.synthesis import CONTROL_RATE, DRUMS, ORGAN, SECONDS, Part, Piece, Tone, beep, compose, play, sing
from workstation.music import to_pitch
from workstation.transcribe.f0gram import FRAME_SECONDS, HOP, RATE

FRAMES = 200
SAMPLES = FRAMES * HOP
TIMES = np.arange(FRAMES) * FRAME_SECONDS
REAL_BACKINGS = ["piano/*/recording.*", "wild/chopin*/recording.*", "wild/schumann*/recording*", "clips/Drum*",
                 "wild/beethoven-fifth/recording*", "clips/Jazz.wav"]  # fmt: skip


@dataclass
class Source:
    """Audio at `RATE` with what is known of it. `tones` is None where not every note is known."""

    audio: np.ndarray
    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    melody: np.ndarray = field(default_factory=lambda: np.full(1, np.nan))
    tones: list[Tone] | None = None

    def cut(self, start: float, semitones: float) -> "Source":
        """Four seconds from `start`, played faster or slower by an interval."""
        speed = 2 ** (semitones / 12)
        piece = soxr.resample(self.audio[round(start * RATE) :][: round(SAMPLES * speed) + 1], speed, 1)[:SAMPLES]
        wanted = start + TIMES * speed
        nearest = self.melody[np.rint(np.interp(wanted, self.times, np.arange(len(self.times)))).astype(int)]
        between = np.interp(wanted, self.times, self.melody)
        melody = np.where(np.abs(between - nearest) < 0.6, between, nearest) + semitones
        melody[wanted > len(self.audio) / RATE] = np.nan
        tones = self.tones and [((a - start) / speed, (b - start) / speed, p + semitones) for a, b, p in self.tones]
        return Source(np.pad(piece, (0, SAMPLES - len(piece))), TIMES, melody, tones)

    def any_start(self, rng: np.random.Generator, semitones: float) -> float:
        return rng.uniform(0, max(len(self.audio) / RATE - SAMPLES / RATE * 2 ** (semitones / 12), 0))

    def anywhere(self, rng: np.random.Generator, semitones: float) -> "Source":
        return self.cut(self.any_start(rng, semitones), semitones)


def load(file: Path) -> np.ndarray:
    audio, rate = sf.read(file, dtype="float32", always_2d=True)
    return soxr.resample(audio.mean(axis=1), rate, RATE)


def annotated(case: Path, name: str) -> Source:
    times, hertz = np.loadtxt(case / "f0.csv", delimiter=",").T
    return Source(load(case / name), times, to_pitch(np.where(hertz > 0, hertz, np.nan)))


def singer_fold(case: Path) -> int:
    """0 or 1: MIR-1K's singers, taken alternately in alphabetical order."""
    singers = sorted({other.name.split("-")[1] for other in case.parent.glob("mir1k-*")})
    return singers.index(case.name.split("-")[1]) % 2


def karaoke_stems(data: Path, fold: int) -> list[tuple[Source, Source]]:
    """The voice and the accompaniment of each MIR-1K clip in `fold`."""
    cases = [case for case in sorted(data.glob("melody/mir1k-*")) if singer_fold(case) == fold]
    return [(annotated(case, "stems/melody.flac"), Source(load(case / "stems/accompaniment.flac"))) for case in cases]


def colour(rng: np.random.Generator, audio: np.ndarray, *, room: float, wettest: float = 0.63) -> np.ndarray:
    """A random equaliser and, with probability `room`, reverberation up to `wettest` times the sound; at unit level."""
    size = next_fast_len(len(audio) + RATE, real=True)
    spectrum = np.fft.rfft(audio, size, norm="ortho")
    octaves = np.log2(np.fft.rfftfreq(size, 1 / RATE) / 60 + 1)
    decibels = np.interp(octaves, np.arange(8), rng.normal(0, 3.5, 8) + rng.normal(0.3, 1.2) * np.arange(8))
    if rng.random() < 0.25:
        decibels -= 14 * np.maximum(rng.uniform(1.2, 2.8) - octaves, 0)
    if rng.random() < 0.1:
        decibels -= 150 * np.maximum(octaves - rng.uniform(5.7, 6.5), 0)
    if rng.random() < room:
        tail = rng.standard_normal(RATE) * np.exp(-7 * np.arange(RATE) / RATE / rng.uniform(0.3, 1.8))
        tail[: rng.integers(100, 600)] = 0
        spectrum *= 1 + np.fft.rfft(tail / np.linalg.norm(tail), size) * 10 ** rng.uniform(-1, np.log10(wettest))
    coloured = np.fft.irfft(spectrum * 10 ** (decibels / 20), size)[: len(audio)]
    return (coloured / (coloured.std() + 1e-9)).astype(np.float32)


def mix(rng: np.random.Generator, lead: Source, backing: Source, decibels: float, *, room: float = 0.6) -> Source:
    """`lead` at `decibels` above `backing`, over a little noise."""
    audio = colour(rng, lead.audio, room=room) + colour(rng, backing.audio, room=room) * 10 ** (-decibels / 20)
    audio += rng.standard_normal(SAMPLES, np.float32) * 10 ** rng.uniform(-4, -1.5)
    known = lead.tones is not None and backing.tones is not None
    return Source(0.05 * audio, TIMES, lead.melody, lead.tones + backing.tones if known else None)


def noise(rng: np.random.Generator) -> Source:
    """Noise of any colour, steady or in bursts."""
    spectrum = np.fft.rfft(rng.standard_normal(SAMPLES)) / np.arange(20, SAMPLES // 2 + 21) ** rng.uniform(0, 1.1)
    swell = np.interp(np.arange(SAMPLES), np.linspace(0, SAMPLES, 25), rng.random(25) ** rng.choice([0, 0, 1, 4]))
    return Source((np.fft.irfft(spectrum) * swell).astype(np.float32), TIMES, np.full(FRAMES, np.nan), [])


def _played(audio: np.ndarray, parts: list[Part], *, lead: bool) -> Source:
    times = np.arange(round(SECONDS * CONTROL_RATE)) / CONTROL_RATE
    melody = np.full(len(times), np.nan)
    pitched = [part for part in parts if part.program != DRUMS]
    tones = [(a, b, pitch - 12 * (part.program == ORGAN)) for part in pitched for a, b, pitch in part.tones]
    for start, end, pitch in tones if lead else []:
        melody[(times >= start + 0.01) & (times < end + 0.025)] = pitch
    return Source(audio, times, melody, tones)


class MixFactory:
    """Draws mixes from a stock of synthesised pieces and, given `data`, of real recordings with no singing."""

    def __init__(self, data: Path | None, fonts: list[Path], cache: Path, *, pieces: int = 400) -> None:
        rng = np.random.default_rng(0)
        self.pieces: list[Piece] = [compose(rng) for _ in range(pieces)]
        bands = [band for piece in self.pieces for band in ([piece.lead], piece.backing)]
        file = cache / f"bands-{pieces}.npy"
        if not file.exists():
            np.save(file, play(bands, fonts))
        played = zip(np.load(file), bands, strict=True)
        sources = [_played(audio, band, lead=index % 2 == 0) for index, (audio, band) in enumerate(played)]
        self.leads, self.backings = sources[::2], sources[1::2]
        self.songs = [index for index, piece in enumerate(self.pieces) if not piece.ensemble]
        files = [file for pattern in REAL_BACKINGS for file in sorted(data.glob(pattern))] if data else []
        self.recordings = [Source(load(file)) for file in files]

    def backing(self, rng: np.random.Generator) -> Source:
        if rng.random() < 0.45 and self.recordings:
            return self.recordings[rng.integers(len(self.recordings))].anywhere(rng, rng.uniform(-4, 3))
        return self.backings[rng.choice(self.songs)].anywhere(rng, rng.uniform(-2, 2))

    def instrumental(self, rng: np.random.Generator) -> Source:
        index, shift = rng.integers(len(self.pieces)), rng.uniform(-2, 2)
        start, piece = self.leads[index].any_start(rng, shift), self.pieces[index]
        lead, backing = self.leads[index].cut(start, shift), self.backings[index].cut(start, shift)
        if not piece.ensemble and rng.random() < 0.1:
            tones = [(a, b, max(pitch - 12 * (index % 2), 40)) for a, b, pitch in piece.lead.tones]
            lead = _played(beep(rng, tones), [Part(0, tones, 0)], lead=True).cut(start, shift)
            return mix(rng, lead, *((backing, 2) if rng.random() < 0.4 else (noise(rng), 70)), room=0.2)
        if piece.ensemble:
            return mix(rng, lead, backing, rng.normal(1, 2) - 10 * np.log10(len(piece.backing)))
        if rng.random() < 0.1:
            return mix(rng, lead, noise(rng), rng.uniform(15, 50))
        return mix(rng, lead, backing, rng.uniform(-4, 7))

    def _formant_voice(self, rng: np.random.Generator, index: int) -> Source:
        written = self.pieces[index].lead.tones
        octaves = round((np.clip(rng.normal(58, 7), 46, 76) - np.mean([tone[2] for tone in written])) / 12)
        tones = [(start, end, pitch + 12 * octaves) for start, end, pitch in written]
        audio, melody = sing(rng, tones)
        return Source(audio, np.arange(len(melody)) / CONTROL_RATE, melody, tones)

    def formant_song(self, rng: np.random.Generator) -> Source:
        index, shift = rng.choice(self.songs), rng.uniform(-2, 2)
        voice = self._formant_voice(rng, index)
        start, draw = voice.any_start(rng, shift), rng.random()
        if draw < 0.15:
            return mix(rng, voice.cut(start, shift), noise(rng), rng.uniform(10, 50))
        backing = self.backing(rng) if draw < 0.55 else self.backings[index].cut(start, shift)
        return mix(rng, voice.cut(start, shift), backing, rng.uniform(-7, 5))

    def rivalled(self, rng: np.random.Generator) -> Source:
        """A voice that an instrument doubles or plays against. The voice is the melody."""
        index, shift = rng.choice(self.songs), rng.uniform(-2, 2)
        voice = self._formant_voice(rng, index)
        start, rival = voice.any_start(rng, shift), self.leads[index if rng.random() < 0.5 else rng.choice(self.songs)]
        played = rival.cut(max(start + rng.uniform(-0.08, 0.08), 0), shift)
        band = mix(rng, played, self.backings[index].cut(start, shift), rng.uniform(-3, 10), room=0)
        return mix(rng, voice.cut(start, shift), band, rng.uniform(-4, 5))

    def synthetic(self, rng: np.random.Generator) -> Source:
        """A mix with no real singer."""
        draw = rng.random()
        if draw < 0.03:
            return mix(rng, noise(rng), noise(rng), 0)
        return self.instrumental(rng) if draw < 0.5 else self.formant_song(rng)

    def karaoke(self, rng: np.random.Generator, stems: list[tuple[Source, Source]]) -> Source:
        """A real voice over its own accompaniment or another."""
        (voice, own), shift, draw = stems[rng.integers(len(stems))], rng.uniform(-3, 6), rng.random()
        start = voice.any_start(rng, shift)
        if draw < 0.06:
            return mix(rng, voice.cut(start, shift), noise(rng), rng.uniform(10, 50), room=0.4)
        other = stems[rng.integers(len(stems))][1].anywhere(rng, rng.uniform(-4, 4))
        backing = own.cut(start, shift) if draw < 0.3 else other if draw < 0.7 else self.backing(rng)
        return mix(rng, voice.cut(start, shift), backing, rng.uniform(-6, 5), room=0.4)

    def production(self, rng: np.random.Generator, songs: list[Source]) -> Source:
        """A finished song, with more accompaniment laid under it."""
        song = songs[rng.integers(len(songs))].anywhere(rng, rng.uniform(-4, 5))
        return mix(rng, song, self.backing(rng), rng.uniform(3, 25), room=0.1)
