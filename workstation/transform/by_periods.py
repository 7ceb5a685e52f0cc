"""Editing one voice period by period, so that its breath and consonants are not shifted."""

from dataclasses import replace

import numpy as np

from workstation.dsp.audio import Audio
from workstation.transform import by_resampling, hnm
from workstation.transform.change import Reshape
from workstation.transform.event import TREBLE_HERTZ, NoteEvent, whole_spectra
from workstation.transform.legato import phase_slip
from workstation.transform.ola import splice
from workstation.transform.source import GuidedChannels, cut, power
from workstation.transform.timemap import TimeMap

_NOISIEST_DB = -10.0
"""A voice with more `noise_level` is no single periodic sound. One of 254 solo notes had, dry or in rooms."""
_LEAST_ODD_SHARE = 0.003
"""With less power in its odd harmonics, a note lies an octave above its pitch track."""
_SHORTEST_SECONDS = 0.04
"""A briefer note is mostly edges, which are not periodic."""
_MOST_SAMPLES = 1 << 22
"""Over all channels: 47 s of CD audio. The method holds the whole note in memory, where resampling works in blocks."""
_NOISE_HOP_SECONDS = 0.012
"""As in `wsola`."""


def suits(event: NoteEvent) -> bool:
    """Whether the note is one periodic voice, by measurement."""
    if not _is_sung(event):
        return False
    levels = power(event.harmonics.amplitudes).sum(axis=0)
    return bool(levels[::2].sum() > _LEAST_ODD_SHARE * levels.sum() and event.noise_level < _NOISIEST_DB)


def reshape(event: NoteEvent, change: Reshape) -> Audio:
    timing = event.timing(change.stretch)
    return _periodic_part(event, change, timing) + _retimed(event.harmonics.noise, event, timing)


def reshape_automatically(event: NoteEvent, change: Reshape) -> Audio:
    """A note that this method does not suit is resampled, though never the noise in a voice's treble."""
    if not _is_sung(event) or event.audio.size * change.stretch > _MOST_SAMPLES:
        return by_resampling.reshape(event, change)
    if suits(event):
        return reshape(event, change)
    spectra, hertz = whole_spectra(event.harmonics.noise, event.rate)
    treble = np.fft.irfft(spectra * np.interp(hertz, TREBLE_HERTZ, [0, 1]).astype(np.float32), norm="ortho")
    treble = treble[:, : len(event.audio)].T
    rest = by_resampling.reshape(replace(event, audio=event.audio - treble), replace(change, stretcher="hp"))
    return rest + _retimed(treble, event, event.timing(change.stretch))


def _is_sung(event: NoteEvent) -> bool:
    fits = event.contour.seconds >= _SHORTEST_SECONDS and event.audio.size <= _MOST_SAMPLES
    return event.voice and event.contour.pitched and fits


def _periodic_part(event: NoteEvent, change: Reshape, timing: TimeMap) -> Audio:
    harmonics = event.harmonics
    samples, shift = event.shift(change, timing)
    sources, every = timing.to_source(np.arange(timing.samples_out)), np.arange(len(event.audio))
    frequency = np.gradient(harmonics.phase)
    frequency = frequency if timing.is_identity else np.interp(sources, every, frequency)
    phase = np.cumsum(np.minimum(frequency * np.interp(sources, samples, np.exp2(shift / 12)), 0.5))

    # Where the voice runs on into a neighbour, it keeps the recording's phase.
    start, end = event.onset, event.offset + timing.samples_out - len(event.audio)
    leads = harmonics.phase[[event.onset, event.offset]] - phase[[start, end]]
    held = event.joined & event.contour.voiced[[0, -1]]
    phase += leads[int(held[1] and not held[0])]
    if held.all() and end > start:
        slip = (leads[1] - leads[0] + 0.5) % 1 - 0.5
        voiced = np.interp((sources[start:end] - start) / event.rate, event.contour.times, event.contour.voiced)
        phase[start:end] += phase_slip(slip, voiced, cycles=phase[end] - phase[start], rate=event.rate)
        phase[end:] += slip
    envelope = np.interp(harmonics.centres, samples, shift * change.keep_formants - change.formant)
    return hnm.resynthesise(harmonics, sources, np.maximum.accumulate(phase), np.exp2(envelope / 12))


def _retimed(noise: Audio, event: NoteEvent, timing: TimeMap) -> Audio:
    """Overlap-add from random places within the stretch, as noise that is repeated at even steps turns into a tone."""
    if timing.is_identity:
        return noise
    hop = max(round(_NOISE_HOP_SECONDS * event.rate), 2)
    targets = hop * np.arange(timing.samples_out // hop + 2)
    centres = timing.to_source(targets)
    stretched = np.abs(timing.to_source(targets + 1) - centres - 1) > 1e-6
    centres += stretched * np.random.default_rng(0).uniform(-hop / 2, hop / 2, len(centres))
    padded = GuidedChannels.of(noise).read(-2 * hop, int(centres.max()) + 2 * hop)
    return splice(cut(padded, np.rint(centres).astype(int) + hop, 2 * hop), slice(None))[:, : timing.samples_out].T
