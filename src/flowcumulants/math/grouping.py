"""Gathering rows by their labels."""

import numpy as np

from ..core.hints import Array

_WORTH_A_LOOP = 200  # numbers in a row; np.add.reduceat is slow along the first axis of many


def distinct_rows(labels: Array) -> tuple[Array, Array]:
    """Do what `np.unique(labels, axis=0, return_inverse=True)` does, mostly without sorting.

    The labels of a row are read as the digits of one number, its code. A table over all codes
    then shows which of them occur.

    Args:
        labels: Whole numbers, as (row, label).

    Returns:
        The distinct rows in rising order, and each row's index among them, as (row,).
    """
    rows = len(labels)
    if not rows:
        return labels, np.zeros(0, np.int64)
    columns = np.ascontiguousarray(labels.T)
    lowest = columns.min(axis=1).tolist()
    highest = columns.max(axis=1).tolist()

    codes = np.zeros(rows, np.int64)
    code_range = 1
    for column, low, high in zip(columns, lowest, highest, strict=True):
        if high == low:
            continue
        if high - low < rows:
            digits = column - low
            base = high - low + 1
        else:  # far apart, as run numbers are
            _, digits = np.unique(column, return_inverse=True)
            base = rows
        codes = codes * base + digits
        code_range *= base
        if code_range > 8 * rows:  # keep the table small
            distinct, codes = np.unique(codes, return_inverse=True)
            code_range = len(distinct)

    row_of_code = np.full(code_range, -1)
    row_of_code[codes] = np.arange(rows)
    occurs = row_of_code >= 0
    index_of_code = occurs.cumsum() - 1
    return labels[row_of_code[occurs]], index_of_code[codes]


def add_rows(values: Array, groups: Array, count: int) -> Array:
    """Add up values (row, ...) by their groups (row,), as (group, ...) with `count` groups."""
    total = np.zeros((count, *values.shape[1:]), values.dtype)
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    if len(present) == len(groups):
        total[groups] = values
    elif values[0].size > _WORTH_A_LOOP:
        for group, row in zip(groups.tolist(), values, strict=True):
            total[group] += row
    else:
        total[present] = np.add.reduceat(values[order], starts, axis=0)
    return total


def add_along(values: Array, groups: Array) -> Array:
    """Add up values (replica, row, ...) by their rows' groups (row,), as (replica, group, ...)."""
    count = int(groups.max()) + 1
    total = add_rows(values.swapaxes(0, 1), groups, count)
    return total.swapaxes(0, 1)
