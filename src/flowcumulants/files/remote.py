"""Ranges of a remote file, with time-outs, and with retries where a server may recover."""

import io
import re
import tempfile
import time
from collections.abc import Callable
from typing import IO, Any

from ..errors import BadFileError

TIMEOUT = 30.0
WAITS = (0.5, 1.0, 2.0, 4.0)
"""Seconds before each further attempt."""

_MOST_TIMEOUTS = 3

# The statuses of HTTP.
_WHOLE_FILE = 200
_PART_OF_FILE = 206
_BEYOND_THE_END = 416
_BUSY = (408, 429)
_FIRST_SERVER_ERROR = 500
_REFUSALS = {401: "access is refused", 403: "access is refused", 404: "no such file"}

_CONTENT_RANGE = re.compile(r"bytes (?P<start>\d+)-\d+/(?P<size>\d+|\*)")


class _TemporaryFailure(Exception):
    """A failure that the next attempt may not have. `wait` is the pause that the server asks."""

    def __init__(self, why: str, wait: float = 0.0, is_timeout: bool = False) -> None:
        super().__init__(why)
        self.wait = wait
        self.is_timeout = is_timeout


def _timed_out() -> _TemporaryFailure:
    return _TemporaryFailure(f"the server did not answer within {TIMEOUT:g} s", is_timeout=True)


def _with_retries(attempt: Callable[[], bytes]) -> bytes:
    """Repeat an attempt, with growing pauses, until it succeeds or has failed too often."""
    attempts = 0
    timeouts = 0
    while True:
        try:
            return attempt()
        except _TemporaryFailure as failure:
            attempts += 1
            if failure.is_timeout:
                timeouts += 1
            if attempts > len(WAITS) or timeouts == _MOST_TIMEOUTS:
                raise BadFileError(f"gave up after {attempts} attempts: {failure}.") from None
            asked_wait = min(failure.wait, TIMEOUT)
            time.sleep(max(WAITS[attempts - 1], asked_wait))


class Remote(io.RawIOBase):
    """A file that is read by ranges. No message names it, since its URL may hold a token."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url = url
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
        return _with_retries(lambda: self._attempt(start, stop))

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


def _number_in_header(reply: Any, name: str) -> int:
    """Return a header's whole number, or 0 if the reply has none."""
    text = reply.headers.get(name, "")
    return int(text) if text.isdigit() else 0


class _Http(Remote):
    """A file behind http:// or https://."""

    def __init__(self, url: str) -> None:
        import requests

        super().__init__(url)
        self._session = requests.Session()
        self._copy: IO[bytes] | None = None  # from a server that knows no ranges

    def close(self) -> None:
        """End the connection, and delete the local copy if there is one."""
        self._session.close()
        if self._copy:
            self._copy.close()
        super().close()

    def _attempt(self, start: int, stop: int) -> bytes:
        """Try once to fetch a range, and tell lasting failures from temporary ones."""
        import requests

        if self._copy:
            self._copy.seek(start)
            return self._copy.read(stop - start)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        try:
            reply = self._session.get(self._url, headers=headers, timeout=TIMEOUT, stream=True)
            with reply:
                return self._content(reply, start, stop)
        except requests.exceptions.SSLError:
            raise BadFileError(
                "the server's certificate is not trusted. Name its CA in REQUESTS_CA_BUNDLE."
            ) from None
        except BadFileError:
            raise
        except (ValueError, requests.TooManyRedirects) as error:
            raise BadFileError(f"this URL cannot be read ({type(error).__name__}).") from None
        except requests.RequestException as error:
            if isinstance(error, requests.Timeout) or "timed out" in str(error):
                raise _timed_out() from None
            kind = type(error).__name__
            raise _TemporaryFailure(f"the connection failed or broke off ({kind})") from None

    def _content(self, reply: Any, start: int, stop: int) -> bytes:
        """Take the range from a reply, in the way that its status calls for."""
        status = reply.status_code
        answer = f"the server answers with status {status}"
        if status in _BUSY or status >= _FIRST_SERVER_ERROR:
            raise _TemporaryFailure(answer, wait=_number_in_header(reply, "Retry-After"))
        if status == _BEYOND_THE_END:
            return b""
        if status == _PART_OF_FILE:
            return self._checked_part(reply, start, stop)
        if status == _WHOLE_FILE:
            self._keep_copy(reply)
            return self._attempt(start, stop)
        cause = _REFUSALS.get(status, "no data")
        raise BadFileError(f"{cause}: {answer}.")

    def _keep_copy(self, reply: Any) -> None:
        """Store the whole file, which a server sends if it knows no ranges."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this file)
        size = 0
        for block in reply.iter_content(2**20):
            size += copy.write(block)
        if size < _number_in_header(reply, "Content-Length"):
            raise _TemporaryFailure("its reply broke off")
        self._copy = copy
        self.size = size

    def _checked_part(self, reply: Any, start: int, stop: int) -> bytes:
        """Return a reply's bytes if they are the range that was asked for."""
        data = reply.content
        sent = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", "").strip())
        if sent and int(sent["start"]) != start:
            raise _TemporaryFailure("it sent another range than was asked for")
        if sent and sent["size"] != "*":
            self.size = int(sent["size"])
        if self.size is None:
            least = _number_in_header(reply, "Content-Length")
            most = stop - start
        else:
            least = most = min(stop, self.size) - start
        if not least <= len(data) <= most:
            raise _TemporaryFailure("its reply broke off, or has the wrong length")
        return data


class _OtherProtocol(Remote):
    """A file behind root://, s3:// or the like, which is read through fsspec."""

    _file: Any = None

    def close(self) -> None:
        """Close fsspec's file, and forget it even if that fails."""
        file = self._file
        self._file = None
        if file is not None:
            file.close()
        super().close()

    def _open(self) -> Any:
        """Open the file with a time-out, and with no cache."""
        import fsspec

        is_xrootd = self._url.startswith("root")
        options = {"timeout": int(TIMEOUT)} if is_xrootd else {}
        system, path = fsspec.core.url_to_fs(self._url, **options)
        # The query is the server's business, and fsspec-xrootd would drop it.
        query = self._url.partition("?")[2]
        if is_xrootd and query and "?" not in path:
            path = f"{path}?{query}"
        return system.open(path, "rb", cache_type="none")

    def _attempt(self, start: int, stop: int) -> bytes:
        try:
            if self._file is None:
                self._file = self._open()
                self.size = self._file.seek(0, io.SEEK_END)
            self._file.seek(start)
            return self._file.read(stop - start)
        except OSError as error:
            self._file = None
            raise _failure_behind(error) from None


def _failure_behind(error: OSError) -> Exception:
    """Classify an error of fsspec. Some protocols tell the cause only in words."""
    text = str(error).lower()
    if isinstance(error, FileNotFoundError) or "no such file" in text:
        return BadFileError("no such file.")
    if isinstance(error, PermissionError) or "permission denied" in text or "auth failed" in text:
        return BadFileError("access is refused.")
    if isinstance(error, TimeoutError) or "expired" in text or "timeout" in text:
        return _timed_out()
    return _TemporaryFailure("the connection failed or broke off")


def open_remote(url: str) -> Remote:
    """Return the file behind a URL. No connection is made until it is read."""
    if url.lower().startswith(("http://", "https://")):
        return _Http(url)
    return _OtherProtocol(url)
