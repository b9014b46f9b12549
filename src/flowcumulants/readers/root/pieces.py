"""Trees in any layout, cut into pieces that each hold whole events."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np

from ...config import Input
from ...core.columns import Chunk
from ...core.hints import Array
from ...errors import BadFileError
from ..base import Entries, Piece, Rehearsal, entries_in, group_neighbours
from ..regrouping import (
    Regrouped,
    between_events,
    blocks_of_ids,
    by_index,
    event_of_each_row,
    join_entries,
    labels_of,
    thinned,
)
from .file import RootFile, open_again
from .hepmc3 import HepMC3Rows, is_hepmc3
from .rows import EventTable, TreeRows, sibling
from .tree import Tree

_NUMBERS_PER_PIECE = 900_000  # at least; a piece ends with a basket
_NUMBERS_PER_JOINED_PIECE = 3_200_000  # at most; beyond this, the processor's cache is lost
_ENTRIES_WORTH_A_REHEARSAL = 500


@dataclass(frozen=True)
class TreePiece:
    """A `Piece` that is a range of one tree's entries."""

    path: str
    identity: str
    tree: str
    start: int
    stop: int
    table: tuple[int, int] | None = None  # its rows of the event table
    basket: int = 0  # the one of the largest branch that it starts in
    numbers: float = 0  # in that branch, roughly

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def first_event(self) -> int:
        return self.table[0] if self.table else self.start

    @property
    def entries(self) -> Entries:
        return entries_in(self.path, self.identity, self.tree, self.start, self.stop)

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        yield self.read(settings)

    def read(self, settings: Input, file: RootFile | None = None) -> Chunk:
        """Return its entries as events, in the layout that the settings describe."""
        file = file or open_again(self.path, self.identity)
        tree = file.tree(self.tree)
        rows = TreeRows(file, tree, settings.friends, self.start, self.stop)
        if settings.rows == "event_per_tree":
            return Regrouped(rows, np.zeros(rows.size, np.int64), 1, particles=True)
        if settings.rows == "particles" and settings.event_tree:
            return self._by_event_table(rows, settings, file)
        if settings.rows == "particles":
            return by_index(rows, settings)
        if is_hepmc3(tree):
            return HepMC3Rows(rows, tree, self.start)
        return join_entries(rows, settings) if settings.event_id else rows

    def _by_event_table(self, rows: TreeRows, settings: Input, file: RootFile) -> Regrouped:
        """Gather particles whose index is a row of the event table, or negative for no event."""
        (index,) = labels_of(rows, "input.event_index", settings.event_index)
        event_tree = sibling(file, self.tree, settings.event_tree[0])
        start, stop = self.table or (0, event_tree.entries)
        if index.max(initial=-1) >= stop:
            raise BadFileError(
                f"the event index reaches {index.max()}, "
                f"but {event_tree.path} has {event_tree.entries} rows."
            )
        table = EventTable(file, event_tree, settings.event_tree[1:], start, stop)
        rows.event_table = table
        has_event = index >= 0
        owners = np.where(has_event, index - start, -1)
        chunk = Regrouped(rows, owners, table.size, particles=True, table=table)
        left_out = int((~has_event).sum())
        chunk.tally["particles", "read"] = left_out
        chunk.tally["particles", "left out", "negative event index"] = left_out
        return chunk


def first_entries(file: RootFile, tree: str, most: int) -> TreePiece:
    """Return a piece with the start of a tree."""
    stop = min(file.tree(tree).entries, most)
    return TreePiece(file.path, file.identity, tree, 0, stop)


def plan(file: RootFile, pattern: str, settings: Input, rehearse: Rehearsal) -> Iterator[TreePiece]:
    """Cut the trees that match a pattern into pieces.

    The rehearsal finds missing branches now, and shows a tree which of its branches will be read.
    """
    for number, path in enumerate(file.find(pattern)):
        tree = file.tree(path)
        if number == 0 or tree.entries > _ENTRIES_WORTH_A_REHEARSAL:
            empty = TreePiece(file.path, file.identity, path, 0, 0, table=(0, 0))
            rehearse(empty.read(settings, file))
        yield from _pieces_of_tree(file, tree, settings)


def _pieces_of_tree(file: RootFile, tree: Tree, settings: Input) -> Iterator[TreePiece]:
    """Cut one tree, and its table of events if it has one."""
    baskets, per_entry = tree.natural_cuts()
    step = settings.chunk_size or max(1, int(_NUMBERS_PER_PIECE / max(per_entry, 1)))
    allowed, first_events = _allowed_cuts(file, tree, settings, step, baskets)
    picked = thinned(allowed, step, tree.entries)
    cuts = [0, *allowed[picked].tolist(), tree.entries]
    tables: list[tuple[int, int] | None] = [None] * (len(cuts) - 1)
    if settings.event_tree and first_events is not None:
        event_count = sibling(file, tree.path, settings.event_tree[0]).entries
        table_cuts = np.minimum(first_events[picked], event_count).tolist()
        tables = list(pairwise([0, *table_cuts, event_count]))
    for (start, stop), table in zip(pairwise(cuts), tables, strict=True):
        basket = int(np.searchsorted(baskets, start, "right"))
        numbers = (stop - start) * per_entry
        yield TreePiece(file.path, file.identity, tree.path, start, stop, table, basket, numbers)


def _allowed_cuts(
    file: RootFile, tree: Tree, settings: Input, step: int, baskets: Array
) -> tuple[Array, Array | None]:
    """Find where a tree may be cut, for pieces of about `step` entries.

    Returns:
        The entries before which a cut is allowed. If an entry is a particle, also the first event
        behind each such cut.
    """
    if settings.rows == "event_per_tree" or tree.entries <= step:
        return np.zeros(1, np.int64), None
    if settings.event_id or settings.event_index:
        rows = TreeRows(file, tree, settings.friends, 0, tree.entries)
        if settings.event_id:
            return blocks_of_ids(labels_of(rows, "input.event_id", settings.event_id)), None
        labels = labels_of(rows, "input.event_index", settings.event_index)
        owners = labels[0] if settings.event_tree else event_of_each_row(labels)
        return between_events(owners)
    if settings.chunk_size:
        return np.arange(0, tree.entries, step), None
    return baskets, None


def _fits_into_one_piece(group: list[Piece], piece: Piece) -> bool:
    numbers = 0.0
    for member in (*group, piece):
        if not isinstance(member, TreePiece):
            return False
        numbers += member.numbers
    return numbers <= _NUMBERS_PER_JOINED_PIECE


def _as_one_piece(group: list[TreePiece]) -> TreePiece:
    first = group[0]
    last = group[-1]
    table = (first.table[0], last.table[1]) if first.table and last.table else None
    numbers = sum(piece.numbers for piece in group)
    return replace(first, stop=last.stop, table=table, numbers=numbers)


def enlarged(pieces: Iterable[Piece]) -> list[Piece]:
    """Join neighbouring pieces of a tree: each has a fixed cost, which shows if most are cut."""
    joined = []
    for group in group_neighbours(pieces, _fits_into_one_piece):
        joined.append(group[0] if len(group) == 1 else _as_one_piece(cast(list[TreePiece], group)))
    return joined
