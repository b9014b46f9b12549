"""A text file as plain bytes, whatever its compression and its byte-order mark."""

import bz2
import codecs
import gzip
import lzma
from collections.abc import Callable
from typing import Any

from ...files.reading import open_bytes, reading, size_of

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextStream:
    """Only a plain file can be entered at any place. The others are read from their start."""

    def __init__(self, path: str) -> None:
        self._file = self._stream = open_bytes(path)
        with reading("the text"):
            for magic, decompressing in _COMPRESSIONS.items():
                if self._file.peek(len(magic)).startswith(magic):  # type: ignore[attr-defined]
                    self._stream = decompressing(self._file)
            first = self._stream.peek(4)[:4]  # type: ignore[attr-defined]
        encoding = next(
            (name for mark, name in _WIDE_MARKS.items() if first.startswith(mark)), None
        )
        if encoding is None and len(first) == 4 and first.count(0) == 2:
            encoding = "utf-16-le" if first[0] else "utf-16-be"
        self._decoder = encoding and codecs.getincrementaldecoder(encoding)()
        self.size = size_of(self._file)
        self.is_plain = self._stream is self._file and not encoding and self.size is not None

    def __enter__(self) -> "TextStream":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()
        self._file.close()

    def seek(self, place: int) -> None:
        self._stream.seek(place)

    def read(self, count: int) -> bytes:
        """About that many bytes; none only at the end. A byte-order mark of UTF-8 becomes blanks."""
        with reading("the text, which may be truncated"):
            data = self._stream.read(count)
            if self._decoder:
                data = self._decoder.decode(data, final=not data).encode()
        return data.replace(codecs.BOM_UTF8, b"   ")
