"""Pooling neighbouring vertex bins that are too small to be corrected one by one.

Each group's mean flow vector is taken for acceptance, noise included, which lowers c{2} by about
(V² + 1/M)/N for a group of N events. An analysis of variance tells which bins may be pooled.
"""

import math

import numpy as np

from ...core.hints import Array
from ...math.grouping import add_rows, distinct_rows

SMALL_GROUP = 200
"""Groups with fewer events than this, on average, are pooled if they can be."""

_ALLOWANCE_FOR_NOISE = 1.5  # the noise is itself only an estimate
_SIGMAS_OF_DIFFERENCE = 3  # beyond that allowance, for vertex bins to count as different


def _scatter(labels: Array, vectors: Array, norms: Array) -> tuple[Array, Array]:
    """Sum |vector|²/norm over the groups that the labels make, and count them; each (vector,)."""
    distinct, group_of_row = distinct_rows(labels)
    vectors = add_rows(vectors, group_of_row, len(distinct))
    norms = add_rows(norms, group_of_row, len(distinct))
    is_filled = norms != 0
    squares = np.abs(vectors) ** 2 / np.where(is_filled, np.abs(norms), np.inf)
    return squares.sum(axis=0), is_filled.sum(axis=0)


def vertex_bins_to_pool(labels: Array, events: float, vectors: Array, norms: Array) -> int:
    """Give the most neighbouring vertex bins that show no difference in acceptance.

    The noise that differences are held against is the scatter between subsamples.

    Args:
        labels: The run, vertex bin and narrow class of each row of sums, as (row, 3).
        events: The effective number of events in all rows.
        vectors: Some sums Σ c e^{ikφ}, as (row, vector).
        norms: Their Σc, likewise.
    """
    bins = int(labels[:, 1].max(initial=0)) + 1
    if bins == 1:
        return 1
    distinct, _ = distinct_rows(labels)
    if events >= SMALL_GROUP * len(distinct):
        return 1

    by_row, rows = _scatter(np.arange(len(labels))[:, None], vectors, norms)
    by_group, groups = _scatter(labels, vectors, norms)
    noise = (by_row - by_group) / (rows - groups)
    widths = {math.ceil(bins / count) for count in range(1, bins)}
    for width in sorted(widths, reverse=True):
        by_pool, pools = _scatter(labels // [1, width, 1], vectors, norms)
        freedom = groups - pools
        allowed = _ALLOWANCE_FOR_NOISE * freedom + _SIGMAS_OF_DIFFERENCE * np.sqrt(freedom)
        if not (by_group - by_pool > noise * allowed).any():
            return width
    return 1
