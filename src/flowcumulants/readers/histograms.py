"""Histograms of weights and efficiencies, in whatever container an experiment keeps them."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..core.hints import Array
from ..errors import FlowError, listing, suggest
from ..files.reading import reading
from .root.file import RootFile

_COLLECTIONS = ("TList", "THashList", "TObjArray")
_HISTOGRAMS = ("TH1", "TH2", "TH3", "TProfile", "TEfficiency", "THn")

Contents = tuple[tuple[Array, ...], Array]
"""The edges of each axis, and the values."""


def _members(path: str, collection: Any) -> Iterator[tuple[str, Any]]:
    for member in collection:
        if hasattr(member, "has_member") and member.has_member("fName"):
            inner = f"{path}/{member.member('fName')}"
            yield from (
                _members(inner, member) if member.classname in _COLLECTIONS else [(inner, member)]
            )


def _of_many_axes(source: Any) -> Contents:
    """A THn keeps its cells in C order, with under- and overflow."""
    edges = tuple(axis.edges() for axis in source.member("fAxes"))
    cells = np.asarray(source.member("fArray").member("fData"), float)
    shape = [len(each) + 1 for each in edges]
    cells = cells.reshape(shape) if cells.size else np.zeros(shape)
    return edges, cells[(slice(1, -1),) * len(edges)]


def _contents(source: Any) -> Contents:
    if source.classname == "TEfficiency":
        (edges, passed), (_, total) = (
            _contents(source.member(f"f{part}Histogram")) for part in ("Passed", "Total")
        )
        with np.errstate(all="ignore"):
            return edges, passed / total
    if source.classname.startswith("THn"):
        return _of_many_axes(source)
    return tuple(axis.edges() for axis in source.axes), np.array(source.values(), float)


class HistogramFile:
    """A histogram inside a list is named like one in a directory: "list/name"."""

    def __init__(self, file: RootFile) -> None:
        self._file = file

    @cached_property
    def _in_lists(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for path in (path for path, kind in self._file.classes.items() if kind in _COLLECTIONS):
            with reading(f"the list {path}"):
                found.update(_members(path, self._file.top[path]))
        return found

    def _classes(self, look_in_lists: bool) -> dict[str, str]:
        inner = (
            {path: each.classname for path, each in self._in_lists.items()} if look_in_lists else {}
        )
        return self._file.classes | inner

    def _missing(self, name: str) -> FlowError:
        known = [path for path, kind in self._classes(True).items() if kind.startswith(_HISTOGRAMS)]
        return FlowError(
            f"there is no histogram {name!r}.{suggest(name, known) or f' It has: {listing(known)}.'}"
        )

    def matching(self, name: str, pattern: str) -> list[str]:
        """The names that a regular expression matches; `name` is how the user wrote it."""
        for look_in_lists in (False, True):
            if found := [
                path for path in self._classes(look_in_lists) if re.fullmatch(pattern, path)
            ]:
                return found
        raise self._missing(name)

    def read(self, name: str) -> Contents:
        kind = self._classes(name not in self._file.classes)[name]
        if not kind.startswith(_HISTOGRAMS) or "Sparse" in kind or "Poly" in kind:
            inside = (
                f" Name one inside it, as {name}/NAME."
                if kind in (*_COLLECTIONS, "TDirectory")
                else ""
            )
            raise FlowError(
                f"{name} is a {kind}, but a TH1, TH2, TH3, THn, TProfile or TEfficiency is needed.{inside}"
            )
        with reading(f"the {kind} {name}"):
            return _contents(
                self._file.top[name] if name in self._file.classes else self._in_lists[name]
            )
