"""A variation's power sums, from the nominal ones and the particles in which the two differ.

Power sums are linear. So if a variation's cut drops a few particles and admits a few others, it is
enough to subtract the first and add the second.

That holds only if each particle gives the same term in both. The batch's cache tells: an array that
does not depend on the config is made once, so both configs then have the very same arrays.
"""

from typing import NamedTuple

import numpy as np

from ..core.caching import BatchCache, Key
from ..core.hints import Array
from .backend import Summands

_MOST_DIFFERING = 0.35  # as a share of the set's particles; each of those is summed twice


class Kept(NamedTuple):
    """One set's sums under the first config, with what they were made from."""

    summands: Summands
    mask: Array | None  # of its particles in their list
    events: Array  # the mask of the events that have a row
    table: Array


def _key(host: str, summands: Summands) -> Key:
    """Identify what each particle adds to the sums, whichever particles are chosen.

    A factor of booleans is the membership of another set. It may differ, so it is not in the key.
    """
    factors = [None if factor.dtype == bool else factor for factor in summands.factors]
    return ("sums", host, summands.terms, summands.phi, summands.bins, *factors)


def is_worth_keeping(cache: BatchCache) -> bool:
    """Whether the sums that are being made are those that later configs start from."""
    return cache.has_several_configs and cache.is_first_config


def keep(cache: BatchCache, host: str, kept: Kept) -> None:
    """Leave the first config's sums over the set `host` for the later configs."""
    cache.get(_key(host, kept.summands), lambda: kept)


def find_kept(cache: BatchCache, host: str, summands: Summands) -> Kept | None:
    """Give the first config's sums of the same terms over the set `host`, if it has any."""
    if cache.is_first_config:
        return None
    return cache.find(_key(host, summands))


def is_unchanged(earlier: Kept, summands: Summands, mask: Array | None) -> bool:
    """Whether a variation has left these sums alone. This needs no look at the particles."""
    factors = zip(earlier.summands.factors, summands.factors, strict=True)
    return mask is earlier.mask and all(old is new for old, new in factors)


def differing(earlier: Kept, summands: Summands, mask: Array | None) -> tuple[Array, Array] | None:
    """Find the particles in which a variation differs from the kept sums.

    Args:
        earlier: The sums of the first config.
        summands: What the variation sums.
        mask: The variation's particles in their list; None is all.

    Returns:
        The masks of the particles to take out and to put in, or None if they are too many.
    """
    size = len(summands.phi)
    before = np.ones(size, bool) if earlier.mask is None else earlier.mask
    after = np.ones(size, bool) if mask is None else mask
    changed = before ^ after
    for old_factor, new_factor in zip(earlier.summands.factors, summands.factors, strict=True):
        if new_factor is not old_factor:  # only the membership of another set can differ
            changed |= old_factor ^ new_factor
    if np.count_nonzero(changed) > _MOST_DIFFERING * summands.offsets[-1]:
        return None
    return changed & before, changed & after
