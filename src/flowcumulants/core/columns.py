"""A chunk of events as named columns: what reading hands to filling."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from .hints import Array

Tally = Counter[tuple[str, ...]]
"""Counts, by a path such as ("events", "left out", "events.cut")."""


@dataclass(frozen=True)
class Column:
    """A constant, a value per event, or with `offsets` a list per event.

    Event i owns `values[offsets[i]:offsets[i + 1]]`. Axes after the first are fixed-size arrays.

    Where each item of a list is a list again, `inner` holds the numbers of all those, and `values`
    (item, 2) says where each starts and stops among them.
    """

    values: Array
    offsets: Array | None = None
    inner: Array | None = None

    def events(self, start: int, stop: int) -> "Column":
        """Take the events from `start` up to `stop`, without copying their values."""
        if self.offsets is None:
            return Column(self.values[start:stop])
        offsets = self.offsets[start : stop + 1]
        return Column(self.values[offsets[0] : offsets[-1]], offsets - offsets[0], self.inner)

    def inner_lists(self) -> "Column":
        """Give the lists within the lists, as if each were an event's."""
        assert self.inner is not None
        offsets, items = gather_ranges(*self.values.T)
        return Column(self.inner[items], offsets)


def lists_of_lists(inner_lists: Column, offsets: Array) -> Column:
    """Make each of some lists an item of the longer lists that `offsets` describes."""
    assert inner_lists.offsets is not None
    ranges = np.column_stack([inner_lists.offsets[:-1], inner_lists.offsets[1:]])
    return Column(ranges, offsets, inner_lists.values)


class Chunk(Protocol):
    """Some events, whose columns are read when first asked for."""

    size: int
    tally: Tally  # what reading left out
    rows_are_particles: bool  # event values may then be repeated for each particle

    def names(self) -> Iterable[str]: ...

    def has(self, name: str) -> bool: ...

    def get(self, name: str) -> Column:
        """Read a column, or raise a FlowError that suggests other names."""


def table_column(source: object, name: str) -> Array | None:
    """Read all rows (row, ...) of a branch in a table that an index can point into.

    It is None for a branch of the events themselves, and from a source that has no such tables.
    """
    read = getattr(source, "table_column", None)
    return read(name) if read else None


class EventRange:
    """A range of another chunk's events."""

    def __init__(self, whole: Chunk, start: int, stop: int) -> None:
        self._whole = whole
        self._range = (start, stop)
        self.size = stop - start
        self._columns: dict[str, Column] = {}
        self.tally: Tally = Counter()
        self.rows_are_particles = whole.rows_are_particles

    def names(self) -> Iterable[str]:
        return self._whole.names()

    def has(self, name: str) -> bool:
        return self._whole.has(name)

    def get(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = self._pick(name)
        return self._columns[name]

    def table_column(self, name: str) -> Array | None:
        return table_column(self._whole, name)

    def _pick(self, name: str) -> Column:
        return self._whole.get(name).events(*self._range)


class Picked(EventRange):
    """The events of another chunk that a mask keeps."""

    def __init__(self, whole: Chunk, kept: Array) -> None:
        self._events = np.flatnonzero(kept)
        super().__init__(whole, 0, len(self._events))
        # Most columns share their offsets. For each kind: those in the whole chunk, those here,
        # and the indices of the items that are kept.
        self._gathered: list[tuple[Array, Array, Array]] = []

    def _pick(self, name: str) -> Column:
        column = self._whole.get(name)
        if column.offsets is None:
            return Column(column.values[self._events])
        for before, after, items in self._gathered:
            if np.array_equal(before, column.offsets):
                return Column(column.values.take(items, axis=0), after, column.inner)
        after, items = gather(column.offsets, self._events)
        self._gathered.append((column.offsets, after, items))
        return Column(column.values.take(items, axis=0), after, column.inner)


def gather(offsets: Array, lists: Array) -> tuple[Array, Array]:
    """Pick some lists in the order given. Return their offsets, and the indices of their items."""
    return gather_ranges(offsets[lists], offsets[lists + 1])


def gather_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Put ranges of items one after another. Return their offsets, and the indices of the items."""
    counts = stops - starts
    offsets = offsets_of(counts)
    shifts = starts - offsets[:-1]
    return offsets, np.repeat(shifts, counts) + np.arange(offsets[-1])


def joined(parts: list[Column]) -> Column:
    """Put the events of several columns one after another."""
    if len(parts) == 1:
        return parts[0]
    counts = [np.diff(part.offsets) for part in parts if part.offsets is not None]
    if parts[0].inner is not None:
        inner_lists = joined([part.inner_lists() for part in parts])
        return lists_of_lists(inner_lists, offsets_of(np.concatenate(counts)))
    values = np.concatenate([part.values for part in parts])
    if not counts:
        return Column(values)
    return Column(values, offsets_of(np.concatenate(counts)))


def offsets_of(counts: Array) -> Array:
    """Turn the lengths of lists (list,) into their offsets (list + 1,)."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def sum_lists(values: Array, offsets: Array, dtype: DTypeLike | None = None) -> Array:
    """Add up each list, as (list,). An empty one gives 0."""
    out = np.zeros(len(offsets) - 1, dtype or values.dtype)
    filled = np.flatnonzero(np.diff(offsets))
    out[filled] = np.add.reduceat(values, offsets[filled], dtype=out.dtype)
    return out
