"""Masks that narrow step by step, and the reasons for which they leave something out.

The reasons are stored in the sums and shown in the account, so their texts must stay as they are.
"""

from collections.abc import Callable

import numpy as np

from ..core.columns import Tally, sum_lists
from ..core.hints import Array

NEGATIVE_PT = "pT is negative"
PLACEHOLDER_Y = "y is a placeholder such as -999"
BAD_WEIGHT = "weight not finite"
BAD_CORRECTION = "correction zero, infinite or unknown"
BAD_EVENT_WEIGHT = "events.weight not finite"
FAULTS = frozenset([NEGATIVE_PT, PLACEHOLDER_Y, BAD_WEIGHT, BAD_CORRECTION, BAD_EVENT_WEIGHT])
"""Reasons that point to a fault of the input or the config, however few they concern."""

NO_VERTEX_BIN = "in no vertex bin"
NO_CENTRALITY_CLASS = "in no centrality class"
NO_SHAPE_CLASS = "in no event-shape class"
IN_OTHER_EVENTS = "in events left out"
IN_SMALL_EVENTS = "in events with too few"
NOT_DRAWN = "not drawn"
NOT_IN_REFERENCE = "not among the reference particles"
IN_GAP = "inside the gap"
NO_SIGNAL = "amplitude zero"
INTENDED = frozenset(
    [
        NO_VERTEX_BIN,
        NO_CENTRALITY_CLASS,
        NO_SHAPE_CLASS,
        IN_OTHER_EVENTS,
        IN_SMALL_EVENTS,
        NOT_DRAWN,
        NOT_IN_REFERENCE,
        IN_GAP,
        NO_SIGNAL,
    ]
)
"""Reasons that are the user's own choice, or follow from another. So is the key of any cut."""

NOT_FINITE = "pT = 0 or a value not finite"
BAD_MASS = "mass not finite"
FEWER_THAN_M = "fewer particles than M"
FEWER_THAN_ORDER = "fewer particles than the highest order"


def both(first: Array | None, second: Array | None) -> Array | None:
    """Give the mask of what is in two masks. None stands for everything."""
    if first is None:
        return second
    if second is None:
        return first
    return first & second


Intersection = Callable[[Array | None, Array | None], Array | None]


class Sieve:
    """Narrows a mask step by step, and counts what each step takes away.

    Args:
        size: The number of events or particles to begin with.
        tally: Where the counts go.
        path: The beginning of their keys there.
        intersection: Does what `both` does. For particles, the scope's own shares its results.

    Attributes:
        mask: What is left; None while that is everything.
        count: How many are left.
    """

    def __init__(
        self, size: int, tally: Tally, path: tuple[str, ...], intersection: Intersection = both
    ) -> None:
        self.size = size
        self.count = size
        self.mask: Array | None = None
        self._tally = tally
        self._path = path
        self._intersection = intersection
        self.mark("read")

    def keep(self, passing: Array | None, otherwise: str) -> None:
        """Leave out what is not `passing`, and count it under the reason `otherwise`."""
        if passing is None:
            return
        mask = self._intersection(self.mask, passing)
        assert mask is not None
        lost = self.count - int(np.count_nonzero(mask))
        if lost:
            self.mask = mask
            self.count -= lost
            self._tally[(*self._path, "left out", otherwise)] += lost

    def mark(self, stage: str) -> None:
        """Count what is left under the name of a stage, such as "used"."""
        self._tally[(*self._path, stage)] += self.count

    @property
    def kept(self) -> Array:
        """The mask, written out."""
        return np.ones(self.size, bool) if self.mask is None else self.mask


def count_among(mask: Array, among: Array | None) -> int:
    """Count what is in two masks."""
    if among is not None:
        mask = mask & among
    return int(np.count_nonzero(mask))


def count_lists(mask: Array | None, offsets: Array) -> Array:
    """Count each event's particles within a mask, as (event,)."""
    if mask is None:
        return np.diff(offsets)
    return sum_lists(mask.view(np.uint8), offsets, np.int32).astype(np.int64)
