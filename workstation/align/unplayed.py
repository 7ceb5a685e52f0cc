"""Parts of a score that nobody played, such as a click track.

A part is looked for only where nothing else in the score could make its sound, and compared with places that are as
free but not its own. A part that cannot be tested in this way, or that could hide among the others, stays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import RATE
from workstation.align.events import instrument_of
from workstation.align.ornaments import pitch_spans
from workstation.align.strokes import exposed, is_click, transients
from workstation.dsp.stft import hann, windowed_fft
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.music import Score, to_hertz

# The thresholds were chosen on the ensembles of benchmarks/alignment.py, with each part muted and turned down.
PRESENT, CLICK = 0.8, 0.6
"""Of the probability that a part's own place stands out more than a control does. Chance gives 0.5."""
CEILINGS_DB, ABSENT = (-50.0, -33.0), (0.7, 0.55)
"""A part is absent under so much superiority at each ceiling. Above the higher one, it could hide among the others."""
FEWEST_TESTS, MOST_NOTES = 12, 60
FFT_SIZE, SHORTEST_SECONDS = 8192, 0.09
PARTIAL_CENTS = 35
"""How far from its place a partial is looked for."""
CONTROL_SEMITONES = (-3, -2, -1, 1, 2, 3)
RIVAL_PARTIALS = (40, 12, 6, 4)
"""A place is free if no other note has one of its first so many partials there. The first that leaves enough holds."""
EARLY_SECONDS, RING_SECONDS, HIGHEST_HERTZ = 0.05, 0.25, 5000
FEWEST_CLICKS = 4
CHORD_DB = 4.0
"""Notes on the beat, with or without a click, start more sharply than those between, by up to so much."""
_OWN_PARTIALS = np.arange(1, 7)


class Presence(NamedTuple):
    superiority: float
    """Near 1 if the part sounds, near 0.5 if not, NaN if there is no telling."""
    ceiling_db: float = CEILINGS_DB[1]
    """How loud it could be and still go unnoticed, against the highest peak."""

    @property
    def is_absent(self) -> bool:
        return bool(self.superiority < np.interp(self.ceiling_db, CEILINGS_DB, ABSENT, right=0))


_UNTESTED = Presence(np.nan)


def find_unplayed_stems(mono: NDArray, placed: Score, *, tuning: float, drift: TuningDrift) -> list[str]:
    """Of a score that has been aligned to `mono`."""
    if len({note.stem for note in placed.notes}) < 2:
        return []
    presence = measure_presence(mono, placed, tuning=tuning, drift=drift)
    # Where nothing is found for sure, the alignment is at fault rather than a part.
    sure = any(value.superiority > PRESENT for value in presence.values())
    # Recordings hardly ever hold their click, so it is the click that must show itself.
    return [
        stem
        for stem, value in presence.items()
        if (not value.superiority > CLICK if is_click(placed, stem) else sure and value.is_absent)
    ]


def measure_presence(mono: NDArray, placed: Score, *, tuning: float, drift: TuningDrift) -> dict[str, Presence]:
    """Eq. 9, for each stem of an aligned score."""
    spans = [
        (note.stem, *span)
        for note in placed.notes
        for span in pitch_spans(note)
        if not instrument_of(placed, note).drums
    ]
    stems, table = np.array([span[0] for span in spans]), np.array([span[1:] for span in spans]).reshape(-1, 3)
    table[:, 2] += (tuning + drift_at(drift, table[:, 0])) / 100
    presence = {}
    for stem, note in {note.stem: note for note in placed.notes}.items():
        if instrument_of(placed, note).drums:
            presence[stem] = Presence(_drum_presence(mono, placed, stem))
        else:
            presence[stem] = _pitched_presence(mono, table[stems == stem], table[stems != stem])
    return presence


def _superiority(own: NDArray, controls: NDArray) -> float:
    """The probability that one of `own` exceeds one of `controls`: Mann and Whitney's U over the number of pairs."""
    return float(np.mean(np.sign(own[:, None] - controls)) + 1) / 2


