"""Branches of plain numbers, read straight from their baskets.

uproot reads anything, at about a millisecond for each call and with several copies. Whatever is
unusual is left to it: `read` then gives None.
"""

import struct
from queue import Queue
from typing import Any

import deflate
import numpy as np
import uproot
import zstandard

from ...columns import Column
from ...hints import Array

_KEY = struct.Struct(">6xi4xh")  # the basket's bytes when unpacked, and those of its key
_END_OF_KEY = struct.Struct(">iix")  # its entries, and where its numbers end
_BLOCK_HEADER = 9


def _from_zstd(block: memoryview, size: int) -> Any:
    room = np.empty(size + 1, np.uint8)  # the spare byte shows a block that is too long
    return room[: zstandard.ZstdDecompressor().stream_reader(block).readinto(room)]  # type: ignore[arg-type]


_METHODS = {b"ZS": _from_zstd, b"ZL": deflate.zlib_decompress}
"""These libraries unpack in one step, and are faster than those that uproot takes by default."""


def _unpacked(packed: memoryview, size: int) -> Any:
    """A basket's contents, from ROOT's blocks; None for a compression that is left to uproot."""
    if len(packed) == size:
        return packed
    blocks = []
    while len(packed):
        length, unpacked = (int.from_bytes(packed[place : place + 3], "little") for place in (3, 6))
        method, block, packed = bytes(packed[:2]), packed[_BLOCK_HEADER:][:length], packed[_BLOCK_HEADER + length :]
        if method not in _METHODS:
            return None
        blocks.append(_METHODS[method](block, unpacked))
    if sum(map(len, blocks)) != size:
        raise ValueError("a basket does not unpack to its size")
    return blocks[0] if len(blocks) == 1 else b"".join(blocks)


class PlainBranch:
    """A number, a fixed array or a list of numbers in each entry."""

    def __init__(self, branch: Any, content: Any, header_bytes: int | None) -> None:
        self._source, self._dtype, self._header_bytes = branch.file.source, content.from_dtype, header_bytes
        count = branch.member("fWriteBasket")
        self._firsts = np.asarray(branch.member("fBasketEntry")[: count + 1], np.int64)
        self._seeks, self._sizes = (branch.member(name)[:count].tolist() for name in ("fBasketSeek", "fBasketBytes"))
        self._is_usual = all(self._seeks)

    @classmethod
    def of(cls, branch: Any) -> "PlainBranch | None":
        content, header_bytes = branch.interpretation, None
        if type(content) is uproot.AsJagged:
            content, header_bytes = content.content, content.header_bytes
        if type(content) is not uproot.AsDtype or content.from_dtype.base.kind not in "biuf":
            return None
        return cls(branch, content, header_bytes)

    def read(self, start: int, stop: int) -> Column | None:
        """The entries of whole baskets."""
        first, last = np.searchsorted(self._firsts, [start, stop]).tolist()
        if not self._is_usual or last >= len(self._firsts) or self._firsts[[first, last]].tolist() != [start, stop]:
            return None
        ranges = [
            (seek, seek + size) for seek, size in zip(self._seeks[first:last], self._sizes[first:last], strict=True)
        ]
        numbers, lengths = [], []
        for chunk in self._source.chunks(ranges, Queue()):
            if (found := self._basket(memoryview(chunk.raw_data))) is None:
                self._is_usual = False
                return None
            numbers.append(found[0])
            lengths.append(found[1])
        values = np.concatenate(numbers, dtype=self._dtype.base.newbyteorder("=")).reshape(-1, *self._dtype.shape)
        if self._header_bytes is None:
            return Column(values) if len(values) == stop - start else None
        offsets = np.append(0, np.cumsum(np.concatenate(lengths) // self._dtype.itemsize))
        is_sound = len(offsets) == stop - start + 1 and offsets[-1] == len(values) and np.diff(offsets).min() >= 0
        return Column(values, offsets) if is_sound else None

    def _basket(self, raw: memoryview) -> tuple[Array, Array] | None:
        """Its numbers, and the bytes of each entry's list."""
        size, key_bytes = _KEY.unpack_from(raw)
        entries, end = _END_OF_KEY.unpack_from(raw, key_bytes - _END_OF_KEY.size)
        contents, end = _unpacked(raw[key_bytes:], size), end - key_bytes
        if contents is None or (self._header_bytes is None) != (end == size):
            return None
        data, lengths = np.frombuffer(contents, np.uint8, end), np.zeros(0, np.int64)
        if self._header_bytes is not None:
            starts = np.frombuffer(contents, ">i4", entries, end + 4) - np.int64(key_bytes)
            lengths = np.diff(starts, append=end) - self._header_bytes
            if self._header_bytes:  # as a std::vector has; in pairs of bytes there is half as much to mask
                unit = 1 if self._header_bytes % 2 or self._dtype.itemsize % 2 else 2
                is_number = np.ones(end // unit, bool)
                is_number[starts[:, None] // unit + np.arange(self._header_bytes // unit)] = False
                data = data.view(f"u{unit}")[is_number]
        return data.view(self._dtype.base), lengths
