"""Power sums are linear, so a variation's follow from the nominal ones and the particles in which the two differ."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.hints import Array
from .backend import Summands

_T = TypeVar("_T")
_WORTH_IT = 0.35  # the share of a set's particles that may differ; each is summed twice


class Kept(NamedTuple):
    summands: Summands
    mask: Array | None  # of its particles in their list
    events: Array  # the mask of the events that have a row
    table: Array


def _key(host: str, summands: Summands) -> Hashable:
    """Arrays that do not depend on the config are made once, so equal ones are the very same."""
    factors = tuple(None if factor.dtype == bool else id(factor) for factor in summands.factors)
    return host, summands.terms, id(summands.phi), id(summands.bins), factors


class Earlier:
    """The sums of one batch under the first config, for as long as it `is_open`."""

    def __init__(self) -> None:
        self.is_open = True
        self._kept: dict[Hashable, Kept] = {}
        self._made: dict[Hashable, tuple[Any, Sequence[object]]] = {}

    def shared(self, name: str, inputs: Sequence[object], make: Callable[[], _T]) -> _T:
        """What `make` gives, unless the first config has made it from the very same inputs."""
        if (key := (name, *map(id, inputs))) in self._made:
            return self._made[key][0]
        made = make()
        if self.is_open:
            self._made[key] = made, inputs  # kept alive, so that nothing else gets their ids
        return made

    def keep(self, host: str, kept: Kept) -> None:
        self._kept[_key(host, kept.summands)] = kept

    def find(self, host: str, summands: Summands) -> Kept | None:
        return None if self.is_open else self._kept.get(_key(host, summands))


def differing(earlier: Kept, own: Summands, mask: Array | None) -> tuple[Array, Array] | None:
    """The masks of the particles to take out of the earlier sums, and to put in; None if they are too many."""
    before, after = (
        np.ones(len(own.phi), bool) if each is None else each for each in (earlier.mask, mask)
    )
    changed = before ^ after
    for theirs, ours in zip(earlier.summands.factors, own.factors, strict=True):
        if ours is not theirs:  # membership of another set
            changed |= theirs ^ ours
    if np.count_nonzero(changed) > _WORTH_IT * own.offsets[-1]:
        return None
    return changed & before, changed & after
