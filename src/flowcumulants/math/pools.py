"""Pools of neighbouring narrow classes, each with enough events to divide by a mean or to take its root.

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
    """Each narrow class's pool, as (class,), such that all values have significant means in every pool.

    `values` are (replica, class, value), and `weights` (replica, class). A range of classes is cut
    in two where its weaker part is strongest. Cutting, unlike collecting classes until the mean is
    large enough, does not favour upward fluctuations.
    """
    is_defined = np.isfinite(values) & np.isfinite(values[0])
    weights = np.where(is_defined, weights[..., None], 0.0)
    weighted = np.where(is_defined, values, 0.0) * weights
    ever_defined = is_defined[0].any(axis=0)
    weighted = weighted[..., ever_defined]
    weights = weights[..., ever_defined]

    def significance(terms: Array, norms: Array) -> Array:
        """Of the least significant value, for the first class, the first two, and so on."""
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
        below = significance(terms[:, :-1], norms[:, :-1])
        above = significance(terms[:, :0:-1], norms[:, :0:-1])[::-1]
        weaker = np.minimum(below, above)
        if weaker.max() >= sigmas:
            cut = start + 1 + int(weaker.argmax())
            starts_a_pool[cut] = True
            waiting += [(start, cut), (cut, stop)]
    return np.cumsum(starts_a_pool)


def pool_means(values: Array, weights: Array, pools: Array) -> Array:
    """The weighted means of values (replica, class, ...) as (replica, pool, ...).

    As in `jackknife.average`, what is undefined has no weight.
    """
    is_defined = np.isfinite(values) & np.isfinite(values[0])
    weights = np.where(is_defined, weights, 0.0)
    return add_along(np.where(is_defined, values, 0.0) * weights, pools) / add_along(weights, pools)
