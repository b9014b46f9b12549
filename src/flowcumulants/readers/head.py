"""The start of a file, by which its format is recognised."""

import re
from functools import cached_property

from ..files.reading import first_bytes
from ..files.text_stream import TextStream

_STORED_BYTES = 64
_TEXT_BYTES = 2**16
_LINES = 12


class Head:
    """The start of a file, as bytes and as text. Each is read only when a format asks for it."""

    def __init__(self, path: str) -> None:
        self._path = path

    @cached_property
    def stored(self) -> bytes:
        """The first 64 bytes, as they are stored."""
        return first_bytes(self._path, _STORED_BYTES)

    @cached_property
    def text(self) -> bytes:
        """The first text, after any compression is undone."""
        with TextStream(self._path) as stream:
            return stream.read(_TEXT_BYTES)

    @cached_property
    def lines(self) -> list[list[str]]:
        """The words of the first 12 lines that are not blank. A leading "#" is a word."""
        lines = []
        for line in re.findall(rb"[^\r\n]+", self.text):
            words = re.sub(rb"^\s*#", b"# ", line).split()
            if words:
                lines.append([word.decode("latin-1") for word in words])
            if len(lines) == _LINES:
                break
        return lines

    @property
    def first_line(self) -> list[str]:
        """The words of the first line; none for a blank file."""
        return self.lines[0] if self.lines else []

    @property
    def first_word(self) -> str:
        """The first word; "" for a blank file."""
        return self.lines[0][0] if self.lines else ""
