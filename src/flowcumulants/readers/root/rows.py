"""A range of a tree's entries as a chunk, together with the trees that are parallel to it."""

import json
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from ...core.columns import Column, Tally
from ...core.hints import Array
from ...errors import BadFileError, FlowError, listing, suggest
from ...expressions.indexing import of_table
from ..candidates import quoted
from .file import RootFile
from .tables import indexed_by, neighbours, prefixes_of, table_with
from .tree import Tree

_MOST_TREES_SEARCHED = 100  # for a missing branch
_CROSSING = "fIndexBCs"


def sibling(file: RootFile, tree: str, name: str) -> Tree:
    """Open the one tree that is called `name`, as seen from the directory of `tree`."""
    paths = file.beside(tree, name) or file.find(name)
    if len(paths) > 1:
        raise FlowError(f"{name!r} stands for several trees: {listing(paths)}. Name one.")
    return file.tree(paths[0])


class TreeRows:
    """A `Chunk` in which one entry is one event.

    Args:
        file: The file of all the trees.
        tree: The main tree.
        parallel: The names of trees that have the same entries, such as ROOT's friends.
        start: The first entry.
        stop: The entry after the last.
    """

    rows_are_particles = False

    def __init__(
        self, file: RootFile, tree: Tree, parallel: Sequence[str], start: int, stop: int
    ) -> None:
        self.size = stop - start
        self.tally: Tally = Counter()
        self._file = file
        self._start = start
        self._stop = stop
        self._parallel = parallel
        self.event_table: EventTable | None = None  # for messages, if a row is a particle
        self._trees = [tree] + [sibling(file, tree.path, name) for name in parallel]
        self._columns: dict[str, Column] = {}
        self._whole_columns: dict[tuple[str, str], Array] = {}

    def names(self) -> list[str]:
        return [name for tree in self._trees for name in tree.names]

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def get(self, name: str) -> Column:
        """Return a branch, which is read only once."""
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def table_column(self, name: str) -> Array | None:
        """Read all rows of a branch that is not these events' own, from the tree that has it."""
        return None if self.has(name) else self._from_directory(name)

    def _from_directory(self, name: str) -> Array | None:
        source = table_with(self._file, self._trees[0].path, name)
        return self._whole_column(*source) if source else None

    def _whole_column(self, path: str, branch: str) -> Array:
        if (path, branch) not in self._whole_columns:
            table = self._file.tree(path)
            if not table.has(branch):
                raise BadFileError(f"{path} has no branch {branch!r}.")
            column = table.read(branch, 0, table.entries if self.size else 0)
            if column.offsets is not None:
                raise FlowError(
                    f"{branch} holds a list in each row of {path}. If those rows are these "
                    "events, add that tree to input.friends."
                )
            self._whole_columns[path, branch] = column.values
        return self._whole_columns[path, branch]

    def _find(self, name: str) -> tuple[Tree, str] | None:
        """Find a tree and its branch. A plain name is the first tree's; `HiTree.vz` picks one."""
        for tree in self._trees:
            if tree.has(name):
                return tree, name
        for tree in self._trees:
            for prefix in prefixes_of(tree.path):
                branch = name.removeprefix(prefix)
                if branch != name and tree.has(branch):
                    return tree, branch
        return None

    def _read(self, name: str) -> Column:
        """Read a branch from whichever tree has it, if that is as long as the main tree."""
        main = self._trees[0]
        source = self._find(name)
        if source is None:
            raise BadFileError(f"{main.path} has no branch {name!r}.{self._hint(name)}")
        tree, branch = source
        if tree.entries != main.entries:
            raise BadFileError(
                f"{tree.path} has {tree.entries} entries but {main.path} has {main.entries}, "
                f"so {name} cannot be matched to them."
            )
        return tree.read(branch, self._start, self._stop)

    def _hint(self, missing: str) -> str:
        main = self._trees[0]
        beside = neighbours(self._file, main.path)
        # Trees in the other numbered directories are these over again.
        own_names = {path.rpartition("/")[2] for path in beside}
        further = [
            path for path in self._file.tree_paths if path.rpartition("/")[2] not in own_names
        ]
        for path in (beside + further)[:_MOST_TREES_SEARCHED]:
            tree = self._file.tree(path)
            if tree.has(missing):
                name = path.rpartition("/")[2] if path in beside else path
                return f" The tree {name} has one{self._way_to(tree, name, quoted(missing))}"
        known = self.names() + (self.event_table.names() if self.event_table else [])
        return suggest(missing, known) or f" It has {listing(known, 12)}."

    def _way_to(self, tree: Tree, name: str, branch: str) -> str:
        """Say how to reach a branch of another tree, which the config would call `name`."""
        main = self._trees[0]
        table = self.event_table
        if tree.entries == main.entries:
            return f": add that tree to input.friends, as in {_listed(self._parallel, name)}."
        if table and tree.entries == table._trees[0].entries:
            trees = _listed([table.name, *table._parallel], name)
            return f", with a row for each event. Set input.event_tree = {trees}."
        for index in self.names() + (table.names() if table else []):
            if indexed_by(self._file, main.path, index) == tree.path:
                return f": write {branch}[{index}]. A table of events can also be input.event_tree."
        return (
            f", but {tree.entries} entries and not {main.entries}. If it has a row for each event, "
            f"name it in input.event_tree. If a branch holds its row numbers, write {branch}[that]."
        )


def _listed(trees: Sequence[str], further: str) -> str:
    return json.dumps([*trees, further])


class EventTable(TreeRows):
    """The table of events, where the main tree has a row for each particle.

    A collision in ALICE's AO2D also has the values of its bunch crossing, such as fRunNumber.
    """

    @property
    def name(self) -> str:
        return self._trees[0].path.rpartition("/")[2]

    @cached_property
    def _crossings(self) -> Tree | None:
        main = self._trees[0]
        path = indexed_by(self._file, main.path, _CROSSING) if main.has(_CROSSING) else None
        return self._file.tree(path) if path else None

    def names(self) -> list[str]:
        return super().names() + (self._crossings.names if self._crossings else [])

    def has(self, name: str) -> bool:
        return super().has(name) or bool(self._crossings and self._crossings.has(name))

    def table_column(self, name: str) -> Array | None:
        """Here every index counts the rows of a whole table, also of this one."""
        return self._from_directory(name)

    def _read(self, name: str) -> Column:
        if super().has(name) or not self.has(name):
            return super()._read(name)
        assert self._crossings is not None
        values = self._whole_column(self._crossings.path, name)
        return Column(of_table(values, self.get(_CROSSING).values, name))
