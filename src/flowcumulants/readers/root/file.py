"""An open ROOT file and its trees, and the file that each thread keeps open."""

import os
import threading
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import uproot

from ...errors import BadFileError, listing, suggest
from ...files.http import keep_copies
from ...files.reading import first_bytes, is_root_file, reading
from ...files.trees import TREE_CLASSES, event_trees
from ...files.urls import is_url
from ..base import content_identity
from .source import RemoteSource
from .tree import Tree

_MOST_TREES_KEPT = 16


def _require_whole_root_file(path: str) -> None:
    """Refuse a local file that is no ROOT file, or is shorter than its header says."""
    if not is_root_file(path):
        if not first_bytes(path, 1):
            raise BadFileError("this is not a ROOT file: it is empty.")
        raise BadFileError("this is not a ROOT file.")
    with open(path, "rb") as stream:
        expected = uproot.ReadOnlyFile(stream).fEND
    size = os.path.getsize(path)
    if size < expected:
        raise BadFileError(
            f"the file is truncated: it has {size} of {expected} bytes. Copy it again."
        )


def _open_with_uproot(path: str) -> Any:
    if is_url(path):
        options: dict[str, Any] = {"handler": RemoteSource}
    else:
        _require_whole_root_file(path)
        # Plain reads are as fast as a memory map, whose pages would count as memory in use.
        options = {"handler": uproot.MultithreadedFileSource, "use_threads": False}
    return uproot.open({path: None}, array_cache=None, object_cache=None, **options)


class RootFile:
    """A local or remote ROOT file. `top` is its top directory, as uproot gives it."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._trees: dict[str, Tree] = {}
        self._has_branch: dict[tuple[str, str], bool] = {}
        with reading("the file"):
            self.top = _open_with_uproot(path)

    def __del__(self) -> None:
        if hasattr(self, "top"):
            self.top.close()

    def __enter__(self) -> "RootFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self.top.close()

    @cached_property
    def identity(self) -> str:
        """The UUID, which copies share. A "reproducible" file has none, and goes by its content."""
        file = self.top.file
        if file.uuid.int:
            return str(file.uuid)

        def read(start: int, stop: int) -> bytes:
            return file.source.chunk(start, stop).raw_data.tobytes()

        with reading("the file"):
            return content_identity(file.fEND, read)

    @cached_property
    def classes(self) -> dict[str, str]:
        """The class of each object, by its path."""
        with reading("the list of contents"):
            return self.top.classnames(cycle=False)

    @cached_property
    def tree_paths(self) -> list[str]:
        return event_trees(self.classes)

    def matching(self, pattern: str) -> list[str]:
        """List the trees that a name or a pattern stands for. `*` does not cross a `/`."""
        pattern, _, cycle = pattern.strip("/").partition(";")
        if cycle:
            return [path for name in self.matching(pattern) if (path := self._at(name, cycle))]
        if self.classes.get(pattern) in TREE_CLASSES:
            return [pattern]
        depth = pattern.count("/")
        equally_deep = [path for path in self.tree_paths if path.count("/") == depth]
        return [path for path in equally_deep if fnmatchcase(path, pattern)]

    def _cycles(self, path: str) -> list[int]:
        """List the cycles under which ROOT has stored versions of an object."""
        keys = (key.rpartition(";") for key in self.top.keys(cycle=True))
        return sorted(int(cycle) for name, _, cycle in keys if name == path)

    def _at(self, path: str, cycle: str) -> str | None:
        """Name one cycle of a tree, if it exists. The highest goes by the plain name."""
        cycles = [str(number) for number in self._cycles(path)]
        if cycle not in cycles:
            return None
        return path if cycle == cycles[-1] else f"{path};{cycle}"

    def find(self, pattern: str) -> list[str]:
        """List the matching trees, of which there must be at least one."""
        if paths := self.matching(pattern):
            return paths
        name, _, cycle = pattern.partition(";")
        if cycle and (paths := self.matching(name)):
            cycles = listing(self._cycles(paths[0]))
            raise BadFileError(f"the tree {name} has no cycle {cycle}, only {cycles}.")
        known = listing(self.tree_paths) or "none"
        hint = suggest(pattern, self.tree_paths) or f" Its trees are: {known}."
        raise BadFileError(f"there is no tree {pattern!r}.{hint}")

    def beside(self, tree: str, name: str) -> list[str]:
        """List the trees called `name` in the directory of `tree`, or else from the top."""
        directory = tree.rpartition("/")[0]
        return self.matching(f"{directory}/{name}") or self.matching(name)

    def has_branch(self, path: str, name: str) -> bool:
        """Tell whether a tree has a branch. Trees of one name in all directories count as alike."""
        key = (path.rpartition("/")[2], name)
        if key not in self._has_branch:
            self._has_branch[key] = self.tree(path).has(name)
        return self._has_branch[key]

    def tree(self, path: str) -> Tree:
        """Open a tree. Only a few stay open, since a file may have one for each event."""
        if path not in self._trees:
            if len(self._trees) > _MOST_TREES_KEPT:
                self._trees.clear()
            with reading(f"the tree {path}"):
                self._trees[path] = Tree(self.top[path], path)
        return self._trees[path]


class _LastFile(threading.local):
    """Each thread keeps the file that it read last, since its next piece is likely in it too."""

    file: RootFile | None = None
    process: int | None = None  # a forked worker must not share its parent's file
    visit: object = None


_last = _LastFile()


def open_again(path: str, identity: str | None = None) -> RootFile:
    """Return the file, and leave it open. With no `identity`, any file of that name will do."""

    def is_wanted(file: RootFile) -> bool:
        return file.path == path and identity in (None, file.identity)

    if _last.file is None or _last.process != os.getpid() or not is_wanted(_last.file):
        _last.file = RootFile(path)
        _last.process = os.getpid()
    if not is_wanted(_last.file):
        raise BadFileError("the file was replaced during the analysis.")
    return _last.file


def begin_visit(visit: object) -> None:
    """Forget the open file when a worker turns to another analysis: it may have been replaced."""
    if _last.visit != visit:
        _last.file = None
        _last.visit = visit
        keep_copies(True)


def close_last() -> None:
    _last.file = None
    _last.visit = None
    keep_copies(False)
