"""Float16_t and Double32_t, which ROOT packs into fewer bits, as a leaf's or member's title says.

uproot misreads many such titles, so the bytes are decoded here. The rules are those of ROOT's
TStreamerElement and TBufferFile.
"""

import math
import re
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from ...core.columns import Column, offsets_of
from ...core.hints import Array

_TYPE = re.compile(r"\b(Double32_t|Float16_t)\b")
_LEAF_TYPES = {"TLeafD32": "Double32_t", "TLeafF16": "Float16_t"}
_PLAIN_LEAVES = {
    "TLeafO": "?", "TLeafB": "i1", "TLeafS": ">i2", "TLeafI": ">i4", "TLeafL": ">i8",
    "TLeafG": ">i8", "TLeafF": ">f4", "TLeafD": ">f8",
}  # fmt: skip
_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\]]*))?\]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_MULTIPLES_OF_PI = {"2pi": 2, "2*pi": 2, "twopi": 2, "pi/2": 0.5, "pi/4": 0.25, "pi": 1}
_FLOAT16_BITS = 12
_MOST_MANTISSA_BITS = 14
_SHORT_FLOAT = np.dtype([("exponent", "u1"), ("mantissa", ">u2")])
_POINTER_HEADER = 1  # byte, before an array whose length is another member
_VECTOR_HEADER = 10  # bytes, before a std::vector


class Packing(NamedTuple):
    """With low < high, a whole number of steps. Else a float with so many bits; 0 keeps all."""

    low: float = 0.0
    high: float = 0.0
    bits: int = 0

    @property
    def dtype(self) -> np.dtype:
        if self.low < self.high:
            return np.dtype(">u4")
        return _SHORT_FLOAT if self.bits else np.dtype(">f4")

    def decode(self, stored: Array) -> Array:
        """Turn stored numbers of any shape into doubles."""
        if self.low < self.high:
            steps = min(2**self.bits, 2**32 - 1)
            return stored / (steps / (self.high - self.low)) + self.low
        if not self.bits:
            return stored.astype(float)
        mantissa = stored["mantissa"].astype(np.uint32)
        sign_bit = 1 << (self.bits + 1)
        pattern = stored["exponent"].astype(np.uint32) << 23
        pattern |= (mantissa & (sign_bit - 1)) << (23 - self.bits)
        size = pattern.view(np.float32).astype(float)
        return np.where(mantissa & sign_bit, -size, size)


def _bound(text: str) -> float:
    text = text.lower().replace(" ", "")
    for word, multiple in _MULTIPLES_OF_PI.items():
        if word in text:
            return (-1 if "-" in text else 1) * multiple * math.pi
    number = _NUMBER.match(text)
    return float(number[0]) if number else 0.0


def packing_of(type_name: str, title: str) -> Packing:
    """Read a title such as "[0,2pi,16] the azimuth" or "x[n]/f[0,0,10]"."""
    default_bits = _FLOAT16_BITS if type_name == "Float16_t" else 0
    given = _RANGE.search(title)
    if not given:
        return Packing(bits=default_bits)
    low = _bound(given[1])
    high = _bound(given[2])
    bits = int(_bound(given[3] or ""))
    if not 2 <= bits <= 32:
        bits = 32
    if low < high:
        return Packing(low, high, bits)
    return Packing(bits=bits if bits <= _MOST_MANTISSA_BITS else default_bits)


def _leaf_shape(leaf: Any) -> tuple[int, ...]:
    sizes = leaf.member("fTitle").partition("/")[0]
    return tuple(int(size) for size in re.findall(r"\[(\d+)\]", sizes))


def _leaf_packing(leaf: Any) -> Packing | None:
    if leaf.classname not in _LEAF_TYPES:
        return None
    return packing_of(_LEAF_TYPES[leaf.classname], leaf.member("fTitle"))


def _leaf_dtype(leaf: Any) -> np.dtype:
    packing = _leaf_packing(leaf)
    if packing:
        return np.dtype((packing.dtype, _leaf_shape(leaf)))
    code = _PLAIN_LEAVES[leaf.classname]
    if leaf.member("fIsUnsigned"):
        code = code.replace("i", "u")
    return np.dtype((code, _leaf_shape(leaf)))


def packed_leaf_list(branch: Any) -> list[str]:
    """Name the leaves of a leaf list of fixed size, if any of them is packed."""
    leaves = branch.member("fLeaves")
    if len(leaves) < 2 or not any(leaf.classname in _LEAF_TYPES for leaf in leaves):
        return []
    for leaf in leaves:
        is_number = leaf.classname in _LEAF_TYPES or leaf.classname in _PLAIN_LEAVES
        if not is_number or leaf.member("fLeafCount") is not None:
            return []
    return [leaf.member("fName") for leaf in leaves]


