"""A text file as plain bytes, whatever its compression and its byte-order mark."""

import bz2
import codecs
import gzip
import lzma
from collections.abc import Callable
from typing import Any

from . import signatures
from .reading import open_bytes, reading, size_of
from .zstd import open_zstd

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    signatures.GZIP: gzip.open,
    signatures.BZIP2: bz2.open,
    signatures.XZ: lzma.open,
    signatures.ZSTD: open_zstd,
    signatures.PARALLEL_ZSTD: open_zstd,
}


def _decompressed(file: Any) -> Any:
    """Return a stream of a file's contents, which is the file itself if it is not compressed."""
    for signature, decompressor in _DECOMPRESSORS.items():
        if file.peek(len(signature)).startswith(signature):
            return decompressor(file)
    return file


class TextStream:
    """An open text file, which is unpacked and turned into UTF-8 as it is read.

    Attributes:
        size: The bytes as they are stored, or None for a pipe, or if a server does not tell.
        is_plain: Whether the file can be entered at any byte. Others are read from their start.
    """

    def __init__(self, path: str) -> None:
        self._file = open_bytes(path)
        with reading("the text"):
            self._stream = _decompressed(self._file)
            start = self._stream.peek(4)[:4]
        encoding = signatures.wide_encoding(start)
        self._decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        self.size = size_of(self._file)
        is_compressed = self._stream is not self._file
        self.is_plain = not is_compressed and not encoding and self.size is not None

    def __enter__(self) -> "TextStream":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()
        self._file.close()

    def seek(self, position: int) -> None:
        if position or self.is_plain:
            self._stream.seek(position)

    def read(self, count: int) -> bytes:
        """Read about that many bytes, and none only at the end.

        A byte-order mark of UTF-8 becomes blanks, so that the other bytes keep their positions.
        """
        with reading("the text, which may be truncated"):
            data = self._stream.read(count)
            if self._decoder:
                data = self._decoder.decode(data, final=not data).encode()
        return data.replace(codecs.BOM_UTF8, b"   ")
