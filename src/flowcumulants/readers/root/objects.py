"""Members of objects that were stored whole, and not split into a branch for each member."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import awkward as ak
import numpy as np
import uproot

from ...core.columns import Column, offsets_of
from ...errors import FlowError
from ..arrays import FieldPath
from .packed import PackedBranch, packed_member_within

_ENTRIES_SEARCHED = 100  # for the first object of a TClonesArray
_BY_MEMBER = 0x40  # in the first byte of a std::vector's version
_VERSION_BYTE = 4
_VECTOR_HEADER = 16  # bytes: its size and version, its class's version and checksum, its length
_OBJECT_HEADER = 10  # bytes: its size, version and checksum


def member_of(array: ak.Array, members: FieldPath, name: str) -> ak.Array:
    """Pick a member. With no entries, uproot calls the member fX of fP "fP/fX"."""
    if "/".join(members) in array.fields:
        return array["/".join(members)]
    try:
        return array[members]
    except (IndexError, KeyError):
        raise FlowError(f"{name} is stored in a way that cannot be read.") from None


def require_unpacked(type_name: str, file: Any, name: str) -> None:
    """Refuse a class with packed members: uproot would read them, and all after them, wrongly."""
    member = packed_member_within(type_name, file.streamers)
    if member:
        raise FlowError(
            f"{name} lies in objects that are not split, whose member {member} is packed into "
            "fewer bits. Write the branch with a split level of 99."
        )


def is_stored_by_member(branch: Any) -> bool:
    """Tell an unsplit std::vector that lists one member of all objects, and then the next.

    uproot takes it for one object after another.
    """
    content = getattr(branch.interpretation, "content", None)
    if not isinstance(content, uproot.AsStridedObjects) or not branch.num_baskets:
        return False
    if not branch.typename.startswith("std::vector<"):
        return False
    return bool(branch.basket(0).data[_VERSION_BYTE] & _BY_MEMBER)


def coordinate(branch: Any, members: FieldPath, name: str) -> PackedBranch:
    """Describe a number in such a list of ROOT::Math's vectors, which have only one member."""
    stored = branch.interpretation.content.from_dtype
    numbers = [field for field in stored.names if "@" not in field]
    if not all(field.startswith("fCoordinates/") for field in numbers):
        raise FlowError(
            f"{name} lies in a std::vector that is not split, and cannot be read. "
            "Write the branch with a split level of 99."
        )
    fields = [("header", f"V{_OBJECT_HEADER}")]
    for field in numbers:
        fields.append(("wanted" if field == "/".join(members) else field, stored[field]))
    return PackedBranch(branch, np.dtype(fields), None, _VECTOR_HEADER)


def is_clones_array(branch: Any) -> bool:
    """Tell a TClonesArray that is not split."""
    leaves = branch.member("fLeaves")
    if len(leaves) != 1 or leaves[0].classname != "TLeafObject":
        return False
    return leaves[0].member("fTitle") == "TClonesArray"


def _number_paths(stored: Any, above: FieldPath = ()) -> Iterator[FieldPath]:
    for name, value in stored.all_members.items():
        if isinstance(value, uproot.Model):
            yield from _number_paths(value, (*above, name))
        elif isinstance(value, Real) and not name.startswith("@"):
            yield (*above, name)


def clones_members(branch: Any) -> list[FieldPath]:
    """List the numbers in the objects of such an array. Only an object tells its class."""
    for objects in branch.array(entry_stop=_ENTRIES_SEARCHED, library="np", array_cache=None):
        for first in objects:
            return list(_number_paths(first))
    return []


def read_clones(branch: Any, start: int, stop: int, name: str) -> dict[FieldPath, Column]:
    """Read all numbers of such an array, object by object, which is slow."""
    entries = branch.array(entry_start=start, entry_stop=stop, library="np", array_cache=None)
    offsets = offsets_of(np.array([len(objects) for objects in entries], np.int64))
    objects = [each for objects in entries for each in objects]
    if objects:
        require_unpacked(objects[0].classname, branch.file, name)
    columns = {}
    for path in clones_members(branch):
        values = objects
        for member in path:
            values = [value.member(member) for value in values]
        columns[path] = Column(np.array(values), offsets)
    return columns
