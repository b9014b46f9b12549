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

_STEP = np.uint64(STEP)
_FIRST_MULTIPLIER = np.uint64(MULTIPLIERS[0])
_SECOND_MULTIPLIER = np.uint64(MULTIPLIERS[1])
NEAR_AN_EDGE = 1e-8  # of a bin
_SEARCHED_AT_ONCE = 256
_AT_ONCE = 2048  # particles that stay in the first-level cache between two loops


@kernel
def hash_lists(phi: Array, offsets: Array, out: Array) -> None:
    """Add up `math.random.mix` of the bits of φ, for each event."""
    for event in range(len(out)):
        content = np.uint64(0)
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = np.uint64(np.float32(phi[j]).view(np.uint32)) + _STEP
            x = (x ^ (x >> np.uint64(30))) * _FIRST_MULTIPLIER
            x = (x ^ (x >> np.uint64(27))) * _SECOND_MULTIPLIER
            content += x ^ (x >> np.uint64(31))
        out[event] = content


@kernel
def indices_within(mask: Array, offsets: Array, indices: Array, starts: Array) -> None:
    """List where a mask is true. `indices` needs room for one more than that.

    Each index is written, and kept only if the count moves on. That saves a branch.
    """
    count = np.uint64(0)
    for event in range(len(offsets) - 1):
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            indices[count] = j
            count += np.uint64(mask[j])
        starts[event + 1] = count


@kernel
def few_indices(mask: Array, words: Array, indices: Array) -> None:
    """List where a sparse mask is true. `words` is the same mask, in whole groups of eight."""
    count = np.uint64(0)
    for word in range(np.uint64(len(words) + 1)):
        if word == len(words) or words[word]:
            first = word * np.uint64(8)
            for j in range(first, min(first + np.uint64(8), np.uint64(len(mask)))):
                indices[count] = j
                count += np.uint64(mask[j])


@kernel
def find_bins(values: Array, edges: Array, labels: Array, table: Array, out: Array) -> None:
    """A value with i edges at or below it gets `labels[i]`.

    `table` covers the axis with an even grid, and two more cells at each end. It holds each
    cell's label, or -1 where an edge is too near to tell.
    """
    last = len(table) - 1.0
    low = edges[0]
    density = (len(table) - 4) / (edges[-1] - edges[0])
    for first in range(0, len(values), _AT_ONCE):
        start = np.uint64(first)
        stop = np.uint64(min(first + _AT_ONCE, len(values)))
        for j in range(start, stop):
            cell = (np.float64(values[j]) - low) * density + 2.0
            out[j] = np.int32(min(cell, last) if cell > 0.0 else 0.0)  # NaN goes below the axis
        for j in range(start, stop):
            label = table[np.uint32(out[j])]
            if label < 0:
                below = 0
                above = len(edges)
                while below < above:
                    middle = (below + above) // 2
                    if edges[middle] <= np.float64(values[j]):
                        below = middle + 1
                    else:
                        above = middle
                label = labels[below]
            out[j] = label


@kernel
def find_even_bins(values: Array, edges: Array, labels: Array, out: Array) -> None:
    """Do what `find_bins` does by arithmetic, for evenly spaced edges.

    A value so near an edge that rounding could matter is compared with that edge.
    """
    bins = len(edges) - 1.0
    low = edges[0]
    first_label = labels[1]
    outside = labels[0]
    density = bins / (edges[-1] - edges[0])
    for first in range(0, len(values), _SEARCHED_AT_ONCE):
        start = np.uint64(first)
        stop = np.uint64(min(first + _SEARCHED_AT_ONCE, len(values)))
        doubts = 0
        for j in range(start, stop):
            position = (np.float64(values[j]) - low) * density
            doubts += abs(position - np.rint(position)) < NEAR_AN_EDGE
            is_inside = (position >= 0.0) & (position < bins)
            label = first_label + np.int32(position if is_inside else 0.0)
            out[j] = label if is_inside else outside
        for j in range(start, stop if doubts else start):
            position = (np.float64(values[j]) - low) * density
            if abs(position - np.rint(position)) < NEAR_AN_EDGE and -1.0 < position < bins + 1.0:
                edge = int(np.rint(position))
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
    phi: Array,
    pt: Array,
    y: Array,
    ranges: Array,
    y_bins: int,
    pt_bins: int,
    phi_bins: int,
    cells: Array,
) -> None:
    """Find each particle's cell, as `Backend.map_cells` describes it."""
    pt_start = ranges[0]
    pt_density = (pt_bins - 2) / ranges[1]
    y_start = ranges[2]
    y_density = (y_bins - 2) / ranges[3]
    for j in range(len(phi)):
        turns = np.float64(phi[j]) * (0.5 / math.pi) + 0.5
        phi_bin = np.floor(_within((turns - np.floor(turns)) * phi_bins, 0.0, phi_bins - 1.0))
        y_bin = _regular(y[j], y_start, y_density, y_bins - 2)
        pt_bin = _regular(pt[j], pt_start, pt_density, pt_bins - 2)
        cells[j] = np.int32((y_bin * pt_bins + pt_bin) * phi_bins + phi_bin)


@kernel
def flattening_weights(
    cells: Array, labels: Array, regions: Array, weights: Array, times: Array, out: Array
) -> None:
    """Do what `Backend.flattening_weights` says. Empty `labels` are 0, and empty `times` 1."""
    phi_bins = np.uint64(weights.shape[1])
    inverse = 1.0 / weights.shape[1]  # a multiplication is much quicker than a division
    for j in range(len(cells)):
        y_and_pt = np.uint64(np.int64((cells[j] + 0.5) * inverse))
        phi = np.uint64(cells[j]) - y_and_pt * phi_bins
        label = np.uint32(labels[j]) if labels.size else np.uint32(0)
        weight = weights[np.uint32(regions[label, y_and_pt]), phi]
        out[j] = weight * times[j] if times.size else weight


@kernel
def occurring(labels: Array, indices: Array, occurs: Array) -> None:
    """Flag the labels that some particles have. Empty `indices` are all."""
    for j in range(np.uint64(len(indices) if indices.size else len(labels))):
        particle = np.uint64(indices[j]) if indices.size else j
        occurs[np.uint32(labels[particle])] = True


@kernel
def count_hits(cells: Array, indices: Array, weights: Array, labels: Array, maps: Array) -> None:
    """Count into maps, given by their addresses. If empty, `indices` are all, and `weights` 1.

    Empty `labels` stand for the first map.
    """
    for j in range(np.uint64(len(indices) if indices.size else len(cells))):
        particle = np.uint64(indices[j]) if indices.size else j
        hits = doubles_at(maps[np.uint64(labels[particle]) if labels.size else np.uint64(0)])
        hits[np.uint64(cells[particle])] += weights[j] if weights.size else 1.0


@kernel
def add_moments(
    bins: Array,
    values: Array,
    corrections: Array,
    indices: Array,
    offsets: Array,
    slot_of_event: Array,
    event_weights: Array,
    out: Array,
) -> None:
    """Add up W c x^k as (slot, bin, k). If empty, `indices` are all, and `corrections` 1."""
    for event in range(len(slot_of_event)):
        moments = out[slot_of_event[event]]
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            particle = np.uint64(indices[j]) if indices.size else j
            term = event_weights[event] * (corrections[particle] if corrections.size else 1.0)
            x = np.float64(values[particle])
            own_bin = np.uint64(bins[particle])
            moments[own_bin, 0] += term
            moments[own_bin, 1] += term * x
            moments[own_bin, 2] += term * x * x
            moments[own_bin, 3] += term * x * x * x
