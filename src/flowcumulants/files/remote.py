"""Opening and listing remote files, by whichever protocol."""

import io
from typing import Any

from ..errors import BadFileError
from . import xrootd
from .http import HttpFile
from .remote_file import Remote
from .retrying import TemporaryFailure, timed_out

_WEB = ("http://", "https://")


class _OtherProtocol(Remote):
    """A file behind s3:// or the like, which is read through fsspec."""

    _file: Any = None

    def close(self) -> None:
        """Close fsspec's file, and forget it even if that fails."""
        file = self._file
        self._file = None
        if file is not None:
            file.close()
        super().close()

    def _open(self) -> Any:
        """Open the file with no cache."""
        import fsspec

        system, path = fsspec.core.url_to_fs(self.url)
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
        return timed_out()
    return TemporaryFailure("the connection failed or broke off")


def open_remote(url: str) -> Remote:
    """Return the file behind a URL. No connection is made until it is read."""
    if url.lower().startswith(_WEB):
        return HttpFile(url)
    if url.lower().startswith(xrootd.SCHEMES):
        return xrootd.XRootDFile(url)
    return _OtherProtocol(url)


def matching(url: str) -> list[str]:
    """List the URLs that a pattern with * or [ stands for. A web server has no such list."""
    address = url.partition("?")[0]
    path = address.partition("://")[2].partition("/")[2]  # a host may be written as [::1]
    if url.lower().startswith(_WEB) or not set(path) & set("*["):
        return []
    if url.lower().startswith(xrootd.SCHEMES):
        return xrootd.matching(url)
    import fsspec

    system, pattern = fsspec.core.url_to_fs(address)
    found = sorted(system.glob(pattern))
    if address.endswith(pattern):  # what stands before it may name a server
        return [address.removesuffix(pattern) + name for name in found]
    return [system.unstrip_protocol(name) for name in found]
