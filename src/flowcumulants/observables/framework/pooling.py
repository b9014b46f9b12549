"""Pooling neighbouring groups that are too small to be corrected one by one.

Each group's mean flow vector is taken for acceptance, noise included, which lowers c{2} by about
(V² + 1/M)/N for a group of N events.
"""

import numpy as np

from ...core.hints import Array
from ...math.grouping import add_rows, distinct_rows

SMALL_GROUP = 200  # events


def _scatter(labels: Array, vectors: Array, norms: Array) -> tuple[Array, Array]:
    """Σ |vector|²/norm over the groups that the labels make, and their number; each (vector,)."""
    distinct, places = distinct_rows(labels)
    vectors, norms = (add_rows(each, places, len(distinct)) for each in (vectors, norms))
    return (np.abs(vectors) ** 2 / np.where(norms != 0, np.abs(norms), np.inf)).sum(axis=0), (
        norms != 0
    ).sum(axis=0)


def vertex_bins_to_pool(labels: Array, events: float, vectors: Array, norms: Array) -> int:
    """How many neighbouring vertex bins to take as one: as many as show no difference in acceptance.

    For each row of sums, `labels` has the run, vertex bin and narrow class, and `vectors` and `norms`
    (row, vector) have some Σ c e^{ikφ} and their Σc. The noise is the scatter between subsamples.
    """
    bins = int(labels[:, 1].max(initial=0)) + 1
    if bins == 1 or events >= SMALL_GROUP * len(distinct_rows(labels)[0]):
        return 1
    by_row, rows = _scatter(np.arange(len(labels))[:, None], vectors, norms)
    by_group, groups = _scatter(labels, vectors, norms)
    noise = (by_row - by_group) / (rows - groups)
    for width in sorted({-(-bins // count) for count in range(1, bins)}, reverse=True):
        pooled, fewer = _scatter(labels // [1, width, 1], vectors, norms)
        saved = groups - fewer
        if not (by_group - pooled > noise * (1.5 * saved + 3 * np.sqrt(saved))).any():
            return width
    return 1
