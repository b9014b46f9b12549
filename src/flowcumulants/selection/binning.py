"""The bins of a selection that particles fall into."""

from collections.abc import Callable

import numpy as np

from ..backends.backend import Backend
from ..config import Selection
from ..core.hints import Array


def find_bins(
    selection: Selection, values: Callable[[str], Array], particles: int, backend: Backend
) -> Array:
    """Find each particle's bin in each of a selection's binnings, as (binning, particle).

    The bins of all binnings are numbered in one run, and their total number stands for no bin.
    `values` gives an axis' value for each particle. A grid comes after its two axes.
    """
    no_bin = selection.bins
    bins = np.empty((len(selection.binnings), particles), np.int32)
    along = {}  # for each axis: its row of the bins, and the number of its first bin
    for row, binning in zip(bins, selection.binnings, strict=True):
        if not binning.axes:
            row[:] = 0
        elif len(binning.axes) == 1:
            (axis,) = binning.axes
            backend.find_bins(values(axis), binning.edges[0], binning.start, no_bin, row)
            along[axis] = row, binning.start
        else:
            first, first_start = along[binning.axes[0]]
            second, second_start = along[binning.axes[1]]
            cell = (first - first_start) * binning.shape[1] + (second - second_start)
            is_inside = (first < no_bin) & (second < no_bin)
            row[:] = np.where(is_inside, binning.start + cell, no_bin)
    return bins
