"""Low-rank models of a magnitude spectrogram, shaped (frames, bins)."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.nmf import kl_nmf

TINY = 1e-9


def weighted_nmf(magnitude: NDArray, weights: NDArray, *, components: int, rounds: int) -> NDArray[np.float32]:
    """The KL-NMF of the cells that `weights` keeps, which also predicts the others.

    After Virtanen, Mesaros and Ryynänen, "Combining pitch-based inference and non-negative spectrogram factorization
    in separating vocals from polyphonic music". Components start as the mean spectra of successive stretches.
    """
    weights = weights.astype(np.float32)
    centres = np.linspace(0, len(magnitude) - 1, components)
    distance = np.subtract.outer(np.arange(len(magnitude)), centres) * components / len(magnitude)
    gains = (np.exp(-(distance**2)) + 0.02).astype(np.float32)
    spectra = gains.T @ (weights * magnitude) / (gains.T @ weights + TINY) + TINY
    kl_nmf(magnitude, gains, spectra, rounds=rounds, weights=weights, floor=TINY)
    return gains @ spectra


def robust_pca(matrix: NDArray, *, sparsity: float = 1.0, rounds: int = 25) -> tuple[NDArray, NDArray]:
    """The low-rank and the sparse matrix that add up to `matrix`, by inexact augmented Lagrange multipliers.

    After Lin, Chen and Ma, "The augmented Lagrange multiplier method for exact recovery of corrupted low-rank
    matrices". A larger `sparsity` leaves less in the sparse part.
    """
    if matrix.shape[0] < matrix.shape[1]:
        low_rank, sparse = robust_pca(matrix.T, sparsity=sparsity, rounds=rounds)
        return low_rank.T, sparse.T
    low_rank, sparse, multiplier = (np.zeros(matrix.shape) for _ in range(3))
    total = np.linalg.norm(matrix)
    if not total:
        return low_rank, sparse
    threshold = float(total) / 2
    for _ in range(rounds):
        target = matrix - low_rank + multiplier
        limit = threshold * sparsity / np.sqrt(len(matrix))
        sparse = target - np.clip(target, -limit, limit)
        low_rank = _shrink_singular_values(matrix - sparse + multiplier, threshold)
        error = matrix - low_rank - sparse
        if np.linalg.norm(error) < 1e-3 * total:
            break
        multiplier, threshold = (multiplier + error) / 1.6, threshold / 1.6
    return low_rank, sparse


def _shrink_singular_values(tall: NDArray, amount: float) -> NDArray:
    """Through the small Gram matrix, which is several times faster than an SVD."""
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    kept = squares > amount**2
    return (tall @ vectors[:, kept] * (1 - amount / np.sqrt(squares[kept]))) @ vectors[:, kept].T
