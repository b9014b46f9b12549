"""The standard input and named pipes, whose bytes come only once.

The start of each is kept, so that its format can be recognised before it is read.
"""

import io
import os
import stat
import sys
from typing import Any, BinaryIO

from ..errors import FlowError

STANDARD_INPUT = ("-", "/dev/stdin")
KEPT_BYTES = 2**25


def is_pipe(path: str) -> bool:
    """Tell whether a name is that of a stream which can be read only once."""
    if path in STANDARD_INPUT:
        return True
    try:
        return stat.S_ISFIFO(os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


class _Pipe:
    """An open pipe. `start` holds what was read so far, until that is too much to keep."""

    def __init__(self, path: str) -> None:
        self._is_ours = path not in STANDARD_INPUT
        if not self._is_ours and sys.stdin.isatty():
            raise FlowError("the standard input is a terminal. Pipe the events into the command.")
        self._file = open(path, "rb") if self._is_ours else sys.stdin.buffer  # noqa: SIM115
        self.start: bytearray | None = bytearray()
        self._position = 0

    def read_at(self, position: int, count: int) -> bytes:
        """Read kept bytes, or the next ones."""
        if position < self._position:
            if self.start is None:
                raise FlowError("a pipe can be read only once. Write the events to a file.")
            return bytes(self.start[position : position + count])
        data = self._file.read(count)
        self._position += len(data)
        if self._position > KEPT_BYTES:
            self.start = None
        if self.start is not None:
            self.start += data
        return data

    def close(self) -> None:
        if self._is_ours:
            self._file.close()


class FromTheStart(io.RawIOBase):
    """A pipe, as a stream that begins with its first byte."""

    def __init__(self, pipe: _Pipe) -> None:
        super().__init__()
        self._pipe = pipe
        self._position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer, and return the number of bytes."""
        data = self._pipe.read_at(self._position, len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)


_open_pipes: dict[str, _Pipe] = {}


def open_pipe(path: str) -> BinaryIO:
    """Open a pipe, or begin again with one that is open."""
    if path not in _open_pipes:
        _open_pipes[path] = _Pipe(path)
    return io.BufferedReader(FromTheStart(_open_pipes[path]))


def close_pipe(path: str) -> None:
    """Let go of a pipe, so that its writer can end, and the next analysis opens it anew."""
    if path in _open_pipes:
        _open_pipes.pop(path).close()
