"""Files and folders behind root://, with a time-out that holds.

XRootD's client tries for many minutes to reach a server, whatever time-out a request has. So each
request is sent in the background, and is given up when the time is over.
"""

import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from queue import Empty, Queue
from typing import Any

from ..errors import BadFileError, FlowError
from . import retrying
from .remote_file import Remote
from .retrying import TemporaryFailure, timed_out, with_retries

SCHEMES = ("root://", "roots://", "xroot://", "xroots://")

_BYTES_IN_A_REQUEST = 2**23  # so that a slow line still answers each in time
_URL = re.compile(r"(?P<server>\w+://[^/]*/)(?P<path>[^?]*)(?P<query>.*)")

# The numbers of errors, as the protocol and the client define them.
_NOT_FOUND = (3011, 3015, 3016)  # no such file; it is no file; it is a folder
_REFUSED = (3010, 3030)
_LOGIN_FAILED = (203, 204)
_EXPIRED = (103, 206)


def _client() -> Any:
    try:
        from XRootD import client
    except ImportError:
        raise FlowError(
            "a package is missing for root://: install flowcumulants with the extra [xrootd]."
        ) from None
    return client


def _ask(request: Callable[..., Any], *arguments: Any) -> Any:
    """Send one request, and give its reply."""
    replies: Queue[tuple[Any, Any]] = Queue()
    status = request(
        *arguments,
        timeout=max(int(retrying.TIMEOUT), 1),
        callback=lambda status, reply, hosts: replies.put((status, reply)),
    )
    reply = None
    if status.ok:
        try:
            status, reply = replies.get(timeout=retrying.TIMEOUT)
        except Empty:
            raise timed_out() from None
    if status.ok:
        return reply
    if status.errno in _NOT_FOUND:
        raise BadFileError("no such file.")
    if status.errno in _REFUSED or status.code in _LOGIN_FAILED:
        raise BadFileError("access is refused.")
    if status.code in _EXPIRED:
        raise timed_out()
    raise TemporaryFailure("the connection failed or broke off")


class XRootDFile(Remote):
    """A file on an XRootD server."""

    _file: Any = None

    def close(self) -> None:
        """Tell the server, without waiting for its answer."""
        file = self._file
        self._file = None
        if file is not None:
            file.close(timeout=1, callback=lambda *reply: file)  # which keeps the file alive
        super().close()

    def _attempt(self, start: int, stop: int) -> bytes:
        try:
            if self._file is None:
                file = _client().File()
                _ask(file.open, self.url)
                self._file = file
                self.size = _ask(file.stat, True).size
            assert self.size is not None
            stop = min(stop, self.size)
            parts = []
            for first in range(start, stop, _BYTES_IN_A_REQUEST):
                parts.append(_ask(self._file.read, first, min(stop - first, _BYTES_IN_A_REQUEST)))
            return b"".join(parts)
        except TemporaryFailure:
            self._file = None
            raise


def _names_in(system: Any, folder: str, only_folders: bool) -> list[str]:
    flags = _client().flags
    wanted = flags.DirListFlags.STAT if only_folders else flags.DirListFlags.NONE
    entries = with_retries(lambda: _ask(system.dirlist, folder, wanted))
    if only_folders:
        entries = [entry for entry in entries if entry.statinfo.flags & flags.StatInfoFlags.IS_DIR]
    return sorted(entry.name for entry in entries)


def _with_all_below(system: Any, folder: str, query: str) -> list[str]:
    """List a folder, and the folders at any depth below it."""
    found = [folder]
    for name in _names_in(system, f"{folder}/{query}", only_folders=True):
        found += _with_all_below(system, f"{folder}/{name}", query)
    return found


def matching(url: str) -> list[str]:
    """List the URLs that a pattern stands for. Each keeps the pattern's query."""
    parts = _URL.fullmatch(url)
    if parts is None:
        return []
    system = _client().FileSystem(parts["server"])
    steps = parts["path"].split("/")
    if steps[-1] == "**":
        steps.append("*")
    first_pattern = next((i for i, step in enumerate(steps) if "*" in step or "[" in step), None)
    if first_pattern is None:
        return []
    paths = ["/".join(steps[:first_pattern])]
    for depth, step in enumerate(steps[first_pattern:], first_pattern + 1):
        found = []
        for folder in paths:
            if step == "**":
                found += _with_all_below(system, folder, parts["query"])
                continue
            names = _names_in(system, f"{folder}/{parts['query']}", depth < len(steps))
            found += [f"{folder}/{name}" for name in names if fnmatchcase(name, step)]
        paths = found
    return [parts["server"] + path + parts["query"] for path in sorted(set(paths))]
