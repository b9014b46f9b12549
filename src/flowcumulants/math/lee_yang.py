"""The first zero of the generating function on the imaginary axis (Bhalerao, Borghini and Ollitrault).

⟨g⟩ = Σ_k e_k (ir)^k is known by its coefficients, so it can be evaluated at any r afterwards.
Coefficients run along the first axis.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..core.hints import Array

FIRST_ZERO = 2.404825557695773  # of the Bessel function J_0
_SCAN_POINTS = 400
_DEEP_ENOUGH = 0.5  # |⟨g⟩| starts at 1; a wiggle above this is no zero
_ITERATIONS = 30


def evaluate(coefficients: Array, r: Array, derivative: int = 0) -> Array:
    """The series at ir, or its derivative by ir."""
    return polyval(
        1j * r, polyder(coefficients, derivative) if derivative else coefficients, tensor=False
    )


def first_minimum(coefficients: Array, highest: Array) -> Array:
    """The r of the first minimum of |⟨g⟩| below `highest`, for coefficients (k, replica, ...); else NaN.

    The full sample is scanned. From there each replica finds its own minimum by Newton's method.
    """
    grid = np.multiply.outer(
        np.linspace(0, 1, _SCAN_POINTS), np.broadcast_to(highest, coefficients.shape[2:])
    )
    size = np.abs(evaluate(coefficients[:, :1], grid))
    is_minimum = (size[1:] > size[:-1]) & (size[:-1] < _DEEP_ENOUGH)
    r = (
        np.where(is_minimum.any(axis=0), is_minimum.argmax(axis=0) * grid[1], np.nan)
        + 0 * coefficients[0]
    )
    for _ in range(_ITERATIONS):
        g, slope, curvature = (1j**order * evaluate(coefficients, r, order) for order in range(3))
        steepness = np.abs(slope) ** 2
        step = (g.conj() * slope).real / np.maximum(
            steepness + (g.conj() * curvature).real, steepness / 2
        )
        r = r - np.clip(step, -r / 10, r / 10)
    return r


def fourth_power(coefficients: Array) -> Array:
    """V{4}^4 from the same coefficients: ⟨e_k⟩ is the k-th moment of V cos over k!."""
    return -8 / 3 * (24 * coefficients[4] - 3 * (2 * coefficients[2]) ** 2)
