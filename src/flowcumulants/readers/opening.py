"""The reader for a file."""

from contextlib import suppress

from ..errors import BadFileError
from .base import Reader
from .root.file import RootFile
from .root.reader import RootReader


def open_reader(path: str) -> Reader:
    return RootReader(path)


def holds_events(path: str) -> bool:
    """Whether a local file is someone's data, as opposed to our output."""
    with suppress(BadFileError), RootFile(path) as file:
        return bool(file.tree_paths)
    return False
