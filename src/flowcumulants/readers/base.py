"""What every format gives: a reader that cuts a file into pieces, and chunks of events from a piece."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

from ..columns import Chunk
from ..config import Config, Input
from ..notes import Note

_SAMPLES = 32
_SAMPLE_BYTES = 8192


class Entries(NamedTuple):
    """A range of a tree's entries, or of a text file's bytes."""

    source: str  # identifies the file, whatever its name
    tree: str
    start: int
    stop: int
    name: str
    location: str  # the absolute path, or the URL


class Piece(Protocol):
    """Whole events that one worker reads. Pieces are pickled."""

    @property
    def path(self) -> str: ...

    @property
    def size(self) -> int:
        """For the progress bar."""

    @property
    def first_event(self) -> int:
        """Its first event's number in the file, for messages."""

    @property
    def entries(self) -> Entries | None:
        """None for events in memory."""

    def chunks(self, settings: Input) -> Iterator[Chunk]: ...


class Reader(Protocol):
    """One file."""

    @property
    def identity(self) -> str: ...

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """The config with what it leaves out filled in from the file, and notes on what was chosen."""

    def pieces(self, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterable[Piece]:
        """`rehearse` is given an empty chunk first, to find missing branches now."""

    def all_entries(self, settings: Input) -> list[Entries]:
        """What a job that has read the whole file has in its ledger."""


def content_identity(size: int, read: Callable[[int, int], bytes]) -> str:
    """For a file with no UUID: a hash of its size, and of samples from its start to its end."""
    digest = hashlib.sha256(str(size).encode())
    if size <= _SAMPLES * _SAMPLE_BYTES:
        digest.update(read(0, size))
    else:
        for i in range(_SAMPLES):
            start = (size - _SAMPLE_BYTES) * i // (_SAMPLES - 1)
            digest.update(read(start, start + _SAMPLE_BYTES))
    return f"content {digest.hexdigest()[:32]}"
