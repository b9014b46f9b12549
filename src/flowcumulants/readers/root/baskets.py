"""Branches of plain numbers, read straight from their baskets.

uproot reads anything, at about a millisecond for each call and with several copies. Whatever is
unusual is left to it: `read` then gives None.

A basket is a key, followed by its contents in compressed blocks. The contents are big-endian
numbers and, in a branch of lists, a table of the bytes at which the lists start.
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
_BLOCK_HEADER = 9  # bytes: 3 for the method, 3 for the packed size, 3 for the unpacked one
_TABLE_HEADER = 4  # bytes, for the table's length


def _from_zstd(block: memoryview, size: int, room: Array) -> int:
    stream = zstandard.ZstdDecompressor().stream_reader(block)
    return stream.readinto(room)  # type: ignore[arg-type]


def _from_zlib(block: memoryview, size: int, room: Array) -> int:
    contents = np.frombuffer(deflate.zlib_decompress(block, size), np.uint8)
    room[: len(contents)] = contents
    return len(contents)


_METHODS = {b"ZS": _from_zstd, b"ZL": _from_zlib}
"""These libraries are faster than those that uproot takes by default."""


def _unpack(packed: memoryview, size: int, room: Array) -> bool:
    """Put a basket's contents at the start of `room`. Return False if that is left to uproot."""
    if len(packed) == size:  # not compressed
        room[:size] = np.frombuffer(packed, np.uint8)
        return True
    filled = 0
    while len(packed):
        decompress = _METHODS.get(bytes(packed[:2]))
        if decompress is None:
            return False
        block_end = _BLOCK_HEADER + int.from_bytes(packed[3:6], "little")
        unpacked_size = int.from_bytes(packed[6:9], "little")
        filled += decompress(packed[_BLOCK_HEADER:block_end], unpacked_size, room[filled:])
        packed = packed[block_end:]
    if filled != size:
        raise ValueError("a basket does not unpack to its size")
    return True


class PlainBranch:
    """A branch with a number, a fixed array or a list of numbers in each entry.

    Args:
        branch: uproot's TBranch.
        content: uproot's interpretation of the numbers.
        header_bytes: What stands before each list, or None if the branch has no lists.
    """

    def __init__(self, branch: Any, content: Any, header_bytes: int | None) -> None:
        self._source = branch.file.source
        self._dtype = content.from_dtype
        self._native_dtype = self._dtype.base.newbyteorder("=")
        self._header_bytes = header_bytes
        count = branch.member("fWriteBasket")
        self._first_entries = np.asarray(branch.member("fBasketEntry")[: count + 1], np.int64)
        self._positions = branch.member("fBasketSeek")[:count].tolist()
        self._stored_sizes = branch.member("fBasketBytes")[:count].tolist()
        self._is_usual = all(self._positions)

    @classmethod
    def of(cls, branch: Any) -> "PlainBranch | None":
        """Wrap a TBranch if it holds plain numbers."""
        content = branch.interpretation
        header_bytes = None
        if type(content) is uproot.AsJagged:
            header_bytes = content.header_bytes
            content = content.content
        if type(content) is not uproot.AsDtype or content.from_dtype.base.kind not in "biuf":
            return None
        return cls(branch, content, header_bytes)

    def empty(self) -> Column:
        """Return a column of the right type with no entries."""
        offsets = None if self._header_bytes is None else np.zeros(1, np.int64)
        return Column(np.zeros((0, *self._dtype.shape), self._native_dtype), offsets)

    def read(self, start: int, stop: int) -> Column | None:
        """Read the entries of whole baskets, or return None if uproot has to."""
        baskets = self._fetch(start, stop) if self._is_usual else None
        if baskets is None:
            return None
        # Each basket is unpacked behind the numbers of the last.
        # The spare byte shows one that is too long.
        unpacked_bytes = sum(_KEY.unpack_from(basket)[0] for basket in baskets)
        room = np.empty(unpacked_bytes + 1, np.uint8)
        filled = 0
        list_starts = []
        for basket in baskets:
            decoded = self._decode(basket, room[filled:])
            if decoded is None:
                self._is_usual = False
                return None
            byte_count, starts = decoded
            list_starts.append(filled + starts)
            filled += byte_count
        values = room[:filled].view(self._native_dtype).reshape(-1, *self._dtype.shape)
        if self._header_bytes is None:
            return Column(values) if len(values) == stop - start else None
        byte_offsets = np.concatenate([*list_starts, [filled]])
        offsets, remainders = np.divmod(byte_offsets, self._dtype.itemsize)
        if len(offsets) != stop - start + 1 or offsets[0] or remainders.any():
            return None
        runs_backwards = (offsets[1:] < offsets[:-1]).any()
        return None if runs_backwards else Column(values, offsets)

    def _fetch(self, start: int, stop: int) -> list[memoryview] | None:
        """Return the stored bytes of the baskets, if the entries are those of whole ones."""
        first, last = np.searchsorted(self._first_entries, [start, stop]).tolist()
        if last >= len(self._first_entries):
            return None
        if self._first_entries[first] != start or self._first_entries[last] != stop:
            return None
        ranges = []
        for basket in range(first, last):
            position = self._positions[basket]
            ranges.append((position, position + self._stored_sizes[basket]))
        return [memoryview(chunk.raw_data) for chunk in self._source.chunks(ranges, Queue())]

    def _decode(self, basket: memoryview, room: Array) -> tuple[int, Array] | None:
        """Put a basket's numbers at the start of `room`, in the machine's byte order.

        Returns:
            Their bytes, and the byte at which each list starts. None for an unusual basket.
        """
        size, key_bytes = _KEY.unpack_from(basket)
        entries, end = _END_OF_KEY.unpack_from(basket, key_bytes - _END_OF_KEY.size)
        end -= key_bytes
        has_lists = self._header_bytes is not None
        has_table = end != size
        if has_lists != has_table or not _unpack(basket[key_bytes:], size, room):
            return None
        contents = room[:size]
        data = np.frombuffer(contents, np.uint8, end)
        starts = np.zeros(0, np.int64)
        if has_lists:
            table = np.frombuffer(contents, ">i4", entries, end + _TABLE_HEADER)
            starts = table - np.int64(key_bytes)
            if len(starts) and starts[0]:
                return None
        if self._header_bytes:
            data = self._without_headers(data, starts, self._header_bytes)
            starts -= self._header_bytes * np.arange(entries)
        np.copyto(room[: data.nbytes].view(self._native_dtype), data.view(self._dtype.base))
        return data.nbytes, starts

    def _without_headers(self, data: Array, starts: Array, header_bytes: int) -> Array:
        """Drop the bytes before each list, such as a std::vector has."""
        # In pairs of bytes there is half as much to mask.
        unit = 1 if header_bytes % 2 or self._dtype.itemsize % 2 else 2
        is_number = np.ones(len(data) // unit, bool)
        is_number[starts[:, None] // unit + np.arange(header_bytes // unit)] = False
        return data.view(f"u{unit}")[is_number]
