"""Masks that narrow step by step, and the particles that are left."""

from functools import cached_property

import numpy as np

from ..backends.backend import Bins, Slots
from ..core.columns import Tally, sum_lists
from ..core.hints import Array
from ..errors import FlowError
from .scope import Scope

NEGATIVE_PT = "pT is negative"
PLACEHOLDER_Y = "y is a placeholder such as -999"
NOT_FINITE = "pT = 0 or a value not finite"
BAD_MASS = "mass not finite"
BAD_WEIGHT = "weight not finite"
BAD_CORRECTION = "correction zero, infinite or unknown"
NO_SIGNAL = "amplitude zero"
IN_GAP = "inside the gap"
IN_OTHER_EVENTS = "in events left out"
FEWER_THAN_M = "fewer particles than M"
FEWER_THAN_ORDER = "fewer particles than the highest order"
BAD_EVENT_WEIGHT = "events.weight not finite"

_WIDEST_RADIANS = 4 * np.pi + 0.1  # an angle plus a reaction plane, not wrapped
_LARGEST_RADIANS = 1e4


class Sieve:
    """Counts what each step takes away, under `path` in the tally. A mask of None keeps everything."""

    def __init__(self, size: int, tally: Tally, path: tuple[str, ...]) -> None:
        self.mask: Array | None = None
        self.size = self.count = size
        self._tally, self._path = tally, path
        self.mark("read")

    def keep(self, passing: Array | None, otherwise: str) -> None:
        if passing is not None:
            mask = passing if self.mask is None else self.mask & passing
            if lost := self.count - int(np.count_nonzero(mask)):
                self.mask, self.count = mask, self.count - lost
                self._tally[(*self._path, "left out", otherwise)] += lost

    def mark(self, stage: str) -> None:
        self._tally[(*self._path, stage)] += self.count

    @property
    def kept(self) -> Array:
        return np.ones(self.size, bool) if self.mask is None else self.mask


def both(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first & second


def count_among(mask: Array, among: Array | None) -> int:
    return int(np.count_nonzero(mask if among is None else mask & among))


def count_lists(mask: Array | None, offsets: Array) -> Array:
    """How many particles each event has within a mask."""
    if mask is None:
        return np.diff(offsets)
    return sum_lists(mask.view(np.uint8), offsets, np.int32).astype(np.int64)


class Subset:
    """Some of a list's particles, by their places in it; None is all. Event i owns offsets[i] to offsets[i + 1]."""

    def __init__(
        self, scope: Scope, index: Array | None, offsets: Array, rotated: Array | None = None
    ) -> None:
        self.scope, self.index, self.offsets, self._rotated = scope, index, offsets, rotated
        self.size = int(offsets[-1])
        self._taken: dict[int, tuple[Array, Array]] = {}

    @classmethod
    def within(
        cls,
        scope: Scope,
        places: tuple[Array, Array] | None,
        events: Array,
        rotated: Array | None = None,
    ) -> "Subset":
        """From `Backend.indices_within`, for a mask that has particles only in `events`. No `places` are all."""
        index, offsets = places or (None, scope.offsets)
        return cls(
            scope, index, offsets if events.all() else offsets[np.append(events, True)], rotated
        )

    def take(self, values: Array) -> Array:
        """This subset's share of an array over the whole list."""
        if id(values) not in self._taken:
            share = values if self.index is None else values.take(self.index, mode="clip")
            self._taken[id(values)] = (values, share)
        return self._taken[id(values)][1]

    def __getitem__(self, name: str) -> Array:
        return self.take(self.scope[name])

    def spread(self, per_event: Array) -> Array:
        """Each event's value, for each of its particles."""
        return np.repeat(per_event, np.diff(self.offsets), axis=0)

    def add_up(self, values: Array) -> Array:
        """The sum of its particles' values in each event."""
        return sum_lists(values, self.offsets)

    def add_in_bins(self, values: Array, bins: Bins, slots: Slots) -> Array:
        """The sum of its particles' real values with their events' weights, as (slot, bin)."""
        corners, weighted = (
            self.spread(slots.of_event * (bins.size + 1)),
            values * self.spread(slots.weights),
        )
        size = len(slots.keys) * (bins.size + 1)
        total = np.sum(
            [np.bincount(corners + places, weighted, size) for places in bins.indices], axis=0
        )
        return total.reshape(len(slots.keys), -1)[:, :-1]

    @cached_property
    def every_phi(self) -> Array:
        """The azimuths of the whole list, rotated."""
        if self.size and not _are_radians(*self.scope.extremes(self.scope.as_read("phi"))):
            low, high = self["phi"].min(), self["phi"].max()
            if not _are_radians(low, high):
                raise FlowError(
                    f"φ runs from {low:.4g} to {high:.4g}, which cannot be radians. If it is in degrees, write "
                    f'phi = "radians({self.scope.keys.phi})". If some values are placeholders, cut them away.'
                )
        return self.scope.as_read("phi") if self._rotated is None else self._rotated

    @cached_property
    def phi(self) -> Array:
        """Their own azimuths, rotated."""
        return np.asarray(self.take(self.every_phi), float)


def _are_radians(low: float, high: float) -> bool:
    return high - low <= _WIDEST_RADIANS and max(high, -low) <= _LARGEST_RADIANS
