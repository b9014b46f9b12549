"""The harmonics of mixed events, and their removal from those of the same events.

If an event has no preferred direction in the detector, its pairs are S(Δφ) = B(Δφ) C(Δφ), with B
the mixed pairs and C the true correlation. In harmonics, that is S_n = Σ_m b_{n-m} C_m.
"""

import numpy as np

from ...core.hints import Array

ETA_CELL = 0.1
"""The width of the cells in which single particles are summed."""

ROUNDING = 1e-10
"""What is below this share of the sums that it was subtracted from counts as zero."""

_WORST_CONDITION = 100.0  # two arms of 90° have about 10, and a single one far more


def _share_below(x: Array) -> Array:
    """Give the share of the pairs of two cells whose Δη is below x, in cells from its mean."""
    x = np.clip(x, -1, 1)
    return 0.5 + x - x * np.abs(x) / 2


def window_of_cells(triggers: Array, partners: Array, low: float, high: float) -> Array:
    """Give the share of the pairs with low ≤ |Δη| < high, as (trigger's cell, partner's cell)."""
    lags = np.subtract.outer(triggers, partners)

    def closer_than(distance: float) -> Array:
        cells = distance / ETA_CELL
        return _share_below(cells - lags) - _share_below(-cells - lags)

    return closer_than(high) - closer_than(low)


def mixed_harmonics(triggers: Array, partners: Array, window: Array) -> Array:
    """Give b_k = ⟨cos kΔφ⟩ of the pairs from different subsamples, which are different events.

    Args:
        triggers, partners: Σ W c e^{ikφ} as (subsample, k, bin, cell of η).
        window: From `window_of_cells`.

    Returns:
        (replica, trigger's bin, partner's bin, k). It is NaN where there is no such pair.
    """
    in_window = (partners.conj() @ window.T).swapaxes(2, 3)  # (subsample, k, trigger's cell, bin)
    as_trigger = (triggers @ (in_window.sum(axis=0) - in_window)).real
    as_partner = ((triggers.sum(axis=0) - triggers) @ in_window).real
    total = as_trigger.sum(axis=0, keepdims=True)
    sums = np.moveaxis(np.concatenate([total, total - as_trigger - as_partner]), 1, -1)
    pairs = sums[..., :1]
    return np.where(np.abs(pairs) > ROUNDING * np.abs(pairs[0]), sums / pairs, np.nan)


def divided(same: Array, mixed: Array) -> Array:
    """Solve for C_n / C_0, from S_n (replica, ..., n) and b_k (replica, ..., k) with k up to 2n.

    It is NaN where the acceptance leaves a wide range of Δφ without pairs.
    """
    n = np.arange(same.shape[-1])
    matrix = mixed[..., np.abs(n[:, None] - n)] + mixed[..., n[:, None] + n] * (n > 0)
    is_known = np.isfinite(matrix).all(axis=(-2, -1))
    matrix[~is_known] = np.eye(len(n))
    is_known &= np.linalg.cond(matrix[0]) < _WORST_CONDITION
    is_known &= np.abs(np.linalg.det(matrix)) > 0
    matrix[~is_known] = np.eye(len(n))
    solved = np.linalg.solve(matrix, same[..., None])[..., 0]
    return np.where(is_known[..., None], solved / solved[..., :1], np.nan)
