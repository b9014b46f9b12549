"""What every format gives: a reader that cuts a file into pieces, and chunks of events from a piece."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from ..config import Config, Input
from ..core.columns import Chunk
from ..notes import Note
from .candidates import Candidate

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

    def contents(self) -> list[list[str]]:
        """For `inspect`: the name, the entries and the branches of each tree."""

    def candidates(self, tree: str | None = None) -> list[Candidate]:
        """Everything in the file that could be the particles, the likeliest first."""

    def sample(self, settings: Input) -> Chunk:
        """A few events, or none, with the names that all have."""

    def complete(self, config: Config) -> tuple[Config, list[Note]]:
        """The config with what it leaves out filled in from the file, and notes on what was chosen."""

    def pieces(self, settings: Input, rehearse: Callable[[Chunk], object]) -> Iterable[Piece]:
        """`rehearse` is given an empty chunk first, to find missing branches now."""

    def all_entries(self, settings: Input) -> list[Entries]:
        """What a job that has read the whole file has in its ledger."""


@dataclass(frozen=True)
class Adjoining:
    """A `Piece` that is made of neighbouring ones."""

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
        first, last = self.pieces[0].entries, self.pieces[-1].entries
        return first._replace(stop=last.stop) if first and last else None

    def chunks(self, settings: Input) -> Iterator[Chunk]:
        pieces = (replace(piece, path=self.path) for piece in self.pieces)  # type: ignore[type-var]
        return (chunk for piece in pieces for chunk in piece.chunks(settings))


def for_several_workers(pieces: Iterable[Piece]) -> list[Piece]:
    """Pieces that lie in one basket go to one worker, or each worker would read that basket."""
    groups: list[list[Piece]] = []
    for piece in pieces:
        last = groups[-1][-1] if groups else None
        own, theirs = piece.entries, last and last.entries
        adjoins = own and theirs and (own[:2], own.start) == (theirs[:2], theirs.stop)
        if adjoins and getattr(piece, "basket", None) == getattr(last, "basket", -1):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return [
        group[0] if len(group) == 1 else Adjoining(tuple(group), group[0].path) for group in groups
    ]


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
