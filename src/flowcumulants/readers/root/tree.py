"""A TTree or an RNTuple behind one interface, which reads no basket more often than it must."""

from contextlib import AbstractContextManager
from functools import reduce
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from ...core.columns import Column, joined
from ...core.hints import Array
from ...errors import BadFileError
from ...files.reading import reading
from ..arrays import FieldPath, to_column
from .baskets import PlainBranch
from .fields import TreeField, name_fields, rntuple_fields, ttree_fields
from .objects import (
    coordinate,
    is_clones_array,
    is_stored_by_member,
    member_of,
    read_clones,
    require_unpacked,
)
from .packed import PackedBranch, packed_branch

_BYTES_PER_NUMBER = 4
_MOST_NUMBERS_BETWEEN_CUTS = 2**22
_SAMPLE_ENTRIES = 16


class _KeptBasket(NamedTuple):
    start: int
    stop: int
    column: Column


class Tree:
    """The branches of one tree, by name.

    Attributes:
        path: Where it lies in its file.
        entries: How many it has.
        names: One name for each branch. `fields.py` says which others it goes by.
    """

    def __init__(self, source: Any, path: str) -> None:
        self.path = path
        self.entries = int(source.num_entries)
        self._source = source
        self._is_ttree = isinstance(source, uproot.TTree)
        fields = ttree_fields(source) if self._is_ttree else rntuple_fields(source)
        self._fields, self.names = name_fields(fields)
        self._used: dict[str, TreeField] = {}
        self._bounds: dict[str, Array] = {}
        self._plain: dict[str, PlainBranch | None] = {}
        self._last_baskets: dict[FieldPath, _KeptBasket] = {}
        self._packed: dict[str, PackedBranch | None] = {}
        self._last_read: tuple[object, Any] | None = None

    def has(self, name: str) -> bool:
        return name in self._fields

    def is_packed(self, name: str) -> bool:
        """Tell whether a branch's bytes are decoded here, since uproot would misread them."""
        return self._packed_branch(name) is not None

    def read(self, name: str, start: int, stop: int) -> Column:
        """Read a range of a branch's entries.

        Whole baskets are read, and the last is kept: the next entries wanted are likely in it.
        """
        field = self._fields[name]
        self._used[name] = field
        if start == stop:
            plain = self._plain_branch(name)
            return plain.empty() if plain else self._slowly(name, start, stop)
        parts = []
        kept = self._last_baskets.get(field.path)
        if kept and kept.start <= start < kept.stop:
            parts.append(kept.column.events(start - kept.start, min(stop, kept.stop) - kept.start))
            start = kept.stop
        if start < stop:
            parts.append(self._read_afresh(name, start, stop))
        return joined(parts)

    def _read_afresh(self, name: str, start: int, stop: int) -> Column:
        """Read all baskets that a range touches, and keep the last of them."""
        bounds = self._basket_bounds(name)
        first_basket = np.searchsorted(bounds, start, side="right") - 1
        last_basket = np.searchsorted(bounds, stop) - 1
        first = int(bounds[first_basket])
        last_start, end = bounds[last_basket : last_basket + 2].tolist()
        whole = self.baskets(name, first, end)
        last = whole.events(last_start - first, end - first)
        self._last_baskets[self._fields[name].path] = _KeptBasket(last_start, end, last)
        return whole.events(start - first, stop - first)

    def baskets(self, name: str, start: int, stop: int) -> Column:
        """Read the entries of whole baskets, by the quick way if there is one."""
        plain = self._plain_branch(name)
        with self._reading(name):
            column = plain.read(start, stop) if plain else None
        return column or self._slowly(name, start, stop)

    def _slowly(self, name: str, start: int, stop: int) -> Column:
        """Read a branch that holds anything but plain numbers."""
        if packed := self._packed_branch(name):
            with self._reading(name):
                return packed.read(start, stop)
        field = self._fields[name]
        if not field.members:
            return to_column(self._array(name, start, stop), name)
        # The members of one branch share their baskets, and are asked for one after the other.
        request = (field.path[: -len(field.members)], start, stop)
        if self._last_read is None or self._last_read[0] != request:
            self._last_read = (request, self._all_members(name, start, stop))
        members = self._last_read[1]
        if isinstance(members, dict):
            return members[field.members]
        return to_column(member_of(members, field.members, name), name)

    def _all_members(self, name: str, start: int, stop: int) -> ak.Array | dict[FieldPath, Column]:
        branch = self._fields[name].branch
        with self._reading(name):
            if is_clones_array(branch):
                return read_clones(branch, start, stop, name)
            if branch.classname != "TBranch":
                require_unpacked(branch.typename, branch.file, name)
        return self._array(name, start, stop)

    def objects(self, name: str, start: int, stop: int) -> ak.Array:
        """Read a range of entries of any type, such as strings."""
        array = self._array(name, start, stop)
        members = self._fields[name].members
        return member_of(array, members, name) if members else array

    def _reading(self, name: str) -> AbstractContextManager[None]:
        return reading(f"the branch {name} of {self.path}")

    def _array(self, name: str, start: int, stop: int) -> ak.Array:
        """Read a range of a branch with uproot, with all its members."""
        branch = self._fields[name].branch
        if start == stop and self._is_ttree:
            # Anywhere else, uproot decompresses a basket to return nothing.
            start = stop = self.entries
        with self._reading(name):
            if not self._is_ttree:
                branch = self._source[branch]
            end = stop
            if self._is_ttree and isinstance(branch.interpretation, uproot.AsStridedObjects):
                end = min(stop + 1, self.entries)  # uproot fails on these at the end of a basket
            array = branch.array(entry_start=start, entry_stop=end, library="ak", array_cache=None)
        array = array[: stop - start]
        if len(array) != stop - start:
            raise BadFileError(
                f"branches of unequal length: {name} has fewer entries than the tree {self.path}."
            )
        return array

    def _packed_branch(self, name: str) -> PackedBranch | None:
        if self._is_ttree and name not in self._packed:
            field = self._fields[name]
            with self._reading(name):
                self._packed[name] = packed_branch(field.branch, field.members)
                if field.members and not self._packed[name] and is_stored_by_member(field.branch):
                    self._packed[name] = coordinate(field.branch, field.members, name)
        return self._packed.get(name)

    def _plain_branch(self, name: str) -> PlainBranch | None:
        if name not in self._plain:
            field = self._fields[name]
            may_be_plain = self._is_ttree and not field.members and not self._packed_branch(name)
            with self._reading(name):
                self._plain[name] = PlainBranch.of(field.branch) if may_be_plain else None
        return self._plain[name]

    def _cluster_starts(self) -> list[int]:
        return [cluster.num_first_entry for cluster in self._source.cluster_summaries]

    def _basket_bounds(self, name: str) -> Array:
        """Return the entries at which a branch's baskets or clusters start, and the end."""
        if name not in self._bounds:
            branch = self._fields[name].branch
            with self._reading(name):
                starts = branch.entry_offsets if self._is_ttree else self._cluster_starts()
            bounds = np.minimum([0, *starts, self.entries], self.entries)
            self._bounds[name] = np.unique(bounds)
        return self._bounds[name]

    def natural_cuts(self) -> tuple[Array, float]:
        """Say where the tree is best cut, for the branches that were read so far.

        Returns:
            The entries at which they start afresh, and the most numbers per entry in any.
        """
        return self._cuts_of_ttree() if self._is_ttree else self._cuts_of_rntuple()

    def _cuts_of_rntuple(self) -> tuple[Array, float]:
        cuts = np.array([*self._cluster_starts(), self.entries])
        sample = min(self.entries, _SAMPLE_ENTRIES)
        sizes = [self.read(name, 0, sample).values.size for name in list(self._used)]
        return cuts, max(sizes) / max(sample, 1) if sizes else 1

    def _cuts_of_ttree(self) -> tuple[Array, float]:
        """Cut where all branches start a basket, or if that is rare, where the largest does."""
        branches = [field.branch for field in self._used.values()]
        if not branches:
            return np.array([0, self.entries]), 1
        largest = max(branches, key=lambda branch: branch.uncompressed_bytes)
        per_entry = largest.uncompressed_bytes / _BYTES_PER_NUMBER / max(self.entries, 1)
        common = reduce(np.intersect1d, (branch.entry_offsets for branch in branches))
        widest_gap = np.diff(common).max(initial=0)
        if len(common) > 1 and widest_gap * per_entry <= _MOST_NUMBERS_BETWEEN_CUTS:
            return np.array(common), per_entry
        return np.array(largest.entry_offsets), per_entry
