"""Trying a branch of which only the name is known."""

import numpy as np

from ..core.columns import Chunk, Column
from ..errors import BadFileError, FlowError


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
