"""Trying a branch of which only the name is known."""

import numpy as np

from ..core.columns import Chunk, Column, EventRange
from ..errors import BadFileError, FlowError
from ..expressions.branches import Branches


class WithoutPadding(EventRange):
    """The same events, whose arrays of fixed size are lists of what is filled."""

    def __init__(self, branches: Branches) -> None:
        super().__init__(branches.chunk, 0, branches.chunk.size)
        self._branches = branches

    def _pick(self, name: str) -> Column:
        column = super()._pick(name)
        counts = self._branches.counts
        longest = 0 if counts is None else counts.max(initial=0)
        is_array = column.offsets is None and column.values.ndim == 2
        if is_array and column.values.shape[1] >= longest:
            return self._branches.as_list(column)
        return column


def column_if_numbers(chunk: Chunk, name: str) -> Column | None:
    """Read a branch, unless it holds text or objects, whatever its name suggests."""
    try:
        return chunk.get(name)
    except BadFileError:
        raise
    except FlowError:
        return None


def column_like(anchor: Column, chunk: Chunk, name: str) -> Column | None:
    """Read a branch if it has one number for each of the anchor's."""
    column = column_if_numbers(chunk, name)
    if column is None or column.values.shape != anchor.values.shape:
        return None
    if anchor.offsets is None or column.offsets is None:
        is_alike = anchor.offsets is column.offsets
    else:
        is_alike = np.array_equal(anchor.offsets, column.offsets)
    return column if is_alike else None
