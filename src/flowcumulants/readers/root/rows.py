"""A range of a tree's entries as a chunk, together with the trees that are parallel to it."""

import re
from collections import Counter
from collections.abc import Sequence

from ...core.columns import Column, Tally
from ...errors import BadFileError, FlowError, listing, suggest
from .file import RootFile
from .tree import Tree

_MOST_TREES_SEARCHED = 100  # for a missing branch


def sibling(file: RootFile, tree: str, name: str) -> Tree:
    """Open the one tree that is called `name`, as seen from the directory of `tree`."""
    paths = file.beside(tree, name) or file.find(name)
    if len(paths) > 1:
        raise FlowError(f"{name!r} stands for several trees: {listing(paths)}. Name one.")
    return file.tree(paths[0])


def _prefixes(tree: Tree) -> list[str]:
    """List what may stand before a branch's name to pick this tree."""
    parts = tree.path.split("/")
    without_version = re.sub(r"_\d+$", "", parts[-1])  # as for O2collision_001
    dotted = [f"{part}." for part in (*parts, without_version)]
    return [f"{tree.path}:", *dotted]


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
        self._trees = [tree] + [sibling(file, tree.path, name) for name in parallel]
        self._columns: dict[str, Column] = {}

    def names(self) -> list[str]:
        return [name for tree in self._trees for name in tree.names]

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def get(self, name: str) -> Column:
        """Return a branch, which is read only once."""
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def _find(self, name: str) -> tuple[Tree, str] | None:
        """Find a tree and its branch. A plain name is the first tree's; `HiTree.vz` picks one."""
        for tree in self._trees:
            if tree.has(name):
                return tree, name
        for tree in self._trees:
            for prefix in _prefixes(tree):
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
        for path in self._file.tree_paths[:_MOST_TREES_SEARCHED]:
            if self._file.tree(path).has(missing):
                return f" The tree {path} has one: add that tree to input.friends."
        known = self.names()
        return suggest(missing, known) or f" It has {listing(known, 12)}."
