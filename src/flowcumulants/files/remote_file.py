"""A remote file as a stream that can seek."""

import io
from typing import Any

from ..errors import BadFileError
from .retrying import with_retries


class Remote(io.RawIOBase):
    """A file that is read by ranges. No message names it, since its URL may hold a token."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self.url = url
        self._position = 0
        self.size: int | None = None  # known after the first read, if the server tells it

    def _attempt(self, start: int, stop: int) -> bytes:
        """Try once to fetch a range."""
        raise NotImplementedError

    def read_range(self, start: int, stop: int) -> bytes:
        """Fetch the bytes from `start` to `stop`. Fewer come only at the end of the file."""
        if self.size is not None:
            stop = min(stop, self.size)
        if start >= stop:
            return b""
        return with_retries(lambda: self._attempt(start, stop))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from the current position, and return the number of bytes."""
        data = self.read_range(self._position, self._position + len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move the position. The server is asked only if the file's end is not known yet."""
        if whence == io.SEEK_CUR:
            offset += self._position
        elif whence == io.SEEK_END:
            offset += self._required_size()
        self._position = offset
        return offset

    def _required_size(self) -> int:
        if self.size is None:
            self.read_range(0, 1)
        if self.size is None:
            raise BadFileError("the server does not tell the file's size, which this format needs.")
        return self.size
