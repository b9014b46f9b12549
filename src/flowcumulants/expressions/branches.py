"""Expressions over the branches of a chunk, by the names that the file has."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.columns import Chunk, Column, offsets_of, table_column
from ..core.hints import Array
from ..errors import BadFileError, FlowError
from .substitution import as_written


@contextmanager
def blame(key: str, text: str) -> Iterator[None]:
    """Put the config key in front of an error."""
    try:
        yield
    except FlowError as error:
        if error.key:  # an inner expression, such as particles.pt, is the cause
            raise
        blamed = type(error)(f"{key} = {as_written(text)[:80]!r}: {error}")
        blamed.key = key
        raise blamed from None


def per_event(column: Column, chunk: Chunk) -> Array:
    """Give one value for each event, as (event,). It is NaN where an event has none.

    In a table with a row for each particle, an event may repeat its value in all its rows.
    """
    if column.offsets is None:
        return np.broadcast_to(column.values, chunk.size)
    counts = np.diff(column.offsets)
    filled = counts > 0
    first = column.values[column.offsets[:-1][filled]]
    if counts.max(initial=0) > 1:
        repeated = np.repeat(first, counts[filled])
        is_repeated = np.array_equal(repeated, column.values, equal_nan=True)
        if not (chunk.rows_are_particles and is_repeated):
            raise FlowError(
                "one value per event is needed, but this has several. "
                "Pick one with x[0], or use sum(x)."
            )
    if filled.all():
        return first
    values = np.full(chunk.size, np.nan)
    values[filled] = first
    return values


class Branches:
    """The `evaluate.Names` of a chunk's own branches.

    `counts` (event,) says how much of a padded array is filled.
    """

    def __init__(self, chunk: Chunk, counts: Array | None = None) -> None:
        self.chunk = chunk
        self.counts = counts

    def knows(self, name: str) -> bool:
        return self.chunk.has(name)

    def column(self, name: str, quoted: bool) -> Column:
        return self.chunk.get(name)

    def table_column(self, name: str) -> Array | None:
        return table_column(self.chunk, name)

    def reduced_flow_vector(self, name: str, harmonic: int) -> Column:
        raise FlowError("q() can only be used under [events].")

    def as_list(self, column: Column) -> Column:
        """Turn an array (event, element) into a list per event, without its padding."""
        events, size = column.values.shape
        if self.counts is None or size == 1:
            return Column(column.values.ravel(), np.arange(events + 1) * size)
        if self.counts.max(initial=0) > size:
            raise BadFileError(
                f"the counter reaches {self.counts.max()}, but the array holds only {size} values."
            )
        is_filled = np.arange(size) < self.counts[:, None]
        return Column(column.values[is_filled], offsets_of(self.counts))
