"""The reader for a file. Formats are told apart by their content, never by their suffix."""

import os
import re
from contextlib import suppress

from ..errors import BadFileError, FlowError
from ..files.reading import first_bytes
from ..files.urls import is_url
from .base import Reader
from .root.file import RootFile
from .root.reader import RootReader
from .text.reader import TextReader, holds_text_events

_LIKE_TOML = re.compile(rb"^\W{0,3}\s*(\[|```|[\w.\"]+\s*=)", re.MULTILINE)


def open_reader(path: str) -> Reader:
    magic = first_bytes(path, 4)
    if magic == b"root":
        return RootReader(path)
    if magic == b"PAR1":
        try:
            from .parquet import ParquetReader
        except ImportError:
            raise FlowError(
                "Parquet needs pyarrow: install flowcumulants with the extra [parquet]."
            ) from None
        return ParquetReader(path)
    return TextReader(path)


def is_data(path: str) -> bool:
    """Whether a local file is in one of the formats that hold events."""
    with suppress(BadFileError):
        return os.path.isfile(path) and (
            first_bytes(path, 4) in (b"root", b"PAR1") or holds_text_events(path)
        )
    return False


def holds_events(path: str) -> bool:
    """Whether a local file is someone's data, as opposed to our output."""
    with suppress(BadFileError), RootFile(path) as file:
        return bool(file.tree_paths)
    return is_data(path)


def is_config(name: str) -> bool:
    """Whether the first name on a command line is a config rather than input."""
    if is_url(name) or is_data(name):
        return False
    if name.lower().endswith(".toml"):
        return True
    if ".root" in name.lower() or not os.path.isfile(name):
        return False
    return bool(_LIKE_TOML.search(first_bytes(name, 2**16).replace(b"\0", b"")))
