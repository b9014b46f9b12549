"""The compiled loops that look at each particle once: hashes, masks, bins and maps.

Values may be of single precision. They are widened before any arithmetic.
"""

import math
from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from ...math.random import MULTIPLIERS, STEP
from .simd import doubles_at

_STEP, _FIRST, _SECOND = np.uint64(STEP), np.uint64(MULTIPLIERS[0]), np.uint64(MULTIPLIERS[1])
NEAR_AN_EDGE = 1e-8  # of a bin
_SEARCHED_AT_ONCE = 256
_AT_ONCE = 2048  # particles that stay in the first-level cache between two loops


@kernel
def hash_lists(phi: Array, offsets: Array, out: Array) -> None:
    for event in range(len(out)):
        content = np.uint64(0)
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = np.uint64(np.float32(phi[j]).view(np.uint32)) + _STEP
            x = (x ^ (x >> np.uint64(30))) * _FIRST
            x = (x ^ (x >> np.uint64(27))) * _SECOND
            content += x ^ (x >> np.uint64(31))
        out[event] = content


@kernel
def indices_within(mask: Array, offsets: Array, places: Array, starts: Array) -> None:
    """`places` has room for one more than the mask keeps."""
    count = np.uint64(0)
    for event in range(len(offsets) - 1):
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            places[count] = j
            count += np.uint64(mask[j])
        starts[event + 1] = count


@kernel
def few_places(mask: Array, words: Array, places: Array) -> None:
    """For a sparse mask, which `words` holds eight particles at a time, without the last few."""
    count = np.uint64(0)
    for word in range(np.uint64(len(words) + 1)):
        if word == len(words) or words[word]:
            first = word * np.uint64(8)
            for j in range(first, min(first + np.uint64(8), np.uint64(len(mask)))):
                places[count] = j
                count += np.uint64(mask[j])


@kernel
def find_bins(values: Array, edges: Array, labels: Array, table: Array, out: Array) -> None:
    """A value with i edges at or below it gets `labels[i]`.

    `table` covers the axis with an even grid, and two more cells at each end. It holds each
    cell's label, or -1 where an edge is too near to tell.
    """
    last = len(table) - 1.0
    low, density = edges[0], (len(table) - 4) / (edges[-1] - edges[0])
    for first in range(0, len(values), _AT_ONCE):
        start, stop = np.uint64(first), np.uint64(min(first + _AT_ONCE, len(values)))
        for j in range(start, stop):
            cell = (np.float64(values[j]) - low) * density + 2.0
            out[j] = np.int32(min(cell, last) if cell > 0.0 else 0.0)  # NaN goes below the axis
        for j in range(start, stop):
            label = table[np.uint32(out[j])]
            if label < 0:
                below, above = 0, len(edges)
                while below < above:
                    middle = (below + above) // 2
                    below, above = (
                        (middle + 1, above)
                        if edges[middle] <= np.float64(values[j])
                        else (below, middle)
                    )
                label = labels[below]
            out[j] = label


@kernel
def find_even_bins(values: Array, edges: Array, labels: Array, out: Array) -> None:
    """The same by arithmetic, for evenly spaced edges. A value so near an edge that rounding could tell is searched."""
    bins, low, first_label, outside = len(edges) - 1.0, edges[0], labels[1], labels[0]
    density = bins / (edges[-1] - edges[0])
    for first in range(0, len(values), _SEARCHED_AT_ONCE):
        start, stop, doubts = (
            np.uint64(first),
            np.uint64(min(first + _SEARCHED_AT_ONCE, len(values))),
            0,
        )
        for j in range(start, stop):
            place = (np.float64(values[j]) - low) * density
            doubts += abs(place - np.rint(place)) < NEAR_AN_EDGE
            is_inside = (place >= 0.0) & (place < bins)
            label = first_label + np.int32(place if is_inside else 0.0)
            out[j] = label if is_inside else outside
        for j in range(start, stop if doubts else start):
            place = (np.float64(values[j]) - low) * density
            if abs(place - np.rint(place)) < NEAR_AN_EDGE and -1.0 < place < bins + 1.0:
                edge = int(np.rint(place))
                out[j] = labels[edge + (edges[edge] <= np.float64(values[j]))]


@kernel
def look_up(table: Array, cells: Array, out: Array) -> None:
    for j in range(len(cells)):
        out[j] = table[np.uint32(cells[j])]


@helper
def _within(x: float, low: float, high: float) -> Any:
    """NaN becomes `low`."""
    x = x if x > low else low
    return x if x < high else high


@helper
def _regular(x: float, start: float, density: float, bins: int) -> Any:
    """boost-histogram's bin on a regular axis, the underflow being 0."""
    return np.floor(_within((np.float64(x) - start) * density, -1.0, np.float64(bins))) + 1.0


@kernel
def map_cells(
    phi: Array, pt: Array, y: Array, ranges: Array, ys: int, pts: int, phis: int, cells: Array
) -> None:
    pt_start, pt_density, y_start, y_density = (
        ranges[0],
        (pts - 2) / ranges[1],
        ranges[2],
        (ys - 2) / ranges[3],
    )
    for j in range(len(phi)):
        turns = np.float64(phi[j]) * (0.5 / math.pi) + 0.5
        column = np.floor(_within((turns - np.floor(turns)) * phis, 0.0, phis - 1.0))
        row = _regular(y[j], y_start, y_density, ys - 2) * pts + _regular(
            pt[j], pt_start, pt_density, pts - 2
        )
        cells[j] = np.int32(row * phis + column)


@kernel
def count_hits(cells: Array, places: Array, weights: Array, which: Array, maps: Array) -> None:
    """`maps` holds the addresses of the maps. Empty `places` are all, `weights` 1, and `which` 0."""
    for j in range(np.uint64(len(places) if places.size else len(cells))):
        hits = doubles_at(maps[np.uint64(which[j]) if which.size else np.uint64(0)])
        hits[np.uint64(cells[np.uint64(places[j]) if places.size else j])] += (
            weights[j] if weights.size else 1.0
        )
