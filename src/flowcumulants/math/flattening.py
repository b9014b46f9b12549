"""Weights c(φ) that make the azimuths of a map of hits even.

A map is (y, pT, φ), with even bins of φ from -π to π. `inverse` gives the usual weights, one over
the map, which cannot fill a dead sector. `harmonic` asks only that the low harmonics vanish, and
so can. Uneven weights increase the variance of a mean by ⟨c²⟩, which is called their price.
"""

from typing import NamedTuple

import numpy as np

from ..core.hints import Array

HIGHEST_PRICE = 3.0
"""⟨c²⟩ beyond which a region is not made exactly flat."""

_DAMPED_PRICE = 2.0  # the limit on ⟨c²⟩ for such a region
_DAMPINGS = np.append(0, np.geomspace(1e-5, 1e3, 49))
_HITS_PER_COEFFICIENT = 20  # fitting then adds 5% to the price
# With so many times the fewest hits, a region is split even if its halves look alike.
_PLENTY_OF_HITS = 10
_ENOUGH_PER_PHI_BIN = 50


class Flattened(NamedTuple):
    """The weights for a map. The cells of one region share theirs."""

    regions: Array  # (y, pT): each cell's region
    weights: Array  # (region, φ)
    is_flat: Array  # (region,): whether the harmonics vanish exactly


def fewest_hits(order: int) -> int:
    """Give the hits that a region needs to be flattened up to the harmonic `order`."""
    return _HITS_PER_COEFFICIENT * (2 * order + 1)


