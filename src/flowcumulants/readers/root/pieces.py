"""Trees in any layout, cut into pieces that each hold whole events."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...columns import Chunk, Column, Tally, gather, offsets_of
from ...config import Input
from ...errors import BadFileError, FlowError, listing, suggest
from ...expressions.branches import Branches, blame, per_event
from ...expressions.evaluate import evaluate, real, whole
from ...hints import Array
from ..base import Entries
from ..paths import location, shown
from .file import RootFile, Tree, open_again

_NUMBERS_PER_PIECE = 450_000  # at least; a piece ends with a basket


class Rows:
    """A range of a tree's entries, and of the trees parallel to it. One entry is one event."""

    rows_are_particles = False

    def __init__(self, file: RootFile, tree: Tree, parallel: Sequence[str], start: int, stop: int) -> None:
        self._file, self._range, self.size = file, (start, stop), stop - start
        self._trees = [tree, *(_sibling(file, tree.path, name) for name in parallel)]
        self._columns: dict[str, Column] = {}
        self.tally: Tally = Counter()

    def names(self) -> list[str]:
        return [name for tree in self._trees for name in tree.names]

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def _find(self, name: str) -> tuple[Tree, str] | None:
        """A plain name is the first tree's that has it; `HiTree.vz` picks the tree."""
        for tree in self._trees:
            if tree.has(name):
                return tree, name
        for tree in self._trees:
            parts = tree.path.split("/")
            for prefix in (
                f"{tree.path}:",
                *(f"{part}." for part in (*parts, re.sub(r"_\d+$", "", parts[-1]))),
            ):
                if name.startswith(prefix) and tree.has(name.removeprefix(prefix)):
                    return tree, name.removeprefix(prefix)
        return None

    def get(self, name: str) -> Column:
        if name not in self._columns:
            tree, branch = self._find(name) or self.missing(name, self.names())
            first = self._trees[0]
            if tree.entries != first.entries:
                raise BadFileError(
                    f"{tree.path} has {tree.entries} entries but {first.path} has {first.entries}, "
                    f"so {name} cannot be matched to them."
                )
            self._columns[name] = tree.read(branch, *self._range)
        return self._columns[name]

    def missing(self, name: str, known: list[str]) -> tuple[Tree, str]:
        hint = suggest(name, known) or f" It has {listing(known, 12)}."
        for path in self._file.tree_paths[:100]:
            if self._file.tree(path).has(name):
                hint = f" The tree {path} has one: add that tree to input.friends."
                break
        raise BadFileError(f"{self._trees[0].path} has no branch {name!r}.{hint}")

    def evaluated(self, key: str, text: str) -> Array:
        with blame(key, text):
            return per_event(evaluate(text, Branches(self)), self)


def _sibling(file: RootFile, tree: str, name: str) -> Tree:
    found = file.beside(tree, name) or file.find(name)
    if len(found) > 1:
        raise FlowError(f"{name!r} stands for several trees: {listing(found)}. Name one.")
    return file.tree(found[0])


class Regrouped:
    """Events made of several entries. `owners` gives each entry's event, or -1 to leave it out."""

    def __init__(self, rows: Rows, owners: Array, size: int, particles: bool, table: Rows | None = None) -> None:
        self._rows, self._table, self.size, self.rows_are_particles = rows, table, size, particles
        kept = np.flatnonzero(owners >= 0)
        self._order = kept[np.argsort(owners[kept], kind="stable")]
        self._offsets = offsets_of(np.bincount(owners[kept], minlength=size))
        self._columns: dict[str, Column] = {}
        self.tally: Tally = Counter()

    def names(self) -> list[str]:
        return self._rows.names() + (self._table.names() if self._table else [])

    def has(self, name: str) -> bool:
        return self._rows.has(name) or bool(self._table and self._table.has(name))

    def get(self, name: str) -> Column:
        if not self.has(name):
            self._rows.missing(name, self.names())
        if self._table and not self._rows.has(name):
            return self._table.get(name)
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
        if not np.array_equal(np.repeat(first, np.diff(self._offsets), axis=0), values, equal_nan=True):
            raise FlowError(f"{name} differs between the entries of one event. To count particles, use length(x).")
        return Column(first)


def _labels(rows: Rows, key: str, texts: list[str]) -> Array:
    return np.array([whole(rows.evaluated(key, text), key) for text in texts])


def _ranks(labels: Array) -> Array:
    """Each column's place among the distinct columns."""
    if len(labels) == 1:
        return np.unique(labels[0], return_inverse=True)[1]
    return np.unique(labels, axis=1, return_inverse=True)[1].ravel()


def _blocks(labels: Array) -> Array:
    """Where the first label changes. An event's entries lie within one such block."""
    return np.flatnonzero(np.diff(labels[0], prepend=labels[0, :1] - 1))


