"""Events of several rows: a row for each particle, or several entries with one id."""

from collections import Counter

import numpy as np

from ..config import Input
from ..config.values import as_list
from ..core.columns import Chunk, Column, Tally, gather, offsets_of, table_column
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, truth, whole
from ..math.grouping import distinct_rows


class Regrouped:
    """A `Chunk` whose events are each made of several rows of another.

    Args:
        rows: The rows as they are stored.
        owners: (row,): each row's event, or -1 to leave it out.
        size: The number of events.
        particles: Whether a row is one particle, and not a part of an event with lists.
        table: Further values, with a row for each event.
    """

    def __init__(
        self, rows: Chunk, owners: Array, size: int, particles: bool, table: Chunk | None = None
    ) -> None:
        self.size = size
        self.rows_are_particles = particles
        self.tally: Tally = Counter()
        self._rows = rows
        self._table = table
        kept = np.flatnonzero(owners >= 0)
        self._order = kept[np.argsort(owners[kept], kind="stable")]  # the rows, event by event
        self._offsets = offsets_of(np.bincount(owners[kept], minlength=size))
        self._columns: dict[str, Column] = {}

    def names(self) -> list[str]:
        table_names = self._table.names() if self._table else []
        return [*self._rows.names(), *table_names]

    def has(self, name: str) -> bool:
        return self._rows.has(name) or bool(self._table and self._table.has(name))

    def get(self, name: str) -> Column:
        """Return a column of the rows by event, or else one of the table."""
        if self._table and not self._rows.has(name) and self._table.has(name):
            return self._table.get(name)
        if name not in self._columns:
            self._columns[name] = self._regroup(self._rows.get(name), name)
        return self._columns[name]

    def table_column(self, name: str) -> Array | None:
        return table_column(self._table or self._rows, name)

    def _regroup(self, column: Column, name: str) -> Column:
        """Turn a column by row into one by event."""
        if column.offsets is not None and self.rows_are_particles:
            if column.values.ndim > 1:
                raise FlowError(f"{name} holds lists of lists, but a row is one particle.")
            ranges = np.column_stack([column.offsets[:-1], column.offsets[1:]])
            return Column(ranges[self._order], self._offsets, column.values)
        if column.offsets is not None:
            row_offsets, items = gather(column.offsets, self._order)
            return Column(column.values[items], row_offsets[self._offsets], column.inner)
        values = column.values[self._order]
        if self.rows_are_particles:
            return Column(values, self._offsets)
        of_first_rows = values[self._offsets[:-1]]
        repeated = np.repeat(of_first_rows, np.diff(self._offsets), axis=0)
        if not np.array_equal(repeated, values, equal_nan=True):
            raise FlowError(
                f"{name} differs between the entries of one event. "
                "To count particles, use length(x)."
            )
        return Column(of_first_rows)


def _evaluated(rows: Chunk, key: str, text: str) -> Array:
    with blame(key, text):
        return per_event(evaluate(text, Branches(rows)), rows)


def labels_of(rows: Chunk, key: str, texts: list[str]) -> Array:
    """Evaluate the expressions of a config key, as whole numbers (expression, row)."""
    return np.array([whole(_evaluated(rows, key, text), key) for text in texts])


def event_of_each_row(labels: Array) -> Array:
    """Number the events from 0, in the order in which they first appear.

    Args:
        labels: (expression, row). Rows that agree in all of them are one event.

    Returns:
        (row,): each row's event.
    """
    # An event's rows mostly stand together, so only the first of each stretch is sorted.
    starts_stretch = np.ones(labels.shape[1], bool)
    starts_stretch[1:] = (labels[:, 1:] != labels[:, :-1]).any(axis=0)
    _, id_of_stretch = distinct_rows(labels[:, starts_stretch].T)
    _, first_stretch_of_id = np.unique(id_of_stretch, return_index=True)
    event_of_id = np.argsort(np.argsort(first_stretch_of_id))
    stretch_of_row = np.cumsum(starts_stretch) - 1
    return event_of_id[id_of_stretch][stretch_of_row]


def by_index(rows: Chunk, settings: Input) -> Regrouped:
    """Gather rows that are each one particle, where there is no table of events."""
    labels = labels_of(rows, "input.event_index", settings.event_index)
    owners = event_of_each_row(labels)
    event_count = int(owners.max(initial=-1)) + 1
    return Regrouped(rows, owners, event_count, particles=True)


