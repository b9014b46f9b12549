"""Finding room for a legend or a text inside a panel, where it hides nothing.

All positions are fractions of the panel, from its lower left corner.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ....core.hints import Array
from ..points import Series

_MARGIN = 0.04  # from the frame and its ticks
_CLEARANCE = 0.02  # around a point
_STEPS_DOWN = 12


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


def size_of(artist: Artist, axes: Axes) -> tuple[float, float]:
    extent = artist.get_window_extent()
    return extent.width / axes.bbox.width, extent.height / axes.bbox.height


def covered_by(axes: Axes, in_panel: Sequence[Series]) -> Array:
    """Give what each point covers, with its bars and its box, as (box, side of a `Box`)."""
    to_fractions = (axes.transData + axes.transAxes.inverted()).transform
    boxes = [np.zeros((0, 4))]
    for points in in_panel:
        reach = points.errors
        if points.systematic is not None:
            reach = np.fmax(reach, points.systematic)
        centres = points.x
        upright = (centres, points.values - reach, centres, points.values + reach)
        level = (points.edges[:, 0], points.values, points.edges[:, 1], points.values)
        for sides in (upright, level):
            corners = np.column_stack(sides)[points.is_defined].reshape(-1, 2)
            fractions = np.nan_to_num(to_fractions(corners), nan=-1).reshape(-1, 4)
            boxes.append(fractions + _CLEARANCE * np.array([-1, -1, 1, 1]))
    return np.concatenate(boxes)


def _candidates(width: float, height: float, only_at_top: bool) -> Iterator[Box]:
    """Yield the places for a box, the usual ones first: the corners, and then along the sides."""
    lefts = [_MARGIN, 1 - _MARGIN - width]
    highest = 1 - _MARGIN - height
    places = list(product([highest], lefts))
    if not only_at_top:
        bottoms = np.linspace(highest, _MARGIN, _STEPS_DOWN)
        places += product([_MARGIN], lefts[::-1])
        places += product(bottoms, [*lefts, (1 - width) / 2])
    for bottom, left in places:
        yield Box(left, bottom, left + width, bottom + height)


def free_place(size: tuple[float, float], taken: Array, only_at_top: bool = False) -> Box | None:
    """Find a place, if there is one, that touches none of the boxes `taken`, as (box, side)."""
    if max(size) > 1 - 2 * _MARGIN:
        return None
    left, bottom, right, top = taken.T
    for box in _candidates(*size, only_at_top):
        touches = (left < box.right) & (right > box.left) & (bottom < box.top) & (top > box.bottom)
        if not touches.any():
            return box
    return None
