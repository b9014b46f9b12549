"""Noisy values on a grid, made fit to be weights."""

import numpy as np

from ..core.hints import Array

_NOISE_TOLERATED = 0.2  # of the typical flow; it then costs χ about 2%


def tame(values: Array, counts: Array, noise: float) -> Array | None:
    """Each cell's value, pooled with ever more neighbours until it is precise enough.

    A cell's error is noise/√count; an empty cell has count 0. None if there is no signal.
    """
    values = np.where(counts > 0, values, 0.0)
    cells = np.count_nonzero(counts)
    excess = (counts * values**2).sum() / noise**2 - cells if cells else 0.0
    if not excess > 3 * np.sqrt(2 * cells):
        return None
    needed = counts.sum() / (_NOISE_TOLERATED**2 * excess)
    tamed = np.full(values.shape, (counts * values).sum() / counts.sum())
    waiting = np.ones(values.shape, bool)
    for radius in range(max(values.shape)):
        pooled = _window_sums(counts, radius)
        ready = waiting & (pooled >= needed)
        tamed[ready] = _window_sums(counts * values, radius)[ready] / pooled[ready]
        waiting &= ~ready
    return tamed


def _window_sums(x: Array, radius: int) -> Array:
    rows, columns = (
        np.abs(np.subtract.outer(np.arange(n), np.arange(n))) <= radius for n in x.shape
    )
    return rows @ x @ columns


def quantile_edges(values: Array, bins: int) -> list[float]:
    """Rounded edges of bins that hold about equal shares."""
    inner = np.quantile(values, np.linspace(0, 1, bins + 1)[1:-1])
    margin = 0.01 * (np.ptp(values) or 1.0)
    return sorted(
        {float(f"{edge:.3g}") for edge in (values.min() - margin, *inner, values.max() + margin)}
    )
