"""Picking elements of an event's lists and fixed-size arrays."""

from collections.abc import Sequence

import numpy as np

from ..core.columns import Column, gather_ranges, sum_lists
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from .operators import whole


def indexed(column: Column, indices: Sequence[int | None], name: str) -> Column:
    """Apply indices to the dimensions within an event.

    Args:
        column: Its dimensions are its list, if it has one, and then those of fixed size.
        indices: None keeps a dimension whole. If there are too few, they go to the last ones.
        name: What errors call the column.
    """
    if column.inner is not None:
        return _of_lists_of_lists(column, indices, name)
    dimensions = column.values.ndim - 1
    if column.offsets is not None:
        dimensions += 1
    if len(indices) > dimensions:
        raise FlowError(
            f"{name} has {max(dimensions, 0)} dimension(s) within an event, "
            f"but {len(indices)} indices."
        )
    kept_whole = [None] * (dimensions - len(indices))
    indices = [*kept_whole, *indices]
    if column.offsets is None:
        return Column(_of_fixed_arrays(column.values, indices, name))
    values = _of_fixed_arrays(column.values, indices[1:], name)
    if indices[0] is None:
        return Column(values, column.offsets)
    return Column(_of_lists(values, column.offsets, indices[0]))


def _of_fixed_arrays(values: Array, indices: Sequence[int | None], name: str) -> Array:
    """Index every axis but the first."""
    selection: list[slice | int] = [slice(None)]
    for size, index in zip(values.shape[1:], indices, strict=True):
        if index is not None and index >= size:
            raise FlowError(
                f"{name} has {size} elements, so pick one of {name}[0] to {name}[{size - 1}]."
            )
        selection.append(slice(None) if index is None else index)
    return values[tuple(selection)]


def _of_lists(values: Array, offsets: Array, index: int) -> Array:
    """Take one item of each list, as (event, ...). It is NaN where the list is too short."""
    return of_ranges(values, offsets[:-1], offsets[1:], np.asarray(index))


def of_ranges(values: Array, starts: Array, stops: Array, indices: Array) -> Array:
    """Take `values[starts + indices]`, with NaN for an index that is missing or out of range."""
    is_present = (indices >= 0) & (indices < stops - starts)
    positions = starts + whole(np.where(is_present, indices, 0), "an index")
    if is_present.all():
        return values[positions]
    items = np.full((len(positions), *values.shape[1:]), np.nan)
    items[is_present] = values[positions[is_present]]
    return items


def of_table(values: Array, rows: Array, name: str) -> Array:
    """Take rows of a whole table's column. A negative row stands for none, and gives NaN."""
    beyond = rows[rows >= len(values)]
    if len(beyond):
        raise BadFileError(
            f"an index of {name} reaches {beyond.max():.0f}, but its table has {len(values)} rows."
        )
    starts = np.zeros(len(rows), np.int64)
    return of_ranges(values, starts, starts + len(values), rows)


def _of_lists_of_lists(column: Column, indices: Sequence[int | None], name: str) -> Column:
    """As in ROOT, x[2] is the event's third list, and x[][2] is the third number of each."""
    assert column.offsets is not None and column.inner is not None
    if len(indices) > 2:
        raise FlowError(f"{name} has 2 dimensions within an event, but {len(indices)} indices.")
    outer, inner = (*indices, None, None)[:2]
    if inner is not None:
        starts, stops = column.values.T
        numbers = of_ranges(column.inner, starts, stops, np.asarray(inner))
        return indexed(Column(numbers, column.offsets), [outer], name)
    if outer is None:
        return column
    ranges = np.nan_to_num(_of_lists(column.values, column.offsets, outer)).astype(np.int64)
    offsets, items = gather_ranges(*ranges.T)
    return Column(column.inner[items], offsets)


def as_one_list(column: Column, name: str) -> Column:
    """Take the only list within each event's list, as of an event's header in a TClonesArray."""
    assert column.offsets is not None
    if np.diff(column.offsets).max(initial=0) > 1:
        raise FlowError(
            f"{name} holds a list for each particle. Pick a number of each, as in {name}[][0], "
            f"or search each, as in 5 in {name}."
        )
    return _of_lists_of_lists(column, [0], name)


def is_in_ranges(subjects: Array, values: Array, starts: Array, stops: Array) -> Array:
    """Tell whether each subject is among its own range of the values. All three are (subject,)."""
    offsets, items = gather_ranges(starts, stops)
    is_equal = np.repeat(subjects, np.diff(offsets)) == values[items]
    return sum_lists(is_equal, offsets, np.int64) > 0
