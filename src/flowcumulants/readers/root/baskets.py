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

from ...core.columns import Column
from ...core.hints import Array

_KEY = struct.Struct(">6xi4xh")  # the basket's bytes when unpacked, and those of its key
_END_OF_KEY = struct.Struct(">iix")  # its entries, and where its numbers end
_BLOCK_HEADER = 9


def _from_zstd(block: memoryview, size: int, room: Array) -> int:
    return zstandard.ZstdDecompressor().stream_reader(block).readinto(room)  # type: ignore[arg-type]


def _from_zlib(block: memoryview, size: int, room: Array) -> int:
    contents = np.frombuffer(deflate.zlib_decompress(block, size), np.uint8)
    room[: len(contents)] = contents
    return len(contents)


_METHODS = {b"ZS": _from_zstd, b"ZL": _from_zlib}
"""These libraries are faster than those that uproot takes by default."""


def _unpack(packed: memoryview, size: int, room: Array) -> bool:
    """Put a basket's contents, from ROOT's blocks, at the start of `room`. False if that is left to uproot."""
    if len(packed) == size:
        room[:size] = np.frombuffer(packed, np.uint8)
        return True
    filled = 0
    while len(packed):
        length, unpacked = (int.from_bytes(packed[place : place + 3], "little") for place in (3, 6))
        method, block, packed = (
            bytes(packed[:2]),
            packed[_BLOCK_HEADER:][:length],
            packed[_BLOCK_HEADER + length :],
        )
        if method not in _METHODS:
            return False
        filled += _METHODS[method](block, unpacked, room[filled:])
    if filled != size:
        raise ValueError("a basket does not unpack to its size")
    return True


class PlainBranch:
    """A number, a fixed array or a list of numbers in each entry."""

    def __init__(self, branch: Any, content: Any, header_bytes: int | None) -> None:
        self._source, self._dtype, self._header_bytes = (
            branch.file.source,
            content.from_dtype,
            header_bytes,
        )
        self._native = self._dtype.base.newbyteorder("=")
        count = branch.member("fWriteBasket")
        self._firsts = np.asarray(branch.member("fBasketEntry")[: count + 1], np.int64)
        self._seeks, self._sizes = (
            branch.member(name)[:count].tolist() for name in ("fBasketSeek", "fBasketBytes")
        )
        self._is_usual = all(self._seeks)

    @classmethod
    def of(cls, branch: Any) -> "PlainBranch | None":
        content, header_bytes = branch.interpretation, None
        if type(content) is uproot.AsJagged:
            content, header_bytes = content.content, content.header_bytes
        if type(content) is not uproot.AsDtype or content.from_dtype.base.kind not in "biuf":
            return None
        return cls(branch, content, header_bytes)

    def empty(self) -> Column:
        offsets = None if self._header_bytes is None else np.zeros(1, np.int64)
        return Column(np.zeros((0, *self._dtype.shape), self._native), offsets)

    def read(self, start: int, stop: int) -> Column | None:
        """The entries of whole baskets."""
        first, last = np.searchsorted(self._firsts, [start, stop]).tolist()
        if (
            not self._is_usual
            or last >= len(self._firsts)
            or self._firsts[[first, last]].tolist() != [start, stop]
        ):
            return None
        ranges = [
            (seek, seek + size)
            for seek, size in zip(self._seeks[first:last], self._sizes[first:last], strict=True)
        ]
        baskets = [memoryview(chunk.raw_data) for chunk in self._source.chunks(ranges, Queue())]
        # Each basket is unpacked behind the numbers of the last. The spare byte shows one that is too long.
        room, filled, offsets = (
            np.empty(sum(_KEY.unpack_from(raw)[0] for raw in baskets) + 1, np.uint8),
            0,
            [],
        )
        for raw in baskets:
            if (found := self._basket(raw, room[filled:])) is None:
                self._is_usual = False
                return None
            offsets.append(filled + found[1])
            filled += found[0]
        values = room[:filled].view(self._native).reshape(-1, *self._dtype.shape)
        if self._header_bytes is None:
            return Column(values) if len(values) == stop - start else None
        places, rest = np.divmod(np.concatenate([*offsets, [filled]]), self._dtype.itemsize)
        is_sound = len(places) == stop - start + 1 and not (
            places[0] or rest.any() or (places[1:] < places[:-1]).any()
        )
        return Column(values, places) if is_sound else None

    def _basket(self, raw: memoryview, room: Array) -> tuple[int, Array] | None:
        """Put its numbers at the start of `room`. Returns their bytes, and the byte at which each list starts."""
        size, key_bytes = _KEY.unpack_from(raw)
        entries, end = _END_OF_KEY.unpack_from(raw, key_bytes - _END_OF_KEY.size)
        end -= key_bytes
        if (self._header_bytes is None) != (end == size) or not _unpack(
            raw[key_bytes:], size, room
        ):
            return None
        contents, starts = room[:size], np.zeros(0, np.int64)
        data = np.frombuffer(contents, np.uint8, end)
        if self._header_bytes is not None:
            starts = np.frombuffer(contents, ">i4", entries, end + 4) - np.int64(key_bytes)
            if len(starts) and starts[0]:
                return None
        if (
            self._header_bytes
        ):  # as a std::vector has; in pairs of bytes there is half as much to mask
            unit = 1 if self._header_bytes % 2 or self._dtype.itemsize % 2 else 2
            is_number = np.ones(end // unit, bool)
            is_number[starts[:, None] // unit + np.arange(self._header_bytes // unit)] = False
            data = data.view(f"u{unit}")[is_number]
            starts -= self._header_bytes * np.arange(entries)
        np.copyto(room[: data.nbytes].view(self._native), data.view(self._dtype.base))
        return data.nbytes, starts
