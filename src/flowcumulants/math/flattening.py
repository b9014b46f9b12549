"""Weights that make the azimuths of a map of hits even."""

from typing import NamedTuple

import numpy as np

from ..core.hints import Array

HIGHEST_PRICE = 3.0
"""⟨c²⟩ beyond which a region is not made exactly flat."""

_DAMPED_PRICE = 2.0  # what is spent on such a region instead
_DAMPINGS = np.append(0, np.geomspace(1e-5, 1e3, 49))
_HITS_PER_COEFFICIENT = 20  # fitting then adds 5% to the price
_PLENTY = (
    10  # times as many, with which a region is split whether or not its halves are seen to differ
)
_ENOUGH_PER_PHI_BIN = 50


class Flattened(NamedTuple):
    regions: Array  # (y, pT): each cell's region
    weights: Array  # (region, φ)
    is_flat: Array  # (region,)


def fewest_hits(order: int) -> int:
    """The hits that a region needs to be flattened up to that harmonic."""
    return _HITS_PER_COEFFICIENT * (2 * order + 1)


def _waves(bins: int, order: int) -> Array:
    """1, cos φ, sin φ, cos 2φ, ... at the centres of the bins, as (bin, wave)."""
    angles = np.outer((np.arange(bins) + 0.5) * 2 * np.pi / bins - np.pi, np.arange(order + 1))
    return np.delete(
        np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(bins, -1), 1, axis=1
    )


def harmonic_weights(hits: Array, order: int) -> tuple[Array, Array]:
    """For hits (region, φ), the weights of least variance with ⟨c⟩ = 1 and ⟨c e^{ikφ}⟩ = 0 for 0 < k ≤ `order`.

    c is a Fourier series to the same order, whose coefficients solve the Toeplitz system of the a_k
    (here in its real form). Where that is too costly, a damping on the diagonal gives the least
    Σ |⟨c e^{ikφ}⟩|² for a lower price. Fewer harmonics would be no way out: the others then grow.
    Also returns which regions are exactly flat.
    """
    shares = hits / hits.sum(axis=1, keepdims=True)
    waves = _waves(hits.shape[1], order) * np.append(
        1, np.full(2 * order, np.sqrt(2))
    )  # orthonormal
    eigenvalues, vectors = np.linalg.eigh((waves.T * shares[:, None, :]) @ waves)
    eigenvalues, constant = np.maximum(eigenvalues, 1e-14)[:, None], vectors[:, None, 0]
    tried = constant / (eigenvalues + _DAMPINGS[:, None])  # (region, damping, eigenvector)
    tried /= (tried * eigenvalues * constant).sum(axis=2, keepdims=True)
    affordable = (tried**2 * eigenvalues).sum(axis=2) <= np.where(
        _DAMPINGS, _DAMPED_PRICE, HIGHEST_PRICE
    )
    affordable[:, 0] &= eigenvalues[:, 0, 0] > 1e-12
    affordable[:, -1] = True
    least = affordable.argmax(axis=1)
    weights = np.einsum("rqe,re->rq", vectors, tried[np.arange(len(hits)), least]) @ waves.T
    # Inside a hole the series is huge. Other events may have a stray particle there.
    seen = np.where(hits != 0, weights, np.nan)
    return np.clip(
        weights, np.nanmin(seen, axis=1, keepdims=True), np.nanmax(seen, axis=1, keepdims=True)
    ), least == 0


def regions(hits: Array, order: int) -> Array:
    """Cells (y, pT) gathered into rectangles that each have enough hits, from a map (y, pT, φ).

    A rectangle is cut where its halves differ most in φ. So a sparse cell shares the weights of
    the neighbours that are most like it, and each rectangle as a whole is exactly flat.
    """
    sums, least = hits @ _waves(hits.shape[2], order), fewest_hits(order)
    labels, count = np.zeros(hits.shape[:2], np.int32), 0
    waiting = [(slice(0, hits.shape[0]), slice(0, hits.shape[1]))]
    while waiting:
        box = waiting.pop()
        best = max((_best_cut(sums[box].sum(axis=1 - axis), least), axis) for axis in (0, 1))
        (contrast, smaller, place), axis = best
        # With no difference the contrast is χ² with 2K degrees of freedom.
        if smaller >= _PLENTY * least or contrast > 2 * order + 3 * np.sqrt(4 * order):
            middle = box[axis].start + place
            for half in (slice(box[axis].start, middle), slice(middle, box[axis].stop)):
                waiting.append((box[0], half) if axis else (half, box[1]))
        else:
            labels[box], count = count, count + 1
    return labels


def _best_cut(slices: Array, least: int) -> tuple[float, float, int]:
    """For Fourier sums (slice, wave): the χ² between the halves, the smaller half's hits, and the place."""
    below = np.cumsum(slices, axis=0)[:-1]
    above = slices.sum(axis=0) - below
    allowed = np.flatnonzero(np.minimum(below[:, 0], above[:, 0]) >= least)
    if not len(allowed):
        return -1.0, 0.0, 0
    below, above = below[allowed], above[allowed]
    difference = below[:, 1:] / below[:, :1] - above[:, 1:] / above[:, :1]
    contrast = 2 * (difference**2).sum(axis=1) / (1 / below[:, 0] + 1 / above[:, 0])
    best = contrast.argmax()
    return float(contrast[best]), float(min(below[best, 0], above[best, 0])), int(allowed[best]) + 1


def harmonic(hits: Array, order: int) -> Flattened:
    """For a map (y, pT, φ) that has hits."""
    labels = regions(hits, order)
    pooled = np.zeros((labels.max() + 1, hits.shape[2]))
    np.add.at(pooled, labels, hits)
    return Flattened(labels, *harmonic_weights(pooled, order))


def inverse(hits: Array) -> Flattened:
    """The inverse of a map (y, pT, φ), which keeps each cell's yield. An empty bin has the weight 0.

    A cell with too few hits takes its φ shape from those of its slices in pT and in y.
    """
    counts = hits.T
    overall = np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
    borrowed = (
        _pooled(counts.sum(axis=2))[:, :, None] * _pooled(counts.sum(axis=1))[:, None, :] / overall
    )
    shape = np.where(counts.mean(axis=0) >= _ENOUGH_PER_PHI_BIN, counts, borrowed)
    inverted = np.divide(1.0, shape, out=np.zeros(shape.shape), where=shape > 0)
    weighted, total = (inverted * counts).sum(axis=0), counts.sum(axis=0)
    typical = shape.sum(axis=0) / np.maximum((shape > 0).sum(axis=0), 1)
    weights = (inverted * np.divide(total, weighted, out=typical, where=weighted > 0)).T.reshape(
        -1, hits.shape[2]
    )
    return Flattened(
        np.arange(len(weights), dtype=np.int32).reshape(hits.shape[:2]),
        weights,
        np.zeros(len(weights), bool),
    )


def _pooled(slices: Array) -> Array:
    """Each slice (φ, slice), with as many of its neighbours as give it enough hits."""
    distances = np.abs(np.subtract.outer(*[np.arange(slices.shape[1])] * 2))
    pooled = slices
    for radius in range(1, len(distances)):
        pooled = np.where(
            pooled.mean(axis=0) >= _ENOUGH_PER_PHI_BIN, pooled, slices @ (distances <= radius)
        )
    return pooled
