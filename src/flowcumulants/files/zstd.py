"""A zstd file as a stream. Unlike the library's own, it notices when the file is cut short."""

import io
from typing import Any, BinaryIO

import zstandard

_WINDOW = 2**31  # bytes, as `zstd --long=31` may use
_STEP = 2**11  # stored bytes, which unpack to at most 64 MB


class _Unpacked(io.RawIOBase):
    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._frame: Any = None  # a file may have several, one after the other
        self._stored = b""
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer, and return the number of bytes."""
        while not self._ready:
            stored = self._stored or self._file.read(_STEP)
            if not stored:
                if self._frame:
                    raise EOFError("the file ends within a compressed frame")
                return 0
            self._frame = self._frame or zstandard.ZstdDecompressor(None, _WINDOW).decompressobj()
            self._ready = memoryview(self._frame.decompress(stored))
            self._stored = self._frame.unused_data
            if self._frame.eof:
                self._frame = None
        count = min(len(buffer), len(self._ready))
        memoryview(buffer).cast("B")[:count] = self._ready[:count]
        self._ready = self._ready[count:]
        return count


def open_zstd(file: BinaryIO) -> BinaryIO:
    return io.BufferedReader(_Unpacked(file))