def _waves(bins: int, order: int) -> Array:
    """Compute 1, cos φ, sin φ, cos 2φ and so on at the centres of the bins, as (bin, wave)."""
    centres = (np.arange(bins) + 0.5) * 2 * np.pi / bins - np.pi
    angles = np.outer(centres, np.arange(order + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(bins, -1)
    return np.delete(waves, 1, axis=1)  # sin 0φ


def harmonic_weights(hits: Array, order: int) -> tuple[Array, Array]:
    """Find the weights of least ⟨c²⟩ with ⟨c⟩ = 1 and ⟨c e^{ikφ}⟩ = 0 for 0 < k ≤ `order`.

    Derived here: by Lagrange's multipliers, c = Σ_q b_q f_q(φ) is a Fourier series of the same
    order. The conditions then read A b = (1, 0, 0, ...), where A_pq = ⟨f_p f_q⟩ over the hits.

    Where that costs too much, a damping on A's diagonal gives the least Σ |⟨c e^{ikφ}⟩|² for a
    lower price. Fewer harmonics would be no way out: the others then grow.

    Args:
        hits: The counts, as (region, φ).
        order: The highest harmonic to remove.

    Returns:
        The weights as (region, φ), and which regions are exactly flat, as (region,).
    """
    shares = hits / hits.sum(axis=1, keepdims=True)
    norms = np.append(1, np.full(2 * order, np.sqrt(2)))
    waves = _waves(hits.shape[1], order) * norms  # orthonormal on an even detector
    overlaps = (waves.T * shares[:, None, :]) @ waves  # A, as (region, wave, wave)

    # In the basis of A's eigenvectors, solving with any damping is a division.
    eigenvalues, eigenvectors = np.linalg.eigh(overlaps)
    eigenvalues = np.maximum(eigenvalues, 1e-14)[:, None]
    right_side = eigenvectors[:, None, 0]
    solutions = right_side / (eigenvalues + _DAMPINGS[:, None])  # (region, damping, eigenvector)
    mean_weight = (solutions * eigenvalues * right_side).sum(axis=2, keepdims=True)
    solutions /= mean_weight

    prices = (solutions**2 * eigenvalues).sum(axis=2)
    is_affordable = prices <= np.where(_DAMPINGS, _DAMPED_PRICE, HIGHEST_PRICE)
    is_affordable[:, 0] &= eigenvalues[:, 0, 0] > 1e-12  # else there is no exact solution
    is_affordable[:, -1] = True
    least_damping = is_affordable.argmax(axis=1)
    chosen = solutions[np.arange(len(hits)), least_damping]
    weights = np.einsum("rqe,re->rq", eigenvectors, chosen) @ waves.T

    # Inside a hole the series is huge. Other events may have a stray particle there.
    where_seen = np.where(hits != 0, weights, np.nan)
    lowest = np.nanmin(where_seen, axis=1, keepdims=True)
    highest = np.nanmax(where_seen, axis=1, keepdims=True)
    return np.clip(weights, lowest, highest), least_damping == 0


class _Cut(NamedTuple):
    """A way to cut a rectangle in two. Of two cuts, the greater is the better."""

    chi2: float  # of the difference in φ between the halves
    smaller_half: float  # its hits
    position: int  # the slices in the first half
    axis: int


def regions(hits: Array, order: int) -> Array:
    """Gather the cells of a map (y, pT, φ) into rectangles that each have enough hits.

    A rectangle is cut where its halves differ most in φ. So a sparse cell shares the weights of
    the neighbours that are most like it, and each rectangle as a whole is exactly flat.

    Returns:
        Each cell's region, as (y, pT).
    """
    fourier_sums = hits @ _waves(hits.shape[2], order)
    fewest = fewest_hits(order)
    # Halves that do not differ give a χ² with this mean, and twice this variance.
    freedom = 2 * order
    significant_chi2 = freedom + 3 * np.sqrt(2 * freedom)

    labels = np.zeros(hits.shape[:2], np.int32)
    count = 0
    waiting = [(slice(0, hits.shape[0]), slice(0, hits.shape[1]))]
    while waiting:
        box = waiting.pop()
        cut = max(_best_cut(fourier_sums[box], axis, fewest) for axis in (0, 1))
        if cut.smaller_half >= _PLENTY_OF_HITS * fewest or cut.chi2 > significant_chi2:
            side = box[cut.axis]
            middle = side.start + cut.position
            for half in (slice(side.start, middle), slice(middle, side.stop)):
                waiting.append((box[0], half) if cut.axis else (half, box[1]))
        else:
            labels[box] = count
            count += 1
    return labels


def _best_cut(fourier_sums: Array, axis: int, fewest: int) -> _Cut:
    """Find the best cut along an axis of the sums (y, pT, wave). With none, its χ² is negative.

    The mean of a cosine or a sine over N hits has the variance 1/(2N).
    """
    slices = fourier_sums.sum(axis=1 - axis)
    below = np.cumsum(slices, axis=0)[:-1]
    above = slices.sum(axis=0) - below
    smaller_half = np.minimum(below[:, 0], above[:, 0])  # the first wave counts the hits
    allowed = np.flatnonzero(smaller_half >= fewest)
    if not len(allowed):
        return _Cut(-1.0, 0.0, 0, axis)
    below = below[allowed]
    above = above[allowed]
    difference = below[:, 1:] / below[:, :1] - above[:, 1:] / above[:, :1]
    variance = (1 / below[:, 0] + 1 / above[:, 0]) / 2
    chi2 = (difference**2).sum(axis=1) / variance
    best = int(allowed[chi2.argmax()])
    return _Cut(float(chi2.max()), float(smaller_half[best]), best + 1, axis)


def harmonic(hits: Array, order: int) -> Flattened:
    """Flatten a map (y, pT, φ) up to the harmonic `order`, region by region. It must have hits."""
    labels = regions(hits, order)
    hits_by_region = np.zeros((labels.max() + 1, hits.shape[2]))
    np.add.at(hits_by_region, labels, hits)
    weights, is_flat = harmonic_weights(hits_by_region, order)
    return Flattened(labels, weights, is_flat)


def inverse(hits: Array) -> Flattened:
    """Give each bin of a map (y, pT, φ) a weight ∝ 1/hits, scaled to keep each cell's yield.

    An empty bin has the weight 0. A cell with too few hits takes its shape in φ from its slices in
    pT and in y, as if the acceptance were a product of the two. Each cell is its own region.
    """
    counts = hits.T  # (φ, pT, y)
    by_pt = _with_neighbours(counts.sum(axis=2))
    by_y = _with_neighbours(counts.sum(axis=1))
    overall = np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
    borrowed = by_pt[:, :, None] * by_y[:, None, :] / overall
    has_enough = counts.mean(axis=0) >= _ENOUGH_PER_PHI_BIN
    profile = np.where(has_enough, counts, borrowed)

    is_live = profile > 0
    inverted = np.divide(1.0, profile, out=np.zeros(profile.shape), where=is_live)
    true_yield = counts.sum(axis=0)
    weighted_yield = (inverted * counts).sum(axis=0)
    # A cell without hits has no yield to keep, and is scaled by the mean of its live bins.
    scale = profile.sum(axis=0) / np.maximum(is_live.sum(axis=0), 1)
    np.divide(true_yield, weighted_yield, out=scale, where=weighted_yield > 0)

    weights = (inverted * scale).T.reshape(-1, hits.shape[2])
    labels = np.arange(len(weights), dtype=np.int32).reshape(hits.shape[:2])
    return Flattened(labels, weights, is_flat=np.zeros(len(weights), bool))


def _with_neighbours(slices: Array) -> Array:
    """Add to each slice of (φ, slice) as many of its neighbours as give it enough hits."""
    indices = np.arange(slices.shape[1])
    distances = np.abs(np.subtract.outer(indices, indices))
    pooled = slices
    for radius in range(1, len(indices)):
        has_enough = pooled.mean(axis=0) >= _ENOUGH_PER_PHI_BIN
        pooled = np.where(has_enough, pooled, slices @ (distances <= radius))
    return pooled
