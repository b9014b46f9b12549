"""The bins of a selection that particles fall into."""

from collections.abc import Callable

import numpy as np

from ..backends.backend import Backend
from ..config import Selection
from ..core.hints import Array


def find_bins(
    selection: Selection, values: Callable[[str], Array], particles: int, backend: Backend
) -> Array:
    """(binning, particle), from each axis' `values`. The number of all bins stands for none."""
    count, alone = selection.bins, {}
    places = np.empty((len(selection.binnings), particles), np.int32)
    for row, binning in zip(places, selection.binnings, strict=True):
        if not binning.axes:
            row[:] = 0
        elif len(binning.axes) == 1:
            backend.find_bins(values(binning.axes[0]), binning.edges[0], binning.start, count, row)
            alone[binning.axes[0]] = row, binning.start
        else:
            (first, first_start), (second, second_start) = (alone[axis] for axis in binning.axes)
            cell = (
                binning.start + (first - first_start) * binning.shape[1] + (second - second_start)
            )
            row[:] = np.where((first < count) & (second < count), cell, count)
    return places
