"""ROOT files and their trees, TTree or RNTuple, behind one interface."""

import os
import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cached_property, reduce
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from ...core.columns import Column, joined
from ...core.hints import Array
from ...errors import BadFileError, listing, suggest
from ...files.reading import first_bytes, reading
from ...files.trees import TREE_CLASSES, event_trees
from ...files.urls import is_url
from ..arrays import member_paths, to_column
from ..base import content_identity
from .baskets import PlainBranch
from .source import RemoteSource


class RootFile:
    def __init__(self, path: str) -> None:
        self.path = path
        self._trees: dict[str, Tree] = {}
        with reading("the file"):
            if is_url(path):
                self.top = uproot.open(
                    {path: None}, handler=RemoteSource, array_cache=None, object_cache=None
                )
            else:
                if (magic := first_bytes(path, 4)) != b"root":
                    raise BadFileError(
                        "this is not a ROOT file" + ("." if magic else ": it is empty.")
                    )
                with open(path, "rb") as stream:
                    _require_whole(uproot.ReadOnlyFile(stream).fEND, os.path.getsize(path))
                # Plain reads are as fast as a memory map, whose pages would count as memory in use.
                self.top = uproot.open(
                    {path: None},
                    handler=uproot.MultithreadedFileSource,
                    use_threads=False,
                    array_cache=None,
                    object_cache=None,
                )

    def __del__(self) -> None:
        if hasattr(self, "top"):
            self.top.close()

    def __enter__(self) -> "RootFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self.top.close()

    @cached_property
    def identity(self) -> str:
        """The UUID, which copies share. A file that ROOT wrote as reproducible has none, and goes by its content."""
        file = self.top.file
        if file.uuid.int:
            return str(file.uuid)
        with reading("the file"):
            return content_identity(
                file.fEND, lambda start, stop: file.source.chunk(start, stop).raw_data.tobytes()
            )

    @cached_property
    def classes(self) -> dict[str, str]:
        with reading("the list of contents"):
            return self.top.classnames(cycle=False)

    @cached_property
    def tree_paths(self) -> list[str]:
        return event_trees(self.classes)

    def matching(self, pattern: str) -> list[str]:
        """The trees that a name or a pattern stands for. `*` does not cross a `/`."""
        pattern = pattern.strip("/").partition(";")[0]
        if self.classes.get(pattern) in TREE_CLASSES:
            return [pattern]
        return [
            p
            for p in self.tree_paths
            if p.count("/") == pattern.count("/") and fnmatchcase(p, pattern)
        ]

    def find(self, pattern: str) -> list[str]:
        if found := self.matching(pattern):
            return found
        hint = (
            suggest(pattern, self.tree_paths)
            or f" Its trees are: {listing(self.tree_paths) or 'none'}."
        )
        raise BadFileError(f"there is no tree {pattern!r}.{hint}")

    def beside(self, tree: str, name: str) -> list[str]:
        """The trees called `name` in the directory of `tree`, or else from the top of the file."""
        return self.matching(f"{tree.rpartition('/')[0]}/{name}") or self.matching(name)

    def tree(self, path: str) -> "Tree":
        if path not in self._trees:
            if len(self._trees) > 16:
                self._trees.clear()
            with reading(f"the tree {path}"):
                self._trees[path] = Tree(self.top[path], path)
        return self._trees[path]


def _require_whole(expected: int, size: int) -> None:
    if size < expected:
        raise BadFileError(
            f"the file is truncated: it has {size} of {expected} bytes. Copy it again."
        )


class _LastFile(threading.local):
    """Each thread keeps the file that it read last, since its next piece is likely in it too."""

    file: RootFile | None = None
    stamp: object = None
    visit: object = None


_last = _LastFile()


def open_again(path: str, identity: str | None = None) -> RootFile:
    """The file, left open. With no `identity`, it may be any file of that name."""
    if (
        _last.file is None
        or _last.stamp != (path, os.getpid())
        or identity not in (None, _last.file.identity)
    ):
        _last.file, _last.stamp = RootFile(path), (path, os.getpid())
    if identity not in (None, _last.file.identity):
        raise BadFileError("the file was replaced during the analysis.")
    return _last.file


