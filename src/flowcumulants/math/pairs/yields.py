"""From the maps of same and mixed pairs to the yield per trigger, and what is read off that.

Maps are (replica, ..., Δη, Δφ), and projections (replica, ..., Δφ). Δφ runs from -π/2 to 3π/2.
"""

from typing import NamedTuple

import numpy as np

from ...core.hints import Array

JET_WIDTH = 1.2
"""The near side is |Δφ| below this, as in CMS, arXiv:1305.0609."""

FLOW_HARMONICS = (2, 3, 4)
"""Those that the template fit leaves free."""

_EDGE = 1e-9  # by which two edges may differ in rounding
_LEAST_SHARE_OF_NEIGHBOUR = 0.15  # the last whole bin of a triangle has a third
_ZYAM_HARMONICS = 4
_ZYAM_STEPS = 720


def bins_within(edges: Array, low: float, high: float) -> Array:
    """Mask the bins of Δη that lie wholly in a range of |Δη|."""
    nearest = np.maximum(np.maximum(edges[:-1], -edges[1:]), 0)
    farthest = np.maximum(-edges[:-1], edges[1:])
    return (nearest >= low - _EDGE) & (farthest <= high + _EDGE)


def cuts_a_bin(edges: Array, low: float, high: float) -> bool:
    """Tell whether a range of |Δη| ends inside a bin."""
    ends = [sign * end for end in (low, high) if end for sign in (1, -1)]
    inside = [end for end in ends if edges[0] < end < edges[-1]]
    return any(np.abs(edges - end).min() > _EDGE for end in inside)


def acceptance_of(mixed: Array, at_zero: Array) -> Array:
    """Give b: the mixed pairs over their value `at_zero` in Δη, which is (replica, ..., 1, 1).

    If they hardly reach Δη = 0, their highest line counts instead. b is 0 where it is not to be
    divided by, as in a last sliver of the triangle that is narrower than the grid can resolve.
    """
    profile = mixed.mean(axis=-1)
    highest = profile.max(axis=-1)[..., None, None]
    scale = np.where(at_zero[0] > highest[0] / 2, at_zero, highest)
    padded = np.pad(profile[0], [(0, 0)] * (profile.ndim - 2) + [(1, 1)])
    neighbour = np.maximum(padded[..., :-2], padded[..., 2:])
    is_resolved = profile[0] >= _LEAST_SHARE_OF_NEIGHBOUR * neighbour
    is_usable = is_resolved[..., None] & (mixed[0] > 0) & (mixed > 0)
    return np.where(is_usable, mixed / scale, 0.0)


def evenly(yields: Array, chosen: Array) -> Array:
    """Average the yield over some bins of Δη, as far as it is defined there."""
    some = yields[..., chosen, :]
    is_defined = np.isfinite(some)
    return np.where(is_defined, some, 0.0).sum(axis=-2) / is_defined.sum(axis=-2)


def by_pairs(same: Array, mixed: Array, triggers: Array, chosen: Array) -> Array:
    """Project S and B first. Y ∝ S/B then has the integral ΣS/T (ATLAS, arXiv:1509.04776)."""
    same = same[..., chosen, :].sum(axis=-2)
    shape = same / mixed[..., chosen, :].sum(axis=-2)
    shape[np.isinf(shape)] = np.nan
    is_defined = np.isfinite(shape)
    mean = np.where(is_defined, shape, 0.0).sum(axis=-1) / is_defined.sum(axis=-1)
    return shape * (same.sum(axis=-1) / triggers / (2 * np.pi * mean))[..., None]


def _edges_of(projection: Array) -> Array:
    return np.linspace(-np.pi / 2, 3 * np.pi / 2, projection.shape[-1] + 1)


def near_side(projection: Array, reach: Array | float) -> Array:
    """Integrate over |Δφ| < reach, a number or (replica, ...). A bin may count in part."""
    edges = _edges_of(projection)
    reach = np.asarray(reach)[..., None]
    widths = sum(np.diff(np.clip(edges - turn, -reach, reach)) for turn in (0, 2 * np.pi))
    return np.where(np.greater(widths, 0), projection * widths, 0.0).sum(axis=-1)


def _cosines_in_bins(projection: Array, harmonics: Array) -> Array:
    """Give the mean of cos nΔφ in each bin, as (Δφ, n)."""
    edges = _edges_of(projection)
    centres = (edges[:-1] + edges[1:]) / 2
    return np.cos(np.outer(centres, harmonics)) * np.sinc(harmonics / len(centres))


def above_minimum(projection: Array) -> Array:
    """Give the near side's yield above the minimum of a Fourier fit: zero yield at minimum."""
    harmonics = np.arange(_ZYAM_HARMONICS + 1)
    coefficients = projection @ np.linalg.pinv(_cosines_in_bins(projection, harmonics)).T
    angles = np.linspace(0, np.pi, _ZYAM_STEPS + 1)
    curve = coefficients @ np.cos(np.outer(harmonics, angles))
    lowest = curve.min(axis=-1, keepdims=True)
    return near_side(projection - lowest, angles[curve.argmin(axis=-1)]) + 0 * lowest[..., 0]


class TemplateParts(NamedTuple):
    """Y_H = F Y_L + G + ridge. The arrays are (Δφ,)."""

    scaled_low: Array  # F Y_L
    pedestal: float  # G
    ridge: Array  # 2 G Σ v_nn cos nΔφ


def template_parts(high: Array, low: Array, harmonics: int) -> TemplateParts:
    """Fit two projections (Δφ,) by their first so many harmonics, as `subtracted` does."""
    n = np.arange(min(harmonics, len(high) // 2))
    cosines = _cosines_in_bins(high, n)
    of_high, of_low = np.array([high, low]) @ np.linalg.pinv(cosines).T
    is_flow = np.isin(n, FLOW_HARMONICS)
    fixing = ~is_flow & (n > 0)
    factor = of_high[fixing] @ of_low[fixing] / (of_low[fixing] @ of_low[fixing])
    rest = of_high - factor * of_low
    return TemplateParts(factor * low, rest[0], cosines @ (rest * is_flow))