class PackedBranch(NamedTuple):
    """A branch of packed numbers, or one leaf of a list that has some.

    Attributes:
        branch: uproot's TBranch.
        item: The bytes of an entry, or of an item of its list, with the field "wanted".
        packing: That of the wanted numbers. None for plain numbers.
        header_bytes: What stands before each list, or None if the branch has no lists.
    """

    branch: Any
    item: np.dtype
    packing: Packing | None
    header_bytes: int | None

    def read(self, start: int, stop: int) -> Column:
        """Read a range of entries."""
        as_bytes = uproot.AsDtype(np.dtype(("u1", (self.item.itemsize,))))
        offsets = None
        if self.header_bytes is not None:
            as_bytes = uproot.AsJagged(uproot.AsDtype("u1"), header_bytes=self.header_bytes)
            offsets = np.zeros(1, np.int64)
        data = b""
        if start < stop:
            array = self.branch.array(as_bytes, start, stop, library="ak", array_cache=None)
            data = ak.to_numpy(ak.flatten(array)).tobytes()
            if offsets is not None:
                counts, left_over = np.divmod(ak.to_numpy(ak.num(array)), self.item.itemsize)
                if left_over.any():
                    raise ValueError("its packed numbers do not have the size that its title says")
                offsets = offsets_of(counts)
        stored = np.frombuffer(data, self.item)["wanted"]
        if self.packing is None:
            return Column(stored.astype(stored.dtype.newbyteorder("=")), offsets)
        return Column(self.packing.decode(stored), offsets)


def _item(packing: Packing, shape: tuple[int, ...] = ()) -> np.dtype:
    return np.dtype([("wanted", packing.dtype, shape)])


def _of_leaf_list(branch: Any, wanted: str) -> PackedBranch:
    fields = []
    packing = None
    for index, leaf in enumerate(branch.member("fLeaves")):
        is_wanted = leaf.member("fName") == wanted
        fields.append(("wanted" if is_wanted else f"leaf {index}", _leaf_dtype(leaf)))
        if is_wanted:
            packing = _leaf_packing(leaf)
    return PackedBranch(branch, np.dtype(fields), packing, None)


def _of_member(branch: Any) -> PackedBranch | None:
    """Describe a member of a split class, or a std::vector of packed numbers."""
    element = branch.streamer
    is_member = element is not None and element.has_member("fTypeName")
    declared = element.member("fTypeName") if is_member else branch.member("fClassName")
    packed_type = _TYPE.search(declared)
    if not packed_type:
        return None
    in_collection = branch.member("fType") in (31, 41)  # a TClonesArray's, or a std::vector's
    if declared == packed_type[0]:
        packing = packing_of(declared, element.member("fTitle"))
        shape = tuple(element.member("fMaxIndex")[: element.member("fArrayDim")].tolist())
        return PackedBranch(branch, _item(packing, shape), packing, 0 if in_collection else None)
    if in_collection:
        return None
    if declared == f"{packed_type[0]}*":
        packing = packing_of(packed_type[0], element.member("fTitle"))
        return PackedBranch(branch, _item(packing), packing, _POINTER_HEADER)
    if declared == f"vector<{packed_type[0]}>":
        packing = packing_of(packed_type[0], "")  # ROOT applies no range to a vector
        return PackedBranch(branch, _item(packing), packing, _VECTOR_HEADER)
    return None


def packed_branch(branch: Any, members: tuple[str, ...]) -> PackedBranch | None:
    """Describe a TBranch, or one of its members, if it holds packed numbers."""
    if members:
        return _of_leaf_list(branch, members[0]) if packed_leaf_list(branch) else None
    if branch.classname == "TBranchElement":
        return _of_member(branch)
    leaves = branch.member("fLeaves")
    packing = _leaf_packing(leaves[0]) if len(leaves) == 1 else None
    if packing is None:
        return None
    header_bytes = None if leaves[0].member("fLeafCount") is None else 0
    return PackedBranch(branch, _item(packing, _leaf_shape(leaves[0])), packing, header_bytes)


def packed_member_within(type_name: str, streamers: Any) -> str | None:
    """Name a member with a range or a number of bits, at any depth within a class."""
    waiting = [type_name]
    seen: set[str] = set()
    while waiting:
        declared = waiting.pop().replace(" ", "")
        for name in set(streamers) - seen:
            if not re.search(rf"(?<!\w){re.escape(name.replace(' ', ''))}(?!\w)", declared):
                continue
            seen.add(name)
            for info in streamers[name].values():
                for element in info.elements:
                    inner = element.member("fTypeName")
                    if _TYPE.search(inner) and _RANGE.search(element.member("fTitle")):
                        return f"{name}::{element.name}"
                    waiting.append(element.name if inner == "BASE" else inner)
    return None
