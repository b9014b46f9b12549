"""Some of a list's particles, gathered by event."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.backend import Backend, Bins, Slots
from ..core.columns import sum_lists
from ..core.hints import Array
from ..errors import FlowError
from .scope import Scope

_WIDEST_RADIANS = 4 * np.pi + 0.1  # an angle plus a reaction plane, not wrapped
_LARGEST_RADIANS = 1e4


def _are_radians(low: float, high: float) -> bool:
    return high - low <= _WIDEST_RADIANS and max(high, -low) <= _LARGEST_RADIANS


@dataclass(frozen=True, eq=False)
class Subset:
    """Particles of a list. Event i owns those from offsets[i] up to offsets[i + 1]."""

    scope: Scope
    index: Array | None  # (particle,): their indices in the list; None is all
    offsets: Array
    rotated: Array | None = None  # the azimuths of the whole list, if the events are turned

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def take(self, values: Array) -> Array:
        """Pick these particles' values from an array over the whole list."""
        index = self.index
        if index is None:
            return values
        key = ("take", values, index)
        return self.scope.cache.get(key, lambda: values.take(index, mode="clip"))

    def __getitem__(self, name: str) -> Array:
        return self.take(self.scope[name])

    def spread(self, per_event: Array) -> Array:
        """Repeat each event's value for each of its particles."""
        return np.repeat(per_event, np.diff(self.offsets), axis=0)

    def add_up(self, values: Array) -> Array:
        """Add up the particles' values in each event, as (event,)."""
        return sum_lists(values, self.offsets)

    def add_in_bins(self, values: Array, bins: Bins, slots: Slots) -> Array:
        """Add up real values (particle,) with their events' weights, as (slot, bin)."""
        width = bins.size + 1  # the last cell takes the particles that are in no bin
        first_cells = self.spread(slots.of_event * width)
        weighted = values * self.spread(slots.weights)
        total = np.zeros(len(slots.keys) * width)
        for along_axis in bins.indices:
            total += np.bincount(first_cells + along_axis, weighted, len(total))
        return total.reshape(len(slots.keys), width)[:, :-1]

    @cached_property
    def event_of_particle(self) -> Array:
        return self.spread(np.arange(len(self.offsets) - 1, dtype=np.int32))

    @cached_property
    def every_phi(self) -> Array:
        """The azimuths of the whole list, rotated if the events are."""
        phi = self.scope.as_read("phi")
        if self.size and not _are_radians(*self.scope.extremes(phi)):
            self._require_radians()
        return phi if self.rotated is None else self.rotated

    def _require_radians(self) -> None:
        """Only the particles that have passed the cuts count."""
        low = self["phi"].min()
        high = self["phi"].max()
        if not _are_radians(low, high):
            raise FlowError(
                f"φ runs from {low:.4g} to {high:.4g}, which cannot be radians. If it is in "
                f'degrees, write phi = "radians({self.scope.keys.phi})". If some values are '
                "placeholders, cut them away."
            )

    @cached_property
    def phi(self) -> Array:
        """Their own azimuths in double precision, rotated if the events are."""
        return np.asarray(self.take(self.every_phi), float)


def subset_of(
    scope: Scope, mask: Array | None, events: Array, backend: Backend, rotated: Array | None = None
) -> Subset:
    """Gather the particles of a mask (None is all) by event.

    `events` masks the events that get a place in the offsets. No other may have such a particle.
    """
    index = None
    offsets = scope.offsets
    if mask is not None:
        key = ("indices", mask, scope.origin)
        index, offsets = scope.cache.get(key, lambda: backend.indices_within(mask, scope.offsets))
    if not events.all():
        offsets = offsets[np.append(events, True)]
    return Subset(scope, index, offsets, rotated)
