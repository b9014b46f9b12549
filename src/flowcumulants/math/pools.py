"""Pools of neighbouring narrow classes, with enough events to divide by a mean or take its root.

Averaging ratios over sparse classes would give noise, and dropping the classes where a root is
undefined would give a bias. So sums and products are made in each narrow class, and only divisions
and roots in pools. With enough events, each narrow class is a pool of its own.
"""

import numpy as np

from ..core.hints import Array
from .grouping import add_along
from .jackknife import Jackknife

WELL_KNOWN = 10.0
"""In standard deviations. The inverse of such a mean is biased by 1%, and its root by 0.1%."""


def established_pools(
    values: Array, weights: Array, errors: Jackknife, sigmas: float = WELL_KNOWN
) -> Array:
    """Form pools in each of which all values have significant means.

    A range of classes is cut in two where its weaker part is strongest. Cutting, unlike collecting
    classes until the mean is large enough, does not favour upward fluctuations.

    Args:
        values: (replica, class, value).
        weights: The classes' weights, as (replica, class).
        errors: The jackknife of the sample.
        sigmas: The standard deviations by which every mean must differ from zero.

    Returns:
        Each narrow class's pool, counted from 0, as (class,).
    """
    is_defined = np.isfinite(values) & np.isfinite(values[0])
    weights = np.where(is_defined, weights[..., None], 0.0)
    weighted = np.where(is_defined, values, 0.0) * weights
    ever_defined = is_defined[0].any(axis=0)
    weighted = weighted[..., ever_defined]
    weights = weights[..., ever_defined]

    def significance(terms: Array, norms: Array) -> Array:
        """Give the lowest |mean| / error for the first class, the first two, and so on."""
        means = np.cumsum(terms, axis=1) / np.cumsum(norms, axis=1)
        ratios = np.abs(means[0]) / errors.error(means)
        return np.where(np.isnan(ratios), 0.0, ratios).min(axis=-1, initial=np.inf)

    starts_a_pool = np.zeros(values.shape[1], bool)
    waiting = [(0, values.shape[1])]
    while waiting:
        start, stop = waiting.pop()
        if stop - start < 2:
            continue
        terms = weighted[:, start:stop]
        norms = weights[:, start:stop]
        # Both are (cut,): the classes below each possible cut, and those above it.
        below = significance(terms[:, :-1], norms[:, :-1])
        above = significance(terms[:, :0:-1], norms[:, :0:-1])[::-1]
        weaker = np.minimum(below, above)
        if weaker.max() >= sigmas:
            cut = start + 1 + int(weaker.argmax())
            starts_a_pool[cut] = True
            waiting += [(start, cut), (cut, stop)]
    return np.cumsum(starts_a_pool)


def pool_means(values: Array, weights: Array, pools: Array) -> Array:
    """Take the weighted means of values (replica, class, ...) as (replica, pool, ...).

    As in `jackknife.average`, what is undefined has no weight.
    """
    is_defined = np.isfinite(values) & np.isfinite(values[0])
    weights = np.where(is_defined, weights, 0.0)
    weighted = np.where(is_defined, values, 0.0) * weights
    return add_along(weighted, pools) / add_along(weights, pools)
