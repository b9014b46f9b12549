"""What every format gives.

A `Format` recognises a file and opens a `Reader`. The reader cuts the file into pieces, which are
sent to the workers. There a `Piece` gives chunks of events.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

from ..config import Config, Input
from ..core.columns import Chunk
from ..files.urls import location, shown
from ..notes import Note
from .candidates import Candidate
from .head import Head

_SAMPLES = 32
_SAMPLE_BYTES = 8192

Rehearsal = Callable[[Chunk], object]
"""Applies the analysis's cuts to an empty chunk, so that a missing branch shows at once."""


class Entries(NamedTuple):
    """A range of a tree's entries, or of a text file's bytes."""

    source: str  # identifies the file, whatever its name
    tree: str
    start: int
    stop: int
    name: str
    location: str  # the absolute path, or the URL


def entries_in(path: str, identity: str, tree: str, start: int, stop: int) -> Entries:
    """Describe a range for the ledger. An empty tree counts as one entry, to leave a trace."""
    return Entries(identity, tree, start, max(stop, 1), shown(path), location(path))


class Holding(NamedTuple):
    """A tree or a table that a file holds, as `inspect` lists it."""

    name: str
    entries: int | None  # None where only reading all of the file would tell
    branches: list[str]
    tree_count: int = 0  # the ROOT trees that the name stands for


class Piece(Protocol):
    """Whole events that one worker reads. A piece is a dataclass, and is pickled."""

    @property
    def path(self) -> str: ...

    @property
    def size(self) -> int:
        """Its entries or its bytes, for the progress bar."""

    @property
    def first_event(self) -> int:
        """Its first event's number in the file, for messages."""

    @property
    def entries(self) -> Entries | None:
        """Its range in the file, or None for events in memory."""

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        """Read its events, in parts that fit into memory."""


class Reader(Protocol):
    """One open file."""

    @property
    def identity(self) -> str:
        """A text that copies of the file share, and that other files do not."""

    def contents(self) -> list[Holding]:
        """List the file's trees or tables, for `inspect`."""

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        """List everything in the file that could be the particles, the likeliest first."""

    def sample(self, settings: Input) -> Chunk:
        """Read a few events, or none, with the names that all have."""

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """Fill in what the config leaves out. Return it with notes on what was chosen."""

    def pieces(self, settings: Input, rehearse: Rehearsal) -> Iterable[Piece]:
        """Cut the file into pieces, after giving `rehearse` an empty chunk."""

    def all_entries(self, settings: Input) -> list[Entries]:
        """List what a job that has read the whole file has in its ledger."""


class Format(ABC):
    """A kind of file that holds events."""

    name: ClassVar[str]  # as messages call it

    @staticmethod
    @abstractmethod
    def recognises(head: Head) -> bool:
        """Tell from the start of any file whether it is of this format."""

    @classmethod
    @abstractmethod
    def open(cls, path: str) -> Reader:
        """Open a local file or a URL that this format has recognised."""


@dataclass(frozen=True)
class Adjoining:
    """A `Piece` that is made of neighbouring ones, which are read one after the other."""

    pieces: tuple[Piece, ...]
    path: str

    @property
    def size(self) -> int:
        return sum(piece.size for piece in self.pieces)

    @property
    def first_event(self) -> int:
        return self.pieces[0].first_event

    @property
    def entries(self) -> Entries | None:
        """The range from the start of the first piece to the end of the last."""
        first = self.pieces[0].entries
        last = self.pieces[-1].entries
        return first._replace(stop=last.stop) if first and last else None

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        """Read the pieces under this one's path, which may have been made absolute."""
        for piece in self.pieces:
            yield from replace(piece, path=self.path).chunks(settings)  # type: ignore[type-var]


def _follows(piece: Piece, previous: Piece) -> bool:
    before = previous.entries
    after = piece.entries
    if before is None or after is None:
        return False
    return (before.source, before.tree, before.stop) == (after.source, after.tree, after.start)


def group_neighbours(
    pieces: Iterable[Piece], may_join: Callable[[list[Piece], Piece], bool]
) -> list[list[Piece]]:
    """Gather pieces that follow each other in one tree.

    Args:
        pieces: In the order in which they lie in their files.
        may_join: Given a group and the piece after it, tells whether that piece joins it.
    """
    groups: list[list[Piece]] = []
    for piece in pieces:
        if groups and _follows(piece, groups[-1][-1]) and may_join(groups[-1], piece):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return groups


def _shares_a_basket(group: list[Piece], piece: Piece) -> bool:
    basket = getattr(piece, "basket", None)  # only ROOT's pieces have one
    return basket is not None and basket == getattr(group[-1], "basket", None)


def for_several_workers(pieces: Iterable[Piece]) -> list[Piece]:
    """Join the pieces that lie in one basket, or each worker would read that basket."""
    joined: list[Piece] = []
    for group in group_neighbours(pieces, _shares_a_basket):
        first = group[0]
        joined.append(first if len(group) == 1 else Adjoining(tuple(group), first.path))
    return joined


def content_identity(size: int, read: Callable[[int, int], bytes]) -> str:
    """Identify a file with no UUID, by a hash of its size and of samples from start to end.

    Args:
        size: The file's bytes.
        read: Gives the bytes from a start to a stop.
    """
    digest = hashlib.sha256(str(size).encode())
    if size <= _SAMPLES * _SAMPLE_BYTES:
        digest.update(read(0, size))
    else:
        for sample in range(_SAMPLES):
            start = (size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1)
            digest.update(read(start, start + _SAMPLE_BYTES))
    return f"content {digest.hexdigest()[:32]}"
