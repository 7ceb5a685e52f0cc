"""Pitch contours by spectral clustering (Cancela): peaks that predict each other's pitch belong to one line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.transcribe.f0gram import FRAME_SECONDS

# Set by hand, with Bach10 in view.
_WINDOW_FRAMES = 10
_WIDTHS = {1: 0.5, 2: 0.3}
"""The prediction error, in semitones, at which a link has weight 1/e, by the frames it spans."""
_SMALL_EIGENVALUE = 0.03
_K_MEANS_ROUNDS = 3
_SELF_WEIGHT = 0.3  # a lone peak is then a cluster, not a division by zero


class Peaks(NamedTuple):
    """Both shaped (frames, peaks), strongest first. The pitch of an absent peak is NaN."""

    pitches: NDArray
    slopes: NDArray


def affinities(frames: NDArray, pitches: NDArray, slopes: NDArray) -> NDArray:
    """The links between peaks in rising `frames`, weighted by how well each one's warp predicts the other's pitch."""
    apart = frames - frames[:, None]
    missed = np.abs(pitches[:, None] + slopes[:, None] * (12 / np.log(2) * FRAME_SECONDS) * apart - pitches)
    distance = (missed + missed.T) / 2
    weights = np.sum([(abs(apart) == gap) * np.exp(-((distance / width) ** 2)) for gap, width in _WIDTHS.items()], 0)
    # A peak keeps only its best link into each other frame, or lines that cross would become one cluster.
    _, firsts, places = np.unique(frames, return_index=True, return_inverse=True)
    best = weights == np.maximum.reduceat(weights, firsts, axis=1)[:, places]
    return weights * (best & best.T)


def cluster(weights: NDArray) -> NDArray[np.intp]:
    """A label for each node of a graph. There are as many clusters as its Laplacian has eigenvalues near zero."""
    weights = weights + _SELF_WEIGHT * np.eye(len(weights))
    scale = weights.sum(axis=1) ** -0.5
    values, vectors = np.linalg.eigh(np.eye(len(weights)) - scale[:, None] * weights * scale)
    points = vectors[:, values < _SMALL_EIGENVALUE]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    # Clusters lie in nearly orthogonal directions, so k-means starts from the most orthogonal points.
    centres = points[:1]
    while len(centres) < points.shape[1]:
        centres = np.vstack([centres, points[(points @ centres.T).max(axis=1).argmin()]])
    for _ in range(_K_MEANS_ROUNDS):
        labels = (points @ centres.T).argmax(axis=1)
        centres = (labels == np.arange(len(centres))[:, None]) @ points
        centres /= np.linalg.norm(centres, axis=1, keepdims=True) + 1e-12
    return labels


def find_contours(peaks: Peaks) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """Each contour's rising frames, which may skip one, and its peak in each. Every peak is in exactly one contour."""
    frames, columns = np.nonzero(np.isfinite(peaks.pitches))
    pitches, slopes = peaks.pitches[frames, columns], peaks.slopes[frames, columns]
    contour, continued = np.arange(len(frames)), np.zeros(len(frames), bool)
    half = _WINDOW_FRAMES // 2
    # Windows overlap by half, and each links the peaks that arrive in its middle half.
    for middle in range(0, len(peaks.pitches), half):
        low, high = np.searchsorted(frames, [middle - 3, middle - 3 + _WINDOW_FRAMES])
        if high - low < 2:
            continue
        latest: dict[int, int] = {}
        for node, label in enumerate(cluster(affinities(frames[low:high], pitches[low:high], slopes[low:high])), low):
            before = latest.get(label)
            if before is not None and frames[before] == frames[node]:
                continue  # a cluster keeps its strongest peak in each frame
            latest[label] = node
            if before is not None and middle <= frames[node] < middle + half and not continued[before]:
                contour[node], continued[before] = contour[before], True
    order = np.argsort(contour, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(contour[order])) + 1) if len(order) else []
    return [(frames[nodes], columns[nodes]) for nodes in groups]
