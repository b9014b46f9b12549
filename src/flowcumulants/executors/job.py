"""The unit of work that local and Dask workers share: one piece of the input, added to a total."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from ..analysis.filling import Filler
from ..config import Config
from ..core.columns import Chunk
from ..errors import BadFileError
from ..files.reading import naming
from ..readers.base import Entries, Piece
from ..readers.root.file import begin_visit
from ..sums import Sums
from ..sums.ledger import Skipped


class Adding(Protocol):
    def __iadd__(self, other: Any) -> Any: ...


class Configured(Protocol):
    config: Config
    backend_name: str


Total = TypeVar("Total", bound=Adding)
_Filler = TypeVar("_Filler", bound=Configured)


@dataclass
class Work(ABC, Generic[_Filler, Total]):
    """What is done with each piece in one pass over the input."""

    filler: _Filler
    skip_bad_files: bool
    visit: str  # tells a worker that an analysis is new to it

    @abstractmethod
    def empty(self) -> Total: ...

    @abstractmethod
    def take(self, chunk: Chunk, total: Total, first_event: int) -> None:
        """Add the chunk's events to the total."""

    @abstractmethod
    def record(self, what: Entries | Skipped, total: Total) -> None:
        """Enter a piece that was read, or a file that was skipped."""

    def process(self, piece: Piece, total: Total | None = None) -> Total | Skipped:
        """The piece's total; or `total` with it added, which a failure leaves spoilt."""
        total = total or self.empty()
        entries = piece.entries
        begin_visit(self.visit)
        try:
            with naming(piece.path):
                first_event = piece.first_event
                for chunk in piece.chunks(self.filler.config.input):
                    self.take(chunk, total, first_event)
                    first_event += chunk.size
        except BadFileError as error:
            if self.skip_bad_files and entries:
                return Skipped(entries.name, entries.location, str(error), entries.source)
            raise
        if entries:
            self.record(entries, total)
        return total

    def process_all(self, pieces: Sequence[Piece]) -> Total | Skipped:
        """The total of some pieces. If bad files are skipped, they must be of one file."""
        total: Total | Skipped = self.empty()
        for piece in pieces:
            if not isinstance(total, Skipped):
                total = self.process(piece, total)
        return total

    def add(self, outcomes: Sequence[Total | Skipped]) -> Total | Skipped:
        """A new total; a failure spoils all that it is added to."""
        total: Total | Skipped = self.empty()
        for outcome in outcomes:
            total = accumulate(total, outcome)
        return total

    def gather(
        self,
        pieces: Sequence[Piece],
        outcomes: Iterable[tuple[Sequence[Piece], Total | Skipped]],
        total: Total,
        added: Callable[[int], None],
    ) -> None:
        """Add the outcomes of all pieces to the total, in whatever order they come.

        If bad files are skipped, a file is added only once all of its pieces have been read.
        `added` is told the size of each outcome's pieces, at moments when the total is whole.
        """
        pieces_left = Counter(piece.path for piece in pieces)
        unfinished_files: dict[str, Total | Skipped] = {}
        for done, outcome in outcomes:
            path = done[0].path
            pieces_left[path] -= len(done)
            if path in unfinished_files:
                outcome = accumulate(unfinished_files.pop(path), outcome)
            if self.skip_bad_files and pieces_left[path]:
                unfinished_files[path] = outcome
            elif outcome is not total:
                total.__iadd__(self.absorb(outcome))
            added(sum(piece.size for piece in done))

    def absorb(self, outcome: Total | Skipped) -> Total:
        """A whole file's outcome as a total. A bad file gives none of its events, only its name."""
        if not isinstance(outcome, Skipped):
            return outcome
        total = self.empty()
        self.record(outcome, total)
        return total


AnyWork = Work[Any, Any]
Outcome = Adding | Skipped


class Job(Work[Filler, Sums]):
    """Filling the sums."""

    def empty(self) -> Sums:
        return Sums.holding(self.filler.empty())

    def take(self, chunk: Chunk, total: Sums, first_event: int) -> None:
        self.filler.fill(chunk, total.contents, first_event)

    def record(self, what: Entries | Skipped, total: Sums) -> None:
        if isinstance(what, Skipped):
            total.contents.skipped.append(what)
        else:
            total.contents.ledger.add(what)


def accumulate(total: Total | Skipped, more: Total | Skipped) -> Total | Skipped:
    """Add in place. A file that was skipped spoils all that it is added to."""
    if isinstance(total, Skipped):
        return total
    if isinstance(more, Skipped):
        return more
    return total.__iadd__(more)
