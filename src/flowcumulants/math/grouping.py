"""Gathering rows by their labels."""

import numpy as np

from ..hints import Array


def distinct_rows(labels: Array) -> tuple[Array, Array]:
    """The distinct rows of an integer array (row, label), in rising order, and each row's place among them."""
    varying = labels[:, (labels != labels[:1]).any(axis=0)]
    if not varying.shape[1]:
        return labels[:1], np.zeros(len(labels), np.int64)
    order = np.lexsort(varying.T[::-1])
    ordered = varying[order]
    is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    places = np.empty(len(order), np.int64)
    places[order] = np.cumsum(is_first) - 1
    return labels[order[is_first]], places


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
