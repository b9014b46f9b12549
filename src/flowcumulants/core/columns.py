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
    """

    values: Array
    offsets: Array | None = None

    def events(self, start: int, stop: int) -> "Column":
        if self.offsets is None:
            return Column(self.values[start:stop])
        offsets = self.offsets[start : stop + 1]
        return Column(self.values[offsets[0] : offsets[-1]], offsets - offsets[0])


class Chunk(Protocol):
    """Some events, whose columns are read when first asked for."""

    size: int
    tally: Tally  # what reading left out
    rows_are_particles: bool  # event values may then be repeated for each particle

    def names(self) -> Iterable[str]: ...

    def has(self, name: str) -> bool: ...

    def get(self, name: str) -> Column:
        """The column, or a FlowError that suggests other names."""


class EventRange:
    """A range of another chunk's events."""

    def __init__(self, whole: Chunk, start: int, stop: int) -> None:
        self._whole, self._range = whole, (start, stop)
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

    def _pick(self, name: str) -> Column:
        return self._whole.get(name).events(*self._range)


class Picked(EventRange):
    """The events of another chunk that a mask keeps."""

    def __init__(self, whole: Chunk, kept: Array) -> None:
        self._events = np.flatnonzero(kept)
        super().__init__(whole, 0, len(self._events))
        self._gathered: list[
            tuple[Array, Array, Array]
        ] = []  # the offsets before and after, and the items kept

    def _pick(self, name: str) -> Column:
        column = self._whole.get(name)
        if column.offsets is None:
            return Column(column.values[self._events])
        for before, after, items in self._gathered:
            if np.array_equal(before, column.offsets):
                return Column(column.values.take(items, axis=0), after)
        self._gathered.append((column.offsets, *gather(column.offsets, self._events)))
        return self._pick(name)


def gather(offsets: Array, lists: Array) -> tuple[Array, Array]:
    """For some of the lists, in the order given: their offsets, and the places of their items."""
    counts = offsets[lists + 1] - offsets[lists]
    starts = offsets_of(counts)
    return starts, np.repeat(offsets[lists] - starts[:-1], counts) + np.arange(starts[-1])


def joined(parts: list[Column]) -> Column:
    """The events of one column after those of another."""
    if len(parts) == 1:
        return parts[0]
    counts = [np.diff(part.offsets) for part in parts if part.offsets is not None]
    return Column(
        np.concatenate([part.values for part in parts]),
        offsets_of(np.concatenate(counts)) if counts else None,
    )


def offsets_of(counts: Array) -> Array:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def sum_lists(values: Array, offsets: Array, dtype: DTypeLike | None = None) -> Array:
    """The sum of each list; 0 for an empty one."""
    out = np.zeros(len(offsets) - 1, dtype or values.dtype)
    filled = np.flatnonzero(np.diff(offsets))
    out[filled] = np.add.reduceat(values, offsets[filled], dtype=out.dtype)
    return out
