"""A variation's power sums, from the nominal ones and the particles in which the two differ.

Power sums are linear. So if a variation's cut drops a few particles and admits a few others, it is
enough to subtract the first and add the second.

That holds only if each particle gives the same term in both. Comparing the arrays would cost as
much as summing them. But an array that does not depend on the config is made once for a batch, so
equal arrays are the very same object, and `id()` tells them apart. Python may give a dead object's
id to a new one. So whatever is remembered by id is kept alive beside the result.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.hints import Array
from .backend import Summands

_T = TypeVar("_T")
_MOST_DIFFERING = 0.35  # as a share of the set's particles; each of those is summed twice


class Kept(NamedTuple):
    """One set's sums under the first config, with what they were made from."""

    summands: Summands
    mask: Array | None  # of its particles in their list
    events: Array  # the mask of the events that have a row
    table: Array


def _key(host: str, summands: Summands) -> Hashable:
    """Identify what each particle adds to the sums, whichever particles are chosen.

    A factor of booleans is the membership of another set. It may differ, so it is not in the key.
    """
    factors = tuple(None if factor.dtype == bool else id(factor) for factor in summands.factors)
    return host, summands.terms, id(summands.phi), id(summands.bins), factors


class Earlier:
    """What the first config has made of one batch, for its variations to start from.

    It takes things in while it `is_open`, which is while the first config is being filled.
    """

    def __init__(self) -> None:
        self.is_open = True
        self._kept: dict[Hashable, Kept] = {}
        self._made: dict[Hashable, tuple[Any, Sequence[object]]] = {}

    def shared(self, name: str, inputs: Sequence[object], make: Callable[[], _T]) -> _T:
        """Call `make`, unless the first config has done so for the very same inputs."""
        key = (name, *map(id, inputs))
        if key in self._made:
            return self._made[key][0]
        made = make()
        if self.is_open:
            self._made[key] = made, inputs  # kept alive, so that nothing else gets their ids
        return made

    def keep(self, host: str, kept: Kept) -> None:
        self._kept[_key(host, kept.summands)] = kept

    def find(self, host: str, summands: Summands) -> Kept | None:
        """Give the first config's sums of the same terms over the set `host`, if it has any."""
        if self.is_open:
            return None
        return self._kept.get(_key(host, summands))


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