def _pitched_presence(mono: NDArray, own: NDArray, others: NDArray) -> Presence:
    """`own` and `others` have rows of start, end and pitch."""
    long = own[(own[:, 1] - own[:, 0] > SHORTEST_SECONDS) & (own[:, 0] + SHORTEST_SECONDS < len(mono) / RATE)]
    if not len(long):
        return _UNTESTED
    tests = np.array([_test_partials(mono, tone, own, others) for tone in long[:: len(long) // MOST_NOTES + 1]])
    rivals, prominences, levels = np.moveaxis(tests, 1, 0)  # each shaped (notes, 1 + controls, partials)
    # A high part lies among the upper partials of the low ones. Allowing those can only make it seem present.
    for limit in RIVAL_PARTIALS:
        free, scores = rivals > limit, []
        # A soft or a hollow sound shows in few of its partials, so the low ones are also judged by themselves.
        for count in (1, 3, len(_OWN_PARTIALS)):
            heights, usable = prominences[:, :, :count], free[:, :, :count]
            at_part, at_controls = heights[:, 0][usable[:, 0]], heights[:, 1:][usable[:, 1:]]
            if min(len(at_part), len(at_controls)) >= FEWEST_TESTS:
                scores.append(_superiority(at_part, at_controls))
        if scores:
            loudest = np.where(free[:, 0], levels[:, 0], -np.inf).max(axis=1)
            return Presence(max(scores), float(np.median(loudest[np.isfinite(loudest)])))
    return _UNTESTED


def _test_partials(mono: NDArray, tone: NDArray, own: NDArray, others: NDArray) -> NDArray:
    """Shaped (3, 1 + controls, partials): for the partials of `tone` and of each control, the number of the lowest
    partial of another note there, the height in dB above the surroundings, and that above the highest peak."""
    start, end, pitch = tone
    piece = mono[int(start * RATE) : int(end * RATE)][:FFT_SIZE]
    spectrum = 20 * np.log10(np.abs(windowed_fft(piece, hann(len(piece)), size=FFT_SIZE)) + 1e-9)
    lobe, stop = 2 * RATE / len(piece), start + len(piece) / RATE
    hertz = np.outer(to_hertz(pitch + np.array([0, *CONTROL_SEMITONES])), _OWN_PARTIALS)
    reach = hertz * (2 ** (PARTIAL_CENTS / 1200) - 1)

    def lowest_rival(tones: NDArray) -> NDArray:
        sounding = to_hertz(tones[(tones[:, 0] < stop + EARLY_SECONDS) & (tones[:, 1] > start - RING_SECONDS), 2])
        numbers = np.maximum(np.round(hertz[:, :, None] / sounding), 1)
        near = np.abs(hertz[:, :, None] - numbers * sounding) < 1.5 * reach[:, :, None] + lobe
        return np.where(near, numbers, np.inf).min(axis=2, initial=np.inf)

    def around(width: NDArray, points: int) -> NDArray:
        places = hertz[:, :, None] + width[:, :, None] * np.linspace(-1, 1, points)
        return spectrum.take(np.round(places * FFT_SIZE / RATE).astype(int), mode="clip")

    rivals = np.where(hertz < HIGHEST_HERTZ, lowest_rival(others), 0)
    rivals[1:] = np.minimum(rivals, lowest_rival(own))[1:]
    peaks, floors = around(reach, 41).max(axis=2), np.sort(around(4 * (reach + lobe), 41), axis=2)[:, :, 10]
    return np.array([rivals, peaks - floors, peaks - spectrum.max()])


def _drum_presence(mono: NDArray, placed: Score, stem: str) -> float:
    """Exposed strokes against moments at which no note starts, or for a click without any, against other starts."""
    hits, others = (np.unique([n.start for n in placed.notes if (n.stem == stem) == own]) for own in (True, False))
    every, click = np.union1d(hits, others), is_click(placed, stem)
    own, controls = exposed(hits, others), exposed((every[1:] + every[:-1]) / 2, every)
    fewest, regions, margin = FEWEST_CLICKS if click else FEWEST_TESTS, slice(None), 0.0
    if click and min(len(own), len(controls)) < fewest:
        own, controls, regions, margin = hits, exposed(others, hits), slice(-2, None), CHORD_DB
    if min(len(own), len(controls)) < fewest:
        return np.nan
    at_hits, elsewhere = (
        transients(mono, times[:: len(times) // MOST_NOTES + 1]).T[regions] for times in (own, controls)
    )
    best = max(_superiority(a, b + margin) for a, b in zip(at_hits, elsewhere, strict=True))
    # The best of several regions is above chance by about one standard error.
    return best - float(np.sqrt((1 / at_hits.shape[1] + 1 / elsewhere.shape[1]) / 12))
