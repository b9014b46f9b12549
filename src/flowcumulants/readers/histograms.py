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

BinnedValues = tuple[tuple[Array, ...], Array]
"""The edges of each axis, and the values without under- and overflow."""


def _members(path: str, collection: Any) -> Iterator[tuple[str, Any]]:
    """Yield the named objects in a list and in the lists within it, with their paths."""
    for member in collection:
        if not (hasattr(member, "has_member") and member.has_member("fName")):
            continue
        member_path = f"{path}/{member.member('fName')}"
        if member.classname in _COLLECTIONS:
            yield from _members(member_path, member)
        else:
            yield member_path, member


def _values_of_thn(histogram: Any) -> BinnedValues:
    """Unpack a THn, which keeps its cells in C order, with under- and overflow."""
    edges = tuple(axis.edges() for axis in histogram.member("fAxes"))
    cells = np.asarray(histogram.member("fArray").member("fData"), float)
    shape = [len(axis_edges) + 1 for axis_edges in edges]
    cells = cells.reshape(shape) if cells.size else np.zeros(shape)
    inner_bins = (slice(1, -1),) * len(edges)
    return edges, cells[inner_bins]


def _binned_values(histogram: Any) -> BinnedValues:
    """Unpack any kind of histogram. A TEfficiency gives passed / total."""
    if histogram.classname == "TEfficiency":
        edges, passed = _binned_values(histogram.member("fPassedHistogram"))
        _, total = _binned_values(histogram.member("fTotalHistogram"))
        with np.errstate(all="ignore"):
            return edges, passed / total
    if histogram.classname.startswith("THn"):
        return _values_of_thn(histogram)
    edges = tuple(axis.edges() for axis in histogram.axes)
    return edges, np.array(histogram.values(), float)


class HistogramFile:
    """The histograms of a ROOT file. One in a list is named like one in a folder: "list/name"."""

    def __init__(self, file: RootFile) -> None:
        self._file = file

    @cached_property
    def _in_lists(self) -> dict[str, Any]:
        """The objects inside lists. A list can only be read whole, so this is a last resort."""
        objects: dict[str, Any] = {}
        for path, kind in self._file.classes.items():
            if kind in _COLLECTIONS:
                with reading(f"the list {path}"):
                    objects.update(_members(path, self._file.top[path]))
        return objects

    def _classes(self, look_in_lists: bool) -> dict[str, str]:
        classes = dict(self._file.classes)
        if look_in_lists:
            classes |= {path: member.classname for path, member in self._in_lists.items()}
        return classes

    def _missing(self, name: str) -> FlowError:
        classes = self._classes(look_in_lists=True)
        known = [path for path, kind in classes.items() if kind.startswith(_HISTOGRAMS)]
        hint = suggest(name, known) or f" It has: {listing(known)}."
        return FlowError(f"there is no histogram {name!r}.{hint}")

    def matching(self, name: str, pattern: str) -> list[str]:
        """List the paths that a regular expression matches; `name` is how the user wrote it."""
        for look_in_lists in (False, True):
            paths = [path for path in self._classes(look_in_lists) if re.fullmatch(pattern, path)]
            if paths:
                return paths
        raise self._missing(name)

    def read(self, name: str) -> BinnedValues:
        """Read the histogram at one of the paths that `matching` gave."""
        is_in_list = name not in self._file.classes
        kind = self._classes(is_in_list)[name]
        if not kind.startswith(_HISTOGRAMS) or "Sparse" in kind or "Poly" in kind:
            problem = (
                f"{name} is a {kind}, but a TH1, TH2, TH3, THn, TProfile or TEfficiency is needed."
            )
            if kind in (*_COLLECTIONS, "TDirectory"):
                problem += f" Name one inside it, as {name}/NAME."
            raise FlowError(problem)
        with reading(f"the {kind} {name}"):
            histogram = self._in_lists[name] if is_in_list else self._file.top[name]
            return _binned_values(histogram)