def _join_entries(rows: Rows, settings: Input) -> Regrouped:
    """Entries with one id are one event, of which only the last time is kept."""
    labels = _labels(rows, "input.event_id", settings.event_id)
    labels[0] = np.cumsum(np.diff(labels[0], prepend=labels[0, :1]) != 0)
    time = real(rows.evaluated("input.time", settings.time)) if settings.time else np.zeros(rows.size)
    ranks = _ranks(labels)
    order = np.argsort(ranks, kind="stable")
    step = np.diff(time[order], prepend=np.inf)
    # When the clock runs back, the id has been used again, as in files merged from several jobs.
    fresh = (np.diff(ranks[order], prepend=-1) != 0) | (step < 0 if settings.join else step <= 0)
    owners = np.empty(rows.size, np.int64)
    owners[order] = np.cumsum(fresh) - 1
    latest = np.full(int(fresh.sum()), -np.inf)
    np.maximum.at(latest, owners, time)
    earlier = time < latest[owners]
    chunk = Regrouped(rows, np.where(earlier, -1, owners), len(latest), particles=False)
    chunk.tally["reading", "entries of an earlier time were left out"] = int(earlier.sum())
    chunk.tally["reading", "entries continued an event, and were joined to it"] = int((~earlier).sum()) - len(latest)
    return chunk


@dataclass(frozen=True)
class TreePiece:
    path: str
    identity: str
    tree: str
    start: int
    stop: int
    table: tuple[int, int] | None = None  # its rows of the event table

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def first_event(self) -> int:
        return self.table[0] if self.table else self.start

    @property
    def entries(self) -> Entries:
        return Entries(self.identity, self.tree, self.start, max(self.stop, 1), shown(self.path), location(self.path))

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        yield self.read(settings)

    def read(self, settings: Input, file: RootFile | None = None) -> Chunk:
        file = file or open_again(self.path, self.identity)
        rows = Rows(file, file.tree(self.tree), settings.friends, self.start, self.stop)
        if settings.rows == "event_per_tree":
            return Regrouped(rows, np.zeros(rows.size, np.int64), 1, particles=True)
        if settings.rows == "particles":
            return self._gather_particles(rows, settings, file)
        return _join_entries(rows, settings) if settings.event_id else rows

    def _gather_particles(self, rows: Rows, settings: Input, file: RootFile) -> Regrouped:
        labels = _labels(rows, "input.event_index", settings.event_index)
        assigned, table = (labels >= 0).all(axis=0), None
        owners = np.full(rows.size, -1)
        if settings.event_tree:
            tree = _sibling(file, self.tree, settings.event_tree[0])
            first, last = self.table or (0, tree.entries)
            if labels.max(initial=-1) >= last:
                raise BadFileError(f"the event index reaches {labels.max()}, but {tree.path} has {tree.entries} rows.")
            table = Rows(file, tree, settings.event_tree[1:], first, last)
            owners[assigned] = labels[0, assigned] - first
        else:
            owners[assigned] = _ranks(labels[:, assigned])
        chunk = Regrouped(rows, owners, table.size if table else int(owners.max(initial=-1)) + 1, True, table)
        unassigned = int((~assigned).sum())
        chunk.tally.update(
            {("particles", "read"): unassigned, ("particles", "left out", "negative event index"): unassigned}
        )
        return chunk


def plan(file: RootFile, pattern: str, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterator[TreePiece]:
    """A file's pieces. `rehearse` is given an empty chunk first, to find missing branches now."""
    for number, path in enumerate(file.find(pattern)):
        tree = file.tree(path)
        if number == 0 or tree.entries > 500:
            rehearse(TreePiece(file.path, file.identity, path, 0, 0, (0, 0)).read(settings, file))
        allowed, per_entry = tree.natural_cuts()
        step = settings.chunk_size or max(1, int(_NUMBERS_PER_PIECE / max(per_entry, 1)))
        first_events = None
        if settings.rows == "event_per_tree" or tree.entries <= step:
            allowed = np.zeros(1, np.int64)
        elif settings.event_id or settings.event_index:
            rows = Rows(file, tree, settings.friends, 0, tree.entries)
            if settings.event_id:
                allowed = _blocks(_labels(rows, "input.event_id", settings.event_id))
            else:
                allowed, first_events = _between_events(_labels(rows, "input.event_index", settings.event_index))
        elif settings.chunk_size:
            allowed = np.arange(0, tree.entries, step)
        picked = _thin(allowed, step, tree.entries)
        cuts = [0, *allowed[picked].tolist(), tree.entries]
        tables: list[tuple[int, int] | None] = [None] * (len(cuts) - 1)
        if settings.event_tree and first_events is not None:
            events = _sibling(file, path, settings.event_tree[0]).entries
            tables = list(pairwise([0, *np.minimum(first_events[picked], events).tolist(), events]))
        for (start, stop), table in zip(pairwise(cuts), tables, strict=True):
            yield TreePiece(file.path, file.identity, path, start, stop, table)


def _between_events(labels: Array) -> tuple[Array, Array]:
    """The rows before which a table can be cut with no event on both sides, and the next event there."""
    assigned = (labels >= 0).all(axis=0)
    index = labels[0] if len(labels) == 1 else _ranks(labels)
    before = np.maximum.accumulate(np.where(assigned, index, -1))
    after = np.minimum.accumulate(np.where(assigned, index, np.iinfo(np.int64).max)[::-1])[::-1]
    rows = np.flatnonzero(before[:-1] < after[1:]) + 1
    return rows, before[rows - 1] + 1


def _thin(allowed: Array, step: int, entries: int) -> list[int]:
    """The places, among the allowed cuts, of some that are at least `step` apart."""
    picked, last = [], 0
    while (place := int(np.searchsorted(allowed, last + step))) < len(allowed) and allowed[place] < entries:
        picked.append(place)
        last = int(allowed[place])
    return picked
