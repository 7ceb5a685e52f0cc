"""Finding the tracks of a folder that only repeat others: a rough mix, a master, an instrumental, a bus or a copy.

A mix is a sum of other tracks with gains that are not negative. That tells it from its parts, each of which is the mix
less the rest. The gains are fitted in each octave, which allows for an equaliser, and after a master's delay is undone.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.analysis.recording import Recording

_RATE, _EXCERPTS, _SAMPLES = 8000, 8, 2**14  # two seconds each
_EDGES = np.array([60, 125, 250, 500, 1000, 2000, 3600]) * _SAMPLES // _RATE  # lower, a low cut turns the phase
_MOST_PARTS = 48  # the likeliest, so that the work grows only with the square of the number of tracks
_COPY = 0.99  # of the energy: a difference 20 dB down allows for a lossy codec
_CERTAIN, _LIKELY, _AS_NAMED = 0.97, 0.85, 0.6
_AUDIBLE = 0.002  # a part's share of the mix
_MIX = re.compile(r"(rough|full|final|pre)?(mix(down|ture)?|master(ed)?)|rough|bounced?|print|ref(erence)?")
_SUBMIX = re.compile(
    r"instrumental|inst|karaoke|playback|accompaniment|minus|no|tv|bus+|sum|sub|group|stereo|out(put)?"
)


class Bounce(NamedTuple):
    stem: str
    parts: tuple[str, ...]
    """The stems that sound in it; none if only its name speaks for a mix."""
    certain: bool

    def __str__(self) -> str:
        if not self.parts:
            return f"{self.stem} is named like a mix, though it is no sum of the other tracks. If it is one, mute it."
        what = f"a {'copy' if len(self.parts) == 1 else 'mix'} of {', '.join(self.parts)}"
        if self.certain:
            return f"{self.stem} is {what}, which would sound twice. It is muted in remix.yaml."
        return f"{self.stem} may be {what}, which would then sound twice. If so, mute it."


def find_bounces(tracks: Mapping[str, Recording]) -> list[Bounce]:
    """`tracks` share one timeline."""
    if len(tracks) < 2:
        return []
    words = {stem: set(re.findall(r"[^\W\d_]+", stem)) for stem in tracks}
    words = {stem: own - set.intersection(*words.values()) for stem, own in words.items()}  # less the song's title
    mixes = [stem for stem in tracks if any(map(_MIX.fullmatch, words[stem]))]
    named = {*mixes, *(stem for stem in tracks if any(map(_SUBMIX.fullmatch, words[stem])))}
    spectra = {stem: _spectrum(track) for stem, track in tracks.items()}
    spectra = {stem: spectrum for stem, spectrum in spectra.items() if spectrum.any()}
    total, found = sum(spectra.values(), np.zeros((), np.complex64)), []
    # Of two that are alike, the first to be asked is taken for the copy.
    for stem in sorted(spectra, key=lambda stem: (stem in named, len(stem), stem), reverse=True):
        others = {other: spectrum for other, spectrum in spectra.items() if other != stem}
        if not others:
            break
        fits = (_explain(spectrum, others) for spectrum in _alignments(tracks[stem], spectra[stem], total))
        share, parts = max(fits)
        if share >= (_AS_NAMED if stem in named else _LIKELY):
            # A copy under an instrument's name may be meant: a doubling, or a second microphone.
            found.append(Bounce(stem, parts, stem in named or (share >= _CERTAIN and len(parts) > 1)))
            total = total - spectra.pop(stem)
        elif stem in mixes:
            found.append(Bounce(stem, (), False))
    return sorted(found)


def _spectrum(track: Recording, delay: int = 0) -> NDArray[np.complex64]:
    """Of excerpts in mono, shaped (excerpts, bins)."""
    length = round(_SAMPLES * track.rate / _RATE)
    count = min(-(-track.samples // length) + 1, _EXCERPTS)
    excerpts = np.zeros((count, _SAMPLES), np.float32)
    for row, middle in zip(excerpts, (np.arange(count) + 0.5) / count * track.samples, strict=True):
        start = int(middle) - length // 2 + delay
        mono = soxr.resample(track.read(start, start + length).mean(axis=1), track.rate, _RATE)[:_SAMPLES]
        row[: len(mono)] = mono
    spectrum = np.fft.rfft(excerpts * np.hanning(_SAMPLES))[:, : _EDGES[-1]].astype(np.complex64)
    spectrum[:, : _EDGES[0]] = 0
    return spectrum


def _alignments(track: Recording, own: NDArray, total: NDArray) -> Iterator[NDArray]:
    """The track's spectrum as it lies, and where it best meets the others (Knapp and Carter's phase transform)."""
    yield own
    cross = (own * (total - own).conj()).sum(axis=0)
    size = round(_SAMPLES * track.rate / _RATE)
    peak = int(np.fft.irfft(cross / (np.abs(cross) + 1e-12), size).argmax())
    if peak:
        yield _spectrum(track, peak - size * (peak > size // 2))


def _explain(spectrum: NDArray, others: Mapping[str, NDArray]) -> tuple[float, tuple[str, ...]]:
    """The share of the energy that is a copy of one of `others` or a mix of several, and their names."""
    if not (energy := _energy(spectrum)):
        return 0.0, ()
    alike = {stem: max(np.vdot(one, spectrum).real, 0) ** 2 / _energy(one) / energy for stem, one in others.items()}
    ranked = sorted(alike, key=lambda stem: -alike[stem])
    if alike[ranked[0]] >= _COPY:
        return float(alike[ranked[0]]), (ranked[0],)
    best: tuple[float, tuple[str, ...]] = (0.0, ())
    for first in range(min(len(ranked) - 1, 3)):  # another version of the mix would hide the parts of this one
        stems = ranked[first : first + _MOST_PARTS]
        left, shares = _fit(spectrum, [others[stem] for stem in stems])
        parts = tuple(sorted(stem for stem, share in zip(stems, shares, strict=True) if share > _AUDIBLE * energy))
        # Two microphones on one source are alike too, but further tracks add little to that.
        if len(parts) > 1 and left < _fit(spectrum, [others[stems[0]]])[0] / 2:
            best = max(best, (1 - left / energy, parts))
        if alike[stems[0]] < _AS_NAMED:
            break
    return best


def _fit(spectrum: NDArray, parts: list[NDArray]) -> tuple[float, NDArray]:
    """The energy that the parts leave unexplained, and the energy that each gives."""
    from scipy.optimize import nnls

    left, shares = _energy(spectrum), np.zeros(len(parts))
    for low, high in pairwise(_EDGES):
        rows = np.array([one[:, low:high].ravel() for one in (*parts, spectrum)]).view(np.float32).astype(float)
        gram, products = rows[:-1] @ rows[:-1].T, rows[:-1] @ rows[-1]
        root = np.linalg.cholesky(gram + (1e-9 * gram.trace() + 1e-30) * np.eye(len(parts)))
        gains = nnls(root.T, np.linalg.solve(root, products), maxiter=50 * len(parts))[0]
        left -= 2 * gains @ products - gains @ gram @ gains
        shares += gains**2 * gram.diagonal()
    return max(left, 0.0), shares


def _energy(spectrum: NDArray) -> float:
    return float(np.vdot(spectrum, spectrum).real)