def warning_on_index(rows: Chunk, index: str | list[str]) -> str:
    """Warn if a guessed index comes back in separate blocks of rows, as in joined jobs."""
    texts = as_list(index)
    owners = event_of_each_row(labels_of(rows, "input.event_index", texts))
    blocks = np.count_nonzero(np.diff(owners)) + 1
    events = int(owners.max(initial=0)) + 1
    is_shuffled = blocks > rows.size / 2
    if is_shuffled or blocks < 1.01 * events:
        return ""
    return (
        f"The {events:,} values of {texts[-1]} stand in {blocks:,} separate blocks of rows, and "
        "rows of equal value are taken as one event. If the numbers start again with each job, "
        "that joins different events: list the job's number in input.event_index too, or give "
        "each job's own file."
    )


def between_events(owners: Array) -> tuple[Array, Array]:
    """Find where a table can be cut with no event on both sides.

    Args:
        owners: (row,): each row's event, or a negative number for none.

    Returns:
        The rows before which a cut is allowed, and the first event behind each such cut.
    """
    highest_so_far = np.maximum.accumulate(np.maximum(owners, -1))
    assigned = np.where(owners >= 0, owners, np.iinfo(np.int64).max)
    lowest_to_come = np.minimum.accumulate(assigned[::-1])[::-1]
    rows = np.flatnonzero(highest_so_far[:-1] < lowest_to_come[1:]) + 1
    return rows, highest_so_far[rows - 1] + 1


def thinned(allowed: Array, step: int, entries: int) -> list[int]:
    """Pick cuts that are at least `step` apart, and return their indices in `allowed`."""
    picked: list[int] = []
    last_cut = 0
    while True:
        index = int(np.searchsorted(allowed, last_cut + step))
        if index == len(allowed) or allowed[index] >= entries:
            return picked
        picked.append(index)
        last_cut = int(allowed[index])


def blocks_of_ids(labels: Array) -> Array:
    """Find the rows where the first label changes. An event lies within one such block."""
    return np.flatnonzero(np.diff(labels[0], prepend=labels[0, :1] - 1))


def _events_of_entries(ids: Array, time: Array, may_go_on: Array) -> Array:
    """Return each entry's event, given its id and its time. All arrays are (entry,).

    When the clock runs back, the id has been used again, as in files merged from several jobs.
    When it stands still, the entry continues the event if the one before it `may_go_on`.
    """
    order = np.argsort(ids, kind="stable")
    time_step = np.diff(time[order], prepend=np.inf)
    has_new_id = np.diff(ids[order], prepend=-1) != 0
    is_used_again = np.where(np.roll(may_go_on[order], 1), time_step < 0, time_step <= 0)
    owners = np.empty(len(ids), np.int64)
    owners[order] = np.cumsum(has_new_id | is_used_again) - 1
    return owners


def join_entries(rows: Chunk, settings: Input) -> Regrouped:
    """Make one event of the entries with one id, and keep only those of its last time."""
    labels = labels_of(rows, "input.event_id", settings.event_id)
    # Only neighbours share an event, so the first label is replaced by the number of its block.
    labels[0] = np.cumsum(np.diff(labels[0], prepend=labels[0, :1]) != 0)
    time = np.zeros(rows.size)
    if settings.time:
        time = real(_evaluated(rows, "input.time", settings.time))
    may_go_on = np.full(rows.size, settings.join is True)
    if isinstance(settings.join, str):
        may_go_on = truth(_evaluated(rows, "input.join", settings.join))
    owners = _events_of_entries(event_of_each_row(labels), time, may_go_on)
    event_count = int(owners.max(initial=-1)) + 1

    last_time = np.full(event_count, -np.inf)
    np.maximum.at(last_time, owners, time)
    is_earlier = time < last_time[owners]
    chunk = Regrouped(rows, np.where(is_earlier, -1, owners), event_count, particles=False)

    left_out = int(is_earlier.sum())
    joined = rows.size - left_out - event_count
    chunk.tally["reading", "entries of an earlier time were left out"] = left_out
    chunk.tally["reading", "entries continued an event, and were joined to it"] = joined
    return chunk
