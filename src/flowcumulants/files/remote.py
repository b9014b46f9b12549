"""Ranges of a remote file, with time-outs, and with retries where a server may recover."""

import io
import re
import tempfile
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

from ..errors import BadFileError

TIMEOUT = 30.0
WAITS = (0.5, 1.0, 2.0, 4.0)
"""Seconds before each further attempt."""

_MOST_TIMEOUTS = 3
_T = TypeVar("_T")


class _Passing(Exception):
    """A failure that the next attempt may not have."""

    def __init__(self, why: str, wait: float = 0.0, is_timeout: bool = False) -> None:
        super().__init__(why)
        self.wait, self.is_timeout = wait, is_timeout


def _patiently(attempt: Callable[[], _T]) -> _T:
    attempts = timeouts = 0
    while True:
        try:
            return attempt()
        except _Passing as failure:
            attempts, timeouts = attempts + 1, timeouts + failure.is_timeout
            if attempts > len(WAITS) or timeouts == _MOST_TIMEOUTS:
                raise BadFileError(f"gave up after {attempts} attempts: {failure}.") from None
            time.sleep(max(WAITS[attempts - 1], min(failure.wait, TIMEOUT)))


class Remote(io.RawIOBase):
    """A file that is read by ranges. No message names it, since its URL may hold a token."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url, self._position = url, 0
        self.size: int | None = None  # known after the first read, if the server tells it

    def _attempt(self, start: int, stop: int) -> bytes:
        raise NotImplementedError

    def read_range(self, start: int, stop: int) -> bytes:
        """Fewer bytes come only at the end of the file."""
        stop = stop if self.size is None else min(stop, self.size)
        return _patiently(lambda: self._attempt(start, stop)) if start < stop else b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.read_range(self._position, self._position + len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and self.size is None:
            self.read_range(0, 1)
            if self.size is None:
                raise BadFileError(
                    "the server does not tell the file's size, which this format needs."
                )
        self._position = offset + (0, self._position, self.size or 0)[whence]
        return self._position


class _Http(Remote):
    def __init__(self, url: str) -> None:
        import requests

        super().__init__(url)
        self._session = requests.Session()
        self._copy: IO[bytes] | None = None  # from a server that knows no ranges

    def close(self) -> None:
        self._session.close()
        if self._copy:
            self._copy.close()
        super().close()

    def _attempt(self, start: int, stop: int) -> bytes:
        import requests

        if self._copy:
            self._copy.seek(start)
            return self._copy.read(stop - start)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        try:
            with self._session.get(
                self._url, headers=headers, timeout=TIMEOUT, stream=True
            ) as reply:
                return self._content(reply, start, stop)
        except requests.exceptions.SSLError:
            raise BadFileError(
                "the server's certificate is not trusted. Name its CA in REQUESTS_CA_BUNDLE."
            ) from None
        except (ValueError, requests.TooManyRedirects) as error:
            if isinstance(error, BadFileError):
                raise
            raise BadFileError(f"this URL cannot be read ({type(error).__name__}).") from None
        except requests.RequestException as error:
            if isinstance(error, requests.Timeout) or "timed out" in str(error):
                raise _Passing(
                    f"the server did not answer within {TIMEOUT:g} s", is_timeout=True
                ) from None
            raise _Passing(f"the connection failed or broke off ({type(error).__name__})") from None

    def _content(self, reply: Any, start: int, stop: int) -> bytes:
        status, promised = reply.status_code, reply.headers.get("Content-Length", "")
        if status in (408, 429) or status >= 500:
            wait = reply.headers.get("Retry-After", "")
            raise _Passing(
                f"the server answers with status {status}", float(wait) if wait.isdigit() else 0.0
            )
        if status == 416:  # beyond the end
            return b""
        if status not in (200, 206):
            cause = {401: "access is refused", 403: "access is refused", 404: "no such file"}.get(
                status, "no data"
            )
            raise BadFileError(f"{cause}: the server answers with status {status}.")
        if status == 200:
            copy = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this file)
            size = sum(map(copy.write, reply.iter_content(2**20)))
            if promised.isdigit() and size < int(promised):
                raise _Passing("its reply broke off")
            self._copy, self.size = copy, size
            return self._attempt(start, stop)
        data = reply.content
        if told := re.fullmatch(
            r"bytes (\d+)-(\d+)/(\d+|\*)", reply.headers.get("Content-Range", "").strip()
        ):
            if int(told[1]) != start:
                raise _Passing("it sent another range than was asked for")
            self.size = int(told[3]) if told[3] != "*" else self.size
        wanted = stop - start if self.size is None else min(stop, self.size) - start
        is_short = len(data) < (
            wanted if self.size is not None else int(promised) if promised.isdigit() else 0
        )
        if is_short or len(data) > wanted:
            raise _Passing("its reply broke off, or has the wrong length")
        return data


class _OtherProtocol(Remote):
    """Such as root:// and s3://, through fsspec."""

    _file: Any = None

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()
        super().close()

    def _attempt(self, start: int, stop: int) -> bytes:
        import fsspec

        try:
            if self._file is None:
                options = {"timeout": int(TIMEOUT)} if self._url.startswith("root") else {}
                system, path = fsspec.core.url_to_fs(self._url, **options)
                # The query is the server's business, and fsspec-xrootd would drop it.
                query = (
                    self._url.partition("?")[2]
                    if self._url.startswith("root") and "?" not in path
                    else ""
                )
                self._file = system.open(
                    f"{path}?{query}" if query else path, "rb", cache_type="none"
                )
                self.size = self._file.seek(0, io.SEEK_END)
            self._file.seek(start)
            return self._file.read(stop - start)
        except OSError as error:
            self._file, text = None, str(error).lower()
            if isinstance(error, FileNotFoundError) or "no such file" in text:
                raise BadFileError("no such file.") from None
            if (
                isinstance(error, PermissionError)
                or "permission denied" in text
                or "auth failed" in text
            ):
                raise BadFileError("access is refused.") from None
            if isinstance(error, TimeoutError) or "expired" in text or "timeout" in text:
                raise _Passing(
                    f"the server did not answer within {TIMEOUT:g} s", is_timeout=True
                ) from None
            raise _Passing("the connection failed or broke off") from None


def open_remote(url: str) -> Remote:
    return _Http(url) if url.lower().startswith(("http://", "https://")) else _OtherProtocol(url)
