"""Giving a flow vector the same width in every direction."""

import numpy as np

from ..core.hints import Array


def equalising(square: Array, norm: Array) -> tuple[Array, Array]:
    """Find α and β such that Q' = αQ + βQ̄ has ⟨Q'²⟩ = 0 and ⟨|Q'|²⟩ = 1.

    Derived here: the recentred Q fill an ellipse, with the variances (⟨|Q|²⟩ ± |⟨Q²⟩|)/2 along its
    axes. The long axis lies at half the phase of ⟨Q²⟩. Each axis is scaled to a variance of 1/2,
    and nothing is turned.

    Args:
        square: ⟨Q²⟩ of the recentred vector, of any shape.
        norm: ⟨|Q|²⟩, likewise.

    Returns:
        α and β, of the same shape. Both are NaN if all Q lie on one line.
    """
    elongation = np.abs(square)
    has_area = norm - elongation > 1e-9 * np.abs(norm)
    scale_along = np.where(has_area, norm + elongation, np.nan) ** -0.5
    scale_across = np.where(has_area, norm - elongation, np.nan) ** -0.5
    phase = square / np.where(elongation > 0, elongation, 1.0)
    alpha = (scale_along + scale_across) / 2
    beta = (scale_along - scale_across) / 2 * phase
    return alpha, beta
