"""Giving a flow vector the same width in every direction."""

import numpy as np

from ..core.hints import Array


def equalising(square: Array, norm: Array) -> tuple[Array, Array]:
    """α and β such that Q' = αQ + βQ̄ has ⟨Q'²⟩ = 0 and ⟨|Q'|²⟩ = 1, from the recentred ⟨Q²⟩ and ⟨|Q|²⟩.

    It stretches along the axes of the ellipse, and turns nothing. Both are NaN if all Q lie on one line.
    """
    size = np.abs(square)
    has_area = norm - size > 1e-9 * np.abs(norm)
    along, across = (np.where(has_area, norm + sign * size, np.nan) ** -0.5 for sign in (1, -1))
    direction = square / np.where(size > 0, size, 1.0)
    return (along + across) / 2, (along - across) / 2 * direction
