"""Opening any file as bytes, and turning what goes wrong into one clear error."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..errors import BadFileError, FlowError
from . import signatures
from .pipes import FromTheStart, is_pipe, open_pipe
from .remote import open_remote
from .remote_file import Remote
from .urls import is_url, shown

_REMOTE_BUFFER = 2**20
_LONGEST_DETAIL = 150  # characters of a library's own message


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn any failure into an error that says what could not be read, such as "the file".

    A damaged file can make a library or a decompressor raise almost anything.
    """
    try:
        yield
    except (FlowError, MemoryError):
        raise
    except FileNotFoundError:
        raise BadFileError("no such file.") from None
    except ImportError as error:
        detail = _in_one_line(error)
        raise FlowError(f"a package is missing for this kind of file: {detail}") from None
    except Exception as error:
        detail = _in_one_line(error)[:_LONGEST_DETAIL]
        raise BadFileError(
            f"cannot read {what}; it may be corrupt or out of reach "
            f"({type(error).__name__}: {detail})."
        ) from None


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name in front of an error."""
    try:
        yield
    except FlowError as error:
        raise type(error)(f"{shown(path)}: {error}") from None


def _pattern_within(folder: str) -> str:
    """Write a pattern for the commonest kind of file that lies highest in a folder."""
    for parent, _, names in os.walk(folder):
        suffixes = [os.path.splitext(name)[1] for name in names if name[0] not in "._"]
        if suffixes:
            below = "" if parent == folder else "**/"
            return f"{below}*{max(sorted(set(suffixes)), key=suffixes.count)}"
    return "*.root"


def open_bytes(path: str) -> BinaryIO:
    """Open a local file, a URL or a pipe as a buffered stream. All but a pipe can seek."""
    with reading("the file"):
        if is_url(path):
            return io.BufferedReader(open_remote(path), _REMOTE_BUFFER)
        if is_pipe(path):
            return open_pipe(path)
        if os.path.isdir(path):
            pattern = os.path.join(path, _pattern_within(path))
            raise BadFileError(f"this is a folder. For the files in it, write {pattern}.")
        return open(path, "rb")


def read_range(stream: BinaryIO, start: int, stop: int) -> bytes:
    """Read some bytes. A server is asked for no more than those."""
    unbuffered = getattr(stream, "raw", None)
    with reading("the file"):
        if isinstance(unbuffered, Remote):
            return unbuffered.read_range(start, stop)
        if stream.seekable():
            stream.seek(start)
        return stream.read(stop - start)


def first_bytes(path: str, count: int) -> bytes:
    with open_bytes(path) as stream:
        return read_range(stream, 0, count)


def is_root_file(path: str) -> bool:
    return first_bytes(path, len(signatures.ROOT)) == signatures.ROOT


def size_of(stream: BinaryIO) -> int | None:
    """Return the size of a stream that has been read from, or None if it cannot be known."""
    unbuffered = getattr(stream, "raw", None)
    if isinstance(unbuffered, Remote):
        return unbuffered.size
    if isinstance(unbuffered, FromTheStart):
        return None
    return os.fstat(stream.fileno()).st_size
