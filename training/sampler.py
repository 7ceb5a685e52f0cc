"""Plays `grooves` from a bank of single notes, which is many times faster than FluidSynth on whole pieces."""

from functools import cache
from pathlib import Path

import numpy as np

from training.grooves import VOICE, Song, Track
from training.melody_mixes import colour
from training.synthesis import BASSES, CHORDS, DRUMS, LEADS, PADS, Part, play, sing
from workstation.transcribe.f0gram import RATE

NOTE_SECONDS = 2.0
SAMPLED_PITCHES = range(31, 96, 7)
DRUM_KEYS, KITS = range(35, 77), (0, 8, 16, 24, 25, 32, 40)
PROGRAMS = sorted({*BASSES, *CHORDS, *LEADS, *PADS})
SINGERS, SYLLABLES = 12, 6


class Sampler:
    def __init__(self, fonts: list[Path], folder: Path) -> None:
        file = folder / "samples.npz"
        if not file.exists():
            np.savez(file, **_record(fonts))
        self.banks = dict(np.load(file))
        self.note = cache(self._note)

    def _note(self, program: int, variant: int, pitch: int, syllable: int) -> np.ndarray:
        """The nearest sample, played at the speed that gives `pitch`. A drum's variant also retunes it."""
        if program == DRUMS:
            kits = self.banks["drums"]
            sample, semitones = kits[variant % len(kits), pitch - DRUM_KEYS[0]], (0, -4, 3)[variant // len(kits) % 3]
        elif program == VOICE:
            sample, semitones = (
                self.banks["voices"][variant % SINGERS, syllable],
                pitch - _singer_pitch(variant % SINGERS),
            )
        else:
            nearest = int(np.abs(np.array(SAMPLED_PITCHES) - pitch).argmin())
            sample = self.banks["pitched"][variant, PROGRAMS.index(program), nearest]
            semitones = pitch - SAMPLED_PITCHES[nearest]
        places = np.arange(0, len(sample), 2 ** (semitones / 12))[: len(sample)]
        played = np.interp(places, np.arange(len(sample)), sample).astype(np.float32)
        return played * np.minimum(np.arange(len(played), dtype=np.float32)[::-1] / 2000, 1)

    def _track(self, rng: np.random.Generator, track: Track, clock: tuple, samples: int, slop: float) -> np.ndarray:
        audio, variants = np.zeros(samples, np.float32), {DRUMS: 1000, VOICE: SINGERS}
        variant = rng.integers(variants.get(track.program, len(self.banks["pitched"]))) % (3 * len(self.banks["drums"]))
        if track.program == VOICE:
            centre = np.mean([note[2] for note in track.notes])
            variant = np.argmin([abs(_singer_pitch(singer) - centre) + 6 * rng.random() for singer in range(SINGERS)])
        release = np.exp(-np.linspace(0, 5, round(RATE * rng.uniform(0.03, 0.35)), dtype=np.float32))
        is_soft = track.program != DRUMS and rng.random() < 0.2
        attack = np.linspace(0, 1, round(RATE * rng.uniform(0.01, 0.08)) * is_soft, dtype=np.float32)
        onsets, lengths, pitches, gains = np.array(track.notes).T
        starts = np.interp(onsets, *clock) + rng.normal(0, slop * track.looseness, len(onsets))
        starts += rng.normal(0, slop * track.looseness / 2)
        held = np.interp(onsets + lengths, *clock) - np.interp(onsets, *clock) + 2 * (track.program == DRUMS)
        syllables = rng.integers(SYLLABLES if track.program == VOICE else 1, size=len(onsets))
        for start, length, pitch, gain, syllable in zip(starts, held, pitches, gains, syllables, strict=True):
            first, length = round(start * RATE), round(length * RATE)
            if -length < first < samples:
                sound = self.note(track.program, variant, int(pitch), syllable)[: length + len(release)] * np.float32(
                    gain
                )
                sound[: len(attack)] *= attack[: len(sound)]
                sound[length:] *= release[: len(sound[length:])]
                sound = sound[max(-first, 0) : samples - first]
                audio[max(first, 0) :][: len(sound)] += sound
        if track.distorted:
            audio = np.tanh(audio * np.float32(rng.uniform(1, 8)))
        return audio * np.float32(10 ** (track.decibels / 20))

    def record(self, rng: np.random.Generator, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An excerpt of a random song, mixed in a random room, with the times of its beats and of its downbeats."""
        song = Song(rng, seconds)
        beats, times = song.perform()
        times -= rng.uniform(-1, 0) if rng.random() < 0.1 else rng.uniform(0, times[16 * song.meter])
        samples, slop = round(seconds * RATE), rng.uniform(0.001, 0.012) * (1.5 if song.name == "classical" else 1)
        audio = rng.standard_normal(samples, np.float32) * np.float32(10 ** rng.uniform(-3.5, -1.2))
        for track in song.tracks if rng.random() < 0.9 else [song.pick(song.tracks), song.pick(song.tracks)]:
            if rng.random() < 0.15:  # it enters or leaves at the start of a phrase
                line, side = 4 * song.meter * rng.integers(1, song.bars // 4 + 1), rng.random() < 0.5
                track.notes = [note for note in track.notes if (note[0] < line) == side]
            if track.notes:
                audio += self._track(rng, track, (beats, times), samples, slop)
        audio = colour(rng, audio, room=0.8, wettest=1.5 if song.name == "classical" else 0.6)
        if rng.random() < 0.4:
            audio = np.tanh(audio * np.float32(rng.uniform(0.2, 0.8)))
        return audio, times[::4][times[::4] >= 0], times[:: 4 * song.meter][times[:: 4 * song.meter] >= 0]


def _singer_pitch(singer: int) -> int:
    return 50 + 2 * singer


def _levelled(samples: np.ndarray) -> np.ndarray:
    """At unit level over their loudest 0.15 s."""
    size = round(0.15 * RATE)
    power = np.square(samples[..., : samples.shape[-1] // size * size]).reshape(*samples.shape[:-1], -1, size)
    return (samples / (np.sqrt(power.mean(axis=-1).max(axis=-1, keepdims=True)) + 1e-5)).astype(np.float32)


def _record(fonts: list[Path]) -> dict[str, np.ndarray]:
    notes = [[Part(program, [(0, NOTE_SECONDS, pitch)], 95)] for program in PROGRAMS for pitch in SAMPLED_PITCHES]
    pitched = play(notes * len(fonts), fonts, NOTE_SECONDS).reshape(len(fonts), len(PROGRAMS), len(SAMPLED_PITCHES), -1)
    hits = [[Part(DRUMS, [(0, 1, key)], 105, kit)] for kit in KITS for key in DRUM_KEYS]
    drums = play(hits * len(fonts), fonts, 1.0).reshape(len(fonts) * len(KITS), len(DRUM_KEYS), -1)
    rng, before = np.random.default_rng(0), 0.1
    vowel = slice(round((before - 0.03) * RATE), round(NOTE_SECONDS * RATE))  # the end of its consonant comes along
    voices = [
        [sing(rng, [(before, NOTE_SECONDS, _singer_pitch(singer))])[0][vowel] for _ in range(SYLLABLES)]
        for singer in range(SINGERS)
    ]
    return {"pitched": _levelled(pitched), "drums": _levelled(drums), "voices": _levelled(np.array(voices))}
