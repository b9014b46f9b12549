"""The resolution of an event plane whose flow vector has Gaussian noise.

The source is Poskanzer and Voloshin, Phys. Rev. C 58 (1998) 1671, arXiv:nucl-ex/9805001.
Their χ = v √(2M) is √2 times the guide's.
"""

import numpy as np

from ..core.hints import Array

_LARGEST_CHI = 100.0
_BISECTIONS = 60


def resolution(chi: Array, k: Array | float) -> Array:
    """Compute R_k = ⟨cos km(Ψ - Φ)⟩ for a plane Ψ of harmonic m. `chi` and `k` broadcast.

    R_k = √(π/8) χ e^{-x} [I_{(k-1)/2}(x) + I_{(k+1)/2}(x)], with x = χ²/4.
    """
    from scipy.special import ive  # I(x) e^{-x}

    x = chi**2 / 4
    bessels = ive((k - 1) / 2, x) + ive((k + 1) / 2, x)
    return np.sqrt(np.pi / 8) * chi * bessels


def full_resolution(of_half: Array, k: Array) -> Array:
    """Compute R_k of two equal sub-events together, from R_1 of one. The arrays broadcast.

    R_1 rises with χ, so bisection finds the χ of one half. That of both is √2 times as large.
    """
    low = np.zeros(of_half.shape)
    high = np.full(of_half.shape, _LARGEST_CHI)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = resolution(middle, 1) < of_half
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    of_both = resolution(np.sqrt(2) * low, k)
    return np.where(np.isfinite(of_half), of_both, np.nan)
