"""Events that are made of several rows: a row for each particle, or several entries with one id."""

from collections import Counter

import numpy as np

from ..config import Input
from ..core.columns import Chunk, Column, Tally, gather, offsets_of
from ..core.hints import Array
from ..errors import FlowError, suggest
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, whole
from ..math.grouping import distinct_rows


class Regrouped:
    """`owners` gives each row's event, or -1 to leave it out. `table` has a row for each event."""

    def __init__(
        self, rows: Chunk, owners: Array, size: int, particles: bool, table: Chunk | None = None
    ) -> None:
        self._rows, self._table, self.size, self.rows_are_particles = rows, table, size, particles
        kept = np.flatnonzero(owners >= 0)
        self._order = kept[np.argsort(owners[kept], kind="stable")]
        self._offsets = offsets_of(np.bincount(owners[kept], minlength=size))
        self._columns: dict[str, Column] = {}
        self.tally: Tally = Counter()

    def names(self) -> list[str]:
        return [*self._rows.names(), *(self._table.names() if self._table else [])]

    def has(self, name: str) -> bool:
        return self._rows.has(name) or bool(self._table and self._table.has(name))

    def get(self, name: str) -> Column:
        table = self._table
        if table and not self._rows.has(name) and (table.has(name) or suggest(name, table.names())):
            return table.get(name)
        if name not in self._columns:
            self._columns[name] = self._regroup(self._rows.get(name), name)
        return self._columns[name]

    def _regroup(self, column: Column, name: str) -> Column:
        if column.offsets is not None:
            if self.rows_are_particles:
                raise FlowError(f"{name} holds a list in each row, but a row is one particle.")
            starts, places = gather(column.offsets, self._order)
            return Column(column.values[places], starts[self._offsets])
        values = column.values[self._order]
        if self.rows_are_particles:
            return Column(values, self._offsets)
        first = values[self._offsets[:-1]]
        if not np.array_equal(
            np.repeat(first, np.diff(self._offsets), axis=0), values, equal_nan=True
        ):
            raise FlowError(
                f"{name} differs between the entries of one event. To count particles, use length(x)."
            )
        return Column(first)


def _evaluated(rows: Chunk, key: str, text: str) -> Array:
    with blame(key, text):
        return per_event(evaluate(text, Branches(rows)), rows)


def labels_of(rows: Chunk, key: str, texts: list[str]) -> Array:
    """(expression, row)."""
    return np.array([whole(_evaluated(rows, key, text), key) for text in texts])


def ranks(labels: Array) -> Array:
    """Each row's event, numbered in the order in which the events first appear. An id may be any number."""
    is_first = np.append(True, (labels[:, 1:] != labels[:, :-1]).any(axis=0))[: labels.shape[1]]
    _, places = distinct_rows(labels[:, is_first].T)
    firsts = np.unique(places, return_index=True)[1]
    return np.argsort(np.argsort(firsts))[places][np.cumsum(is_first) - 1]


def by_index(rows: Chunk, settings: Input) -> Regrouped:
    """A row for each particle, with no table of events."""
    owners = ranks(labels_of(rows, "input.event_index", settings.event_index))
    return Regrouped(rows, owners, int(owners.max(initial=-1)) + 1, particles=True)


def between_events(index: Array) -> tuple[Array, Array]:
    """The rows before which a table can be cut with no event on both sides, and the next event there.

    `index` is each row's event, or negative for none.
    """
    before = np.maximum.accumulate(np.maximum(index, -1))
    after = np.minimum.accumulate(np.where(index >= 0, index, np.iinfo(np.int64).max)[::-1])[::-1]
    rows = np.flatnonzero(before[:-1] < after[1:]) + 1
    return rows, before[rows - 1] + 1


def thinned(allowed: Array, step: int, entries: int) -> list[int]:
    """The places, among the allowed cuts, of some that are at least `step` apart."""
    picked, last = [], 0
    while (place := int(np.searchsorted(allowed, last + step))) < len(allowed) and allowed[
        place
    ] < entries:
        picked.append(place)
        last = int(allowed[place])
    return picked


def blocks_of_ids(labels: Array) -> Array:
    """Where the first label changes. An event's entries lie within one such block."""
    return np.flatnonzero(np.diff(labels[0], prepend=labels[0, :1] - 1))


def join_entries(rows: Chunk, settings: Input) -> Regrouped:
    """Entries with one id are one event, of which only the last time is kept."""
    labels = labels_of(rows, "input.event_id", settings.event_id)
    labels[0] = np.cumsum(np.diff(labels[0], prepend=labels[0, :1]) != 0)
    time = (
        real(_evaluated(rows, "input.time", settings.time))
        if settings.time
        else np.zeros(rows.size)
    )
    events = ranks(labels)
    order = np.argsort(events, kind="stable")
    step = np.diff(time[order], prepend=np.inf)
    # When the clock runs back, the id has been used again, as in files merged from several jobs.
    fresh = (np.diff(events[order], prepend=-1) != 0) | (step < 0 if settings.join else step <= 0)
    owners = np.empty(rows.size, np.int64)
    owners[order] = np.cumsum(fresh) - 1
    latest = np.full(int(fresh.sum()), -np.inf)
    np.maximum.at(latest, owners, time)
    earlier = time < latest[owners]
    chunk = Regrouped(rows, np.where(earlier, -1, owners), len(latest), particles=False)
    chunk.tally["reading", "entries of an earlier time were left out"] = int(earlier.sum())
    chunk.tally["reading", "entries continued an event, and were joined to it"] = int(
        (~earlier).sum()
    ) - len(latest)
    return chunk
