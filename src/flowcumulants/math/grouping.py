"""Gathering rows by their labels."""

import numpy as np

from ..core.hints import Array


def distinct_rows(labels: Array) -> tuple[Array, Array]:
    """The distinct rows of an integer array (row, label), in rising order, and each row's place among them."""
    if not len(labels):
        return labels, np.zeros(0, np.int64)
    combined, size = (
        np.zeros(len(labels), np.int64),
        1,
    )  # the labels so far as one number, and its range
    columns = np.ascontiguousarray(labels.T)
    for column, low, high in zip(
        columns, columns.min(axis=1).tolist(), columns.max(axis=1).tolist(), strict=True
    ):
        if high - low >= len(labels):
            combined, size = (
                combined * len(labels) + np.unique(column, return_inverse=True)[1],
                size * len(labels),
            )
        elif high > low:
            combined, size = combined * (high - low + 1) + (column - low), size * (high - low + 1)
        if size > 8 * len(labels):
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
    examples = np.full(size, -1)
    examples[combined] = np.arange(len(labels))
    occurs = examples >= 0
    return labels[examples[occurs]], (occurs.cumsum() - 1)[combined]


def add_rows(values: Array, places: Array, count: int) -> Array:
    """The values (row, ...) added up by their places, as (place, ...)."""
    total = np.zeros((count, *values.shape[1:]), values.dtype)
    order = np.argsort(places, kind="stable")
    present, starts = np.unique(places[order], return_index=True)
    if len(present) == len(places):
        total[places] = values
    else:
        total[present] = np.add.reduceat(values[order], starts, axis=0)
    return total


def add_along(values: Array, places: Array) -> Array:
    """The values (replica, row, ...) added up by their rows' places, as (replica, place, ...)."""
    return add_rows(values.swapaxes(0, 1), places, int(places.max()) + 1).swapaxes(0, 1)
