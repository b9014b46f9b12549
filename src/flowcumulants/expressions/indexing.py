"""Picking elements of an event's lists and fixed-size arrays."""

from collections.abc import Sequence

import numpy as np

from ..core.columns import Column
from ..core.hints import Array
from ..errors import FlowError


def indexed(column: Column, indices: Sequence[int | None], name: str) -> Column:
    """Apply indices to the dimensions within an event.

    Args:
        column: Its dimensions are its list, if it has one, and then those of fixed size.
        indices: None keeps a dimension whole. If there are too few, they go to the last ones.
        name: What errors call the column.
    """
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
    positions = offsets[:-1] + index
    is_present = np.diff(offsets) > index
    if is_present.all():
        return values[positions]
    items = np.full((len(positions), *values.shape[1:]), np.nan)
    items[is_present] = values[positions[is_present]]
    return items
