"""Files behind http:// and https://."""

import os
import re
import tempfile
import threading
from typing import IO, Any

from ..errors import BadFileError
from . import retrying
from .remote_file import Remote
from .retrying import TemporaryFailure, timed_out

# The statuses of HTTP.
_WHOLE_FILE = 200
_PART_OF_FILE = 206
_BEYOND_THE_END = 416
_BUSY = (408, 429)
_FIRST_SERVER_ERROR = 500
_REFUSALS = {401: "access is refused", 403: "access is refused", 404: "no such file"}

_CONTENT_RANGE = re.compile(r"bytes (?P<start>\d+)-\d+/(?P<size>\d+|\*)")


class _LastCopy(threading.local):
    """A server that knows no ranges sends the whole file. Each thread keeps the last such file."""

    is_wanted = False  # only within one pass of one analysis, since files can be replaced
    url = ""
    file: IO[bytes] | None = None


_last = _LastCopy()


def keep_copies(is_wanted: bool) -> None:
    """Forget the file that was kept, and say whether the next one is to be."""
    _last.is_wanted = is_wanted
    _last.url = ""
    _last.file = None


def _number_in_header(reply: Any, name: str) -> int:
    """Return a header's whole number, or 0 if the reply has none."""
    text = reply.headers.get(name, "")
    return int(text) if text.isdigit() else 0


class HttpFile(Remote):
    """A file behind http:// or https://."""

    def __init__(self, url: str) -> None:
        import requests

        super().__init__(url)
        self._session = requests.Session()
        self._copy: IO[bytes] | None = None  # from a server that knows no ranges
        if _last.file and _last.url == url:
            self._copy = _last.file
            self.size = os.fstat(self._copy.fileno()).st_size

    def close(self) -> None:
        """End the connection. A local copy is deleted once nothing refers to it."""
        self._session.close()
        self._copy = None
        super().close()

    def _attempt(self, start: int, stop: int) -> bytes:
        """Try once to fetch a range, and tell lasting failures from temporary ones."""
        import requests

        if self._copy:
            self._copy.seek(start)
            return self._copy.read(stop - start)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        try:
            reply = self._session.get(
                self.url, headers=headers, timeout=retrying.TIMEOUT, stream=True
            )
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
                raise timed_out() from None
            kind = type(error).__name__
            raise TemporaryFailure(f"the connection failed or broke off ({kind})") from None

    def _content(self, reply: Any, start: int, stop: int) -> bytes:
        """Take the range from a reply, in the way that its status calls for."""
        status = reply.status_code
        answer = f"the server answers with status {status}"
        if status in _BUSY or status >= _FIRST_SERVER_ERROR:
            raise TemporaryFailure(answer, wait=_number_in_header(reply, "Retry-After"))
        if status == _BEYOND_THE_END:
            return b""
        if status == _PART_OF_FILE:
            return self._checked_part(reply, start, stop)
        if status == _WHOLE_FILE:
            self._keep_copy(reply)
            return self._attempt(start, stop)
        cause = _REFUSALS.get(status, "no data")
        if "*" in self.url.partition("?")[0]:
            raise BadFileError("a web server cannot expand a pattern. Name the files in a list.")
        raise BadFileError(f"{cause}: {answer}.")

    def _keep_copy(self, reply: Any) -> None:
        """Store the whole file, which a server sends if it knows no ranges."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this file)
        size = 0
        for block in reply.iter_content(2**20):
            size += copy.write(block)
        if size < _number_in_header(reply, "Content-Length"):
            raise TemporaryFailure("its reply broke off")
        copy.flush()
        self._copy = copy
        self.size = size
        if _last.is_wanted:
            _last.url = self.url
            _last.file = copy

    def _checked_part(self, reply: Any, start: int, stop: int) -> bytes:
        """Return a reply's bytes if they are the range that was asked for."""
        data = reply.content
        sent = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", "").strip())
        if sent and int(sent["start"]) != start:
            raise TemporaryFailure("it sent another range than was asked for")
        if sent and sent["size"] != "*":
            self.size = int(sent["size"])
        if self.size is None:
            least = _number_in_header(reply, "Content-Length")
            most = stop - start
        else:
            least = most = min(stop, self.size) - start
        if not least <= len(data) <= most:
            raise TemporaryFailure("its reply broke off, or has the wrong length")
        return data
