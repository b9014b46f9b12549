"""Trees in any layout, cut into pieces that each hold whole events."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...config import Input
from ...core.columns import Chunk, Column, Tally
from ...errors import BadFileError, FlowError, listing, suggest
from ...files.urls import location, shown
from ..base import Entries, Piece
from ..regrouping import (
    Regrouped,
    between_events,
    blocks_of_ids,
    by_index,
    join_entries,
    labels_of,
    ranks,
    thinned,
)
from .file import RootFile, Tree, open_again
from .hepmc3 import HepMC3Rows, is_hepmc3

_NUMBERS_PER_PIECE = 900_000  # at least; a piece ends with a basket
_NUMBERS_PER_JOINED_PIECE = 3_200_000  # at most; beyond this, the processor's cache is lost


class Rows:
    """A range of a tree's entries, and of the trees parallel to it. One entry is one event."""

    rows_are_particles = False

    def __init__(
        self, file: RootFile, tree: Tree, parallel: Sequence[str], start: int, stop: int
    ) -> None:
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
            tree, branch = self._find(name) or self._missing(name, self.names())
            first = self._trees[0]
            if tree.entries != first.entries:
                raise BadFileError(
                    f"{tree.path} has {tree.entries} entries but {first.path} has {first.entries}, "
                    f"so {name} cannot be matched to them."
                )
            self._columns[name] = tree.read(branch, *self._range)
        return self._columns[name]

    def _missing(self, name: str, known: list[str]) -> tuple[Tree, str]:
        hint = suggest(name, known) or f" It has {listing(known, 12)}."
        for path in self._file.tree_paths[:100]:
            if self._file.tree(path).has(name):
                hint = f" The tree {path} has one: add that tree to input.friends."
                break
        raise BadFileError(f"{self._trees[0].path} has no branch {name!r}.{hint}")


def _sibling(file: RootFile, tree: str, name: str) -> Tree:
    found = file.beside(tree, name) or file.find(name)
    if len(found) > 1:
        raise FlowError(f"{name!r} stands for several trees: {listing(found)}. Name one.")
    return file.tree(found[0])


@dataclass(frozen=True)
class TreePiece:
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
        return Entries(
            self.identity,
            self.tree,
            self.start,
            max(self.stop, 1),
            shown(self.path),
            location(self.path),
        )

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        yield self.read(settings)

    def read(self, settings: Input, file: RootFile | None = None) -> Chunk:
        file = file or open_again(self.path, self.identity)
        rows = Rows(file, file.tree(self.tree), settings.friends, self.start, self.stop)
        if settings.rows == "event_per_tree":
            return Regrouped(rows, np.zeros(rows.size, np.int64), 1, particles=True)
        if settings.rows == "particles":
            return (
                self._by_event_table(rows, settings, file)
                if settings.event_tree
                else by_index(rows, settings)
            )
        if is_hepmc3(tree := file.tree(self.tree)):
            return HepMC3Rows(rows, tree, self.start)
        return join_entries(rows, settings) if settings.event_id else rows

    def _by_event_table(self, rows: Rows, settings: Input, file: RootFile) -> Regrouped:
        """The index is a row number there, and a negative one means that the particle has no event."""
        (index,), tree = (
            labels_of(rows, "input.event_index", settings.event_index),
            _sibling(file, self.tree, settings.event_tree[0]),
        )
        (first, last), assigned = self.table or (0, tree.entries), index >= 0
        if index.max(initial=-1) >= last:
            raise BadFileError(
                f"the event index reaches {index.max()}, but {tree.path} has {tree.entries} rows."
            )
        table = Rows(file, tree, settings.event_tree[1:], first, last)
        chunk = Regrouped(rows, np.where(assigned, index - first, -1), table.size, True, table)
        unassigned = int((~assigned).sum())
        chunk.tally.update(
            {
                ("particles", "read"): unassigned,
                ("particles", "left out", "negative event index"): unassigned,
            }
        )
        return chunk


def plan(
    file: RootFile, pattern: str, settings: Input, rehearse: Callable[[Chunk], object]
) -> Iterator[TreePiece]:
    """A file's pieces. `rehearse` is given an empty chunk first, to find missing branches now."""
    for number, path in enumerate(file.find(pattern)):
        tree = file.tree(path)
        if number == 0 or tree.entries > 500:
            rehearse(TreePiece(file.path, file.identity, path, 0, 0, (0, 0)).read(settings, file))
        baskets, per_entry = tree.natural_cuts()
        allowed = baskets
        step = settings.chunk_size or max(1, int(_NUMBERS_PER_PIECE / max(per_entry, 1)))
        first_events = None
        if settings.rows == "event_per_tree" or tree.entries <= step:
            allowed = np.zeros(1, np.int64)
        elif settings.event_id or settings.event_index:
            rows = Rows(file, tree, settings.friends, 0, tree.entries)
            if settings.event_id:
                allowed = blocks_of_ids(labels_of(rows, "input.event_id", settings.event_id))
            else:
                labels = labels_of(rows, "input.event_index", settings.event_index)
                allowed, first_events = between_events(
                    labels[0] if settings.event_tree else ranks(labels)
                )
        elif settings.chunk_size:
            allowed = np.arange(0, tree.entries, step)
        picked = thinned(allowed, step, tree.entries)
        cuts = [0, *allowed[picked].tolist(), tree.entries]
        tables: list[tuple[int, int] | None] = [None] * (len(cuts) - 1)
        if settings.event_tree and first_events is not None:
            events = _sibling(file, path, settings.event_tree[0]).entries
            tables = list(pairwise([0, *np.minimum(first_events[picked], events).tolist(), events]))
        for (start, stop), table in zip(pairwise(cuts), tables, strict=True):
            basket = int(np.searchsorted(baskets, start, "right"))
            yield TreePiece(
                file.path,
                file.identity,
                path,
                start,
                stop,
                table,
                basket,
                (stop - start) * per_entry,
            )


def enlarged(pieces: Iterable[Piece]) -> list[Piece]:
    """With neighbouring pieces of a tree joined. Each piece has a fixed cost, which shows if most events are cut."""
    joined: list[Piece] = []
    for piece in pieces:
        last = joined[-1] if joined else None
        if (
            isinstance(last, TreePiece)
            and isinstance(piece, TreePiece)
            and (last.path, last.tree, last.stop) == (piece.path, piece.tree, piece.start)
            and (numbers := last.numbers + piece.numbers) <= _NUMBERS_PER_JOINED_PIECE
        ):
            table = last.table and piece.table and (last.table[0], piece.table[1])
            joined[-1] = replace(last, stop=piece.stop, table=table, numbers=numbers)
        else:
            joined.append(piece)
    return joined
