"""Noisy values on a grid, made fit to be weights.

The best flow weight is the flow itself (the guide, Sec. II). But the noise of a measured flow adds
to ⟨w²⟩ and not to V, and so lowers χ.
"""

import numpy as np

from ..core.hints import Array

_NOISE_TOLERATED = 0.2  # of the typical flow; it then costs χ about 2%


def tame(values: Array, counts: Array, noise: float) -> Array | None:
    """Average each cell with ever more neighbours, until it is precise enough.

    Derived here: Σ count value² / noise² exceeds the number of cells by Σ count ⟨v²⟩ / noise².
    That gives the typical flow √⟨v²⟩, and so the count at which the error is small beside it.

    Args:
        values: The measured flow, as (row, column).
        counts: The particles in each cell, likewise. An empty cell has 0.
        noise: A cell's error is noise / √count.

    Returns:
        The smoothed values as (row, column), or None if they show no significant signal.
    """
    cells = np.count_nonzero(counts)
    if not cells:
        return None
    values = np.where(counts > 0, values, 0.0)
    chi2 = (counts * values**2).sum() / noise**2
    excess = chi2 - cells
    if not excess > 3 * np.sqrt(2 * cells):
        return None
    needed_count = counts.sum() / (_NOISE_TOLERATED**2 * excess)

    weighted = counts * values
    tamed = np.full(values.shape, weighted.sum() / counts.sum())
    waiting = np.ones(values.shape, bool)
    for radius in range(max(values.shape)):
        pooled_counts = _window_sums(counts, radius)
        ready = waiting & (pooled_counts >= needed_count)
        tamed[ready] = _window_sums(weighted, radius)[ready] / pooled_counts[ready]
        waiting &= ~ready
    return tamed


def _window_sums(x: Array, radius: int) -> Array:
    """Sum x (row, column) over the square that reaches `radius` cells from each cell."""

    def are_near(size: int) -> Array:
        indices = np.arange(size)
        return np.abs(np.subtract.outer(indices, indices)) <= radius

    return are_near(x.shape[0]) @ x @ are_near(x.shape[1])


def quantile_edges(values: Array, bins: int) -> list[float]:
    """Choose edges, rounded to three digits, of bins that hold about equal shares of the values."""
    shares = np.linspace(0, 1, bins + 1)[1:-1]
    margin = 0.01 * (np.ptp(values) or 1.0)
    edges = [values.min() - margin, *np.quantile(values, shares), values.max() + margin]
    return sorted({float(f"{edge:.3g}") for edge in edges})