def begin_visit(visit: object) -> None:
    """A worker serves one analysis after another, and a file can be replaced in between."""
    if _last.visit != visit:
        _last.file, _last.visit = None, visit


def close_last() -> None:
    _last.file = None


class Field(NamedTuple):
    branch: Any  # a TBranch, or the name of an RNTuple's field
    members: tuple[str, ...] = ()


class Tree:
    """A branch goes by its own name, by its path with dots or slashes, and by both without sizes."""

    def __init__(self, source: Any, path: str) -> None:
        self._source, self.path, self.entries = source, path, int(source.num_entries)
        self._is_ttree = isinstance(source, uproot.TTree)
        self.used: dict[str, Field] = {}
        self._bounds: dict[str, Array] = {}
        self._last_baskets: dict[
            int, tuple[int, int, Column | None]
        ] = {}  # by field: its entries, and its column
        self._plain: dict[str, PlainBranch | None] = {}
        self._last_read: tuple[object, ak.Array] | None = None
        owners: dict[str, dict[str, Field]] = defaultdict(dict)
        spellings = {}
        for parts, field in (
            self._ttree_fields(source, ()) if self._is_ttree else self._rntuple_fields()
        ):
            full, own = "/".join(parts), parts[-1]
            dotted = reduce(
                lambda outer, inner: (
                    inner
                    if inner.startswith(outer.rstrip(".") + ".")
                    else f"{outer.rstrip('.')}.{inner}"
                ),
                parts,
            )
            spellings[full] = [dotted, full] if field.members else [own, dotted, full]
            for name in {own, dotted, full}:
                owners[name].setdefault(full, field)
                owners[_without_sizes(name)].setdefault(full, field)
        self._fields = {
            name: fields[name] if name in fields else next(iter(fields.values()))
            for name, fields in owners.items()
            if len(fields) == 1 or name in fields
        }
        self.names = [
            next(
                (
                    _without_sizes(n)
                    for n in names
                    if self._fields.get(_without_sizes(n)) is owners[full][full]
                ),
                full,
            )
            for full, names in spellings.items()
        ]

    def _ttree_fields(
        self, parent: Any, above: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], Field]]:
        for branch in parent.branches:
            parts = (*above, branch.name)
            if branch.branches:
                yield from self._ttree_fields(branch, parts)
                continue
            members = _members(branch)
            yield from (((*parts, *path), Field(branch, path)) for path in members)
            if not members:
                yield parts, Field(branch)

    def _rntuple_fields(self) -> Iterator[tuple[tuple[str, ...], Field]]:
        """From the header's records: uproot's `keys` takes seconds for the thousands of a NanoAOD."""
        records, paths = self._source.field_records, dict[int, tuple[str, ...]]()
        for place, record in enumerate(records):
            is_item = re.fullmatch(r"_\d+", record.field_name)  # a list's elements have no name
            paths[place] = paths.get(record.parent_field_id, ()) + (
                () if is_item else (record.field_name,)
            )
        every = dict.fromkeys(paths.values())
        parents = {path[:-1] for path in every}
        for path in every:
            if path not in parents and not path[0].startswith(
                "_collection"
            ):  # those have their own names too
                yield (".".join(path),), Field(".".join(path))

    def has(self, name: str) -> bool:
        return name in self._fields

    def objects(self, name: str, start: int, stop: int) -> ak.Array:
        array, members = self._array(name, start, stop), self._fields[name].members
        return array[members] if members else array

    def _array(self, name: str, start: int, stop: int) -> ak.Array:
        branch = self._fields[name].branch
        if start == stop and self._is_ttree:
            start = stop = (
                self.entries
            )  # anywhere else, uproot decompresses a basket to return nothing
        with reading(f"the branch {name} of {self.path}"):
            branch = branch if self._is_ttree else self._source[branch]
            array = branch.array(entry_start=start, entry_stop=stop, library="ak", array_cache=None)
            if len(array) != stop - start:
                raise BadFileError(
                    f"branches of unequal length: {name} has fewer entries than the tree {self.path}."
                )
            return array

    def _bounds_of(self, name: str) -> Array:
        """The entries at which a branch's baskets or clusters start, and the end."""
        if name not in self._bounds:
            with reading(f"the branch {name} of {self.path}"):
                if self._is_ttree:
                    starts = self._fields[name].branch.entry_offsets
                else:
                    starts = [cluster.num_first_entry for cluster in self._source.cluster_summaries]
            self._bounds[name] = np.unique(np.minimum([0, *starts, self.entries], self.entries))
        return self._bounds[name]

    def read(self, name: str, start: int, stop: int) -> Column:
        """Whole baskets are read, and the last is kept: the next entries that are wanted are likely in it."""
        field = self.used[name] = self._fields[name]
        if start == stop:
            plain = self._plain_branch(name)
            return plain.empty() if plain else to_column(self.objects(name, start, stop), name)
        bounds, parts, key = self._bounds_of(name), [], id(field)
        first, end, kept = self._last_baskets.get(key, (0, 0, None))
        if kept and first <= start < end:
            parts.append(kept.events(start - first, min(stop, end) - first))
            start = end
        if start < stop:
            first = int(bounds[np.searchsorted(bounds, start, side="right") - 1])
            last_start, end = bounds[np.searchsorted(bounds, stop) - 1 :][:2].tolist()
            whole = self.baskets(name, first, end)
            self._last_baskets[key] = last_start, end, whole.events(last_start - first, end - first)
            parts.append(whole.events(start - first, stop - first))
        return joined(parts)

    def _plain_branch(self, name: str) -> PlainBranch | None:
        if name not in self._plain:
            branch, members = self._fields[name]
            with reading(f"the branch {name} of {self.path}"):
                self._plain[name] = (
                    PlainBranch.of(branch) if self._is_ttree and not members else None
                )
        return self._plain[name]

    def baskets(self, name: str, start: int, stop: int) -> Column:
        """The entries of whole baskets."""
        branch, members = self._fields[name]
        with reading(f"the branch {name} of {self.path}"):
            if (plain := self._plain_branch(name)) and (column := plain.read(start, stop)):
                return column
        # The members of a leaf list share their baskets, and are asked for one after the other.
        if self._last_read is None or self._last_read[0] != (id(branch), start, stop):
            self._last_read = (id(branch), start, stop), self._array(name, start, stop)
        return to_column(self._last_read[1][members] if members else self._last_read[1], name)

    def natural_cuts(self) -> tuple[Array, float]:
        """Entries at which the branches read so far start afresh, and the most numbers per entry in any."""
        if not self._is_ttree:
            starts = [cluster.num_first_entry for cluster in self._source.cluster_summaries]
            sample = min(self.entries, 16)
            sizes = [
                self.read(name, 0, sample).values.size / max(sample, 1) for name in list(self.used)
            ]
            return np.array([*starts, self.entries]), max(sizes, default=1)
        branches = [field.branch for field in self.used.values()]
        if not branches:
            return np.array([0, self.entries]), 1
        largest = max(branches, key=lambda branch: branch.uncompressed_bytes)
        common = reduce(np.intersect1d, (branch.entry_offsets for branch in branches))
        own = np.array(largest.entry_offsets)
        per_entry = largest.uncompressed_bytes / 4 / max(self.entries, 1)
        return (
            np.array(common)
            if np.diff(common).max(initial=0) * per_entry <= 2**22 and len(common) > 1
            else own
        ), per_entry


def _without_sizes(name: str) -> str:
    return re.sub(r"(\[\w+\])+$", "", name) if name.endswith("]") else name


def _members(branch: Any) -> list[tuple[str, ...]]:
    """The fields of a leaf list or of an object that is not split; none for plain numbers."""
    if branch.classname == "TBranch" and len(branch.member("fLeaves")) == 1:
        return []
    try:
        return list(member_paths(branch.interpretation.awkward_form(branch.file)))
    except Exception:  # a class that uproot cannot read matters only if it is asked for
        return []
