"""The resolution of an event plane whose flow vector has Gaussian noise (Poskanzer and Voloshin)."""

import numpy as np

from ..core.hints import Array

_LARGEST_CHI = 100.0


def resolution(chi: Array, k: Array | float) -> Array:
    """R_k = ⟨cos km(Ψ - Φ)⟩."""
    from scipy.special import ive

    x = chi**2 / 4
    return np.sqrt(np.pi / 8) * chi * (ive((k - 1) / 2, x) + ive((k + 1) / 2, x))


def full_resolution(of_half: Array, k: Array) -> Array:
    """R_k of two equal sub-events together, from R_1 of one. Their χ is √2 times as large."""
    low, high = np.zeros(of_half.shape), np.full(of_half.shape, _LARGEST_CHI)
    for _ in range(60):
        middle = (low + high) / 2
        is_below = resolution(middle, 1) < of_half
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.where(np.isfinite(of_half), resolution(np.sqrt(2) * low, k), np.nan)
