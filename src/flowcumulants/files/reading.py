"""Opening any file as bytes, and turning what goes wrong into one clear error."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..errors import BadFileError, FlowError
from .remote import Remote, open_remote
from .urls import is_url, shown

_REMOTE_BUFFER = 2**20


@contextmanager
def reading(what: str) -> Iterator[None]:
    """A damaged file can make a library or a decompressor raise almost anything."""
    try:
        yield
    except (FlowError, MemoryError):
        raise
    except FileNotFoundError:
        raise BadFileError("no such file.") from None
    except ImportError as error:
        raise FlowError(
            f"a package is missing for this kind of file: {' '.join(str(error).split())}"
        ) from None
    except Exception as error:
        detail = " ".join(str(error).split())[:150]
        raise BadFileError(
            f"cannot read {what}; it may be corrupt or out of reach ({type(error).__name__}: {detail})."
        ) from None


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name in front of an error."""
    try:
        yield
    except FlowError as error:
        raise type(error)(f"{shown(path)}: {error}") from None


def open_bytes(path: str) -> BinaryIO:
    with reading("the file"):
        if is_url(path):
            return io.BufferedReader(open_remote(path), _REMOTE_BUFFER)
        if os.path.isdir(path):
            raise BadFileError(
                f"this is a folder. For the files in it, write {os.path.join(path, '*.root')}."
            )
        return open(path, "rb")


def first_bytes(path: str, count: int) -> bytes:
    with open_bytes(path) as stream, reading("the file"):
        raw = getattr(stream, "raw", None)
        return raw.read_range(0, count) if isinstance(raw, Remote) else stream.read(count)


def size_of(stream: BinaryIO) -> int | None:
    """For a stream that has been read from. None if a server does not tell."""
    raw = getattr(stream, "raw", None)
    return raw.size if isinstance(raw, Remote) else os.fstat(stream.fileno()).st_size
