"""The unit of work that local and Dask workers share: one piece, filled for each config."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import BadFileError
from ..filling.chunk import Filler
from ..readers.arrays import ArrayPiece
from ..readers.root.file import naming
from ..readers.root.pieces import Piece
from ..sums import Sums

AnyPiece = Piece | ArrayPiece


class Failure(NamedTuple):
    path: str
    reason: str


Outcome = list[Sums] | Failure


@dataclass
class Job:
    """Several configs share one reading of the data."""

    fillers: list[Filler]
    skip_bad_files: bool = False

    def empty(self) -> list[Sums]:
        return [Sums(filler.config) for filler in self.fillers]

    def process(self, piece: AnyPiece) -> Outcome:
        try:
            with naming(piece.path):
                chunk = piece.read(self.fillers[0].config.input)
                parts = [filler.fill(chunk) for filler in self.fillers]
        except BadFileError as error:
            if self.skip_bad_files and piece.entries:
                return Failure(piece.path, str(error))
            raise
        for part in parts if piece.entries else ():
            part._ledger.add(piece.entries)  # type: ignore[arg-type]
        return parts

    def add(self, outcomes: Sequence[Outcome]) -> Outcome:
        """A new total; a failure spoils all that it is added to."""
        total: Outcome = self.empty()
        for outcome in outcomes:
            total = accumulate(total, outcome)
        return total

    def absorb(self, outcome: Outcome) -> list[Sums]:
        """A whole file's outcome as sums. A bad file gives none of its events, only its name."""
        if not isinstance(outcome, Failure):
            return outcome
        parts = self.empty()
        for part in parts:
            part._skipped[outcome.path] = outcome.reason
        return parts


def accumulate(total: Outcome, more: Outcome) -> Outcome:
    """Add in place."""
    if isinstance(total, Failure) or isinstance(more, Failure):
        return total if isinstance(total, Failure) else more
    for sums, part in zip(total, more, strict=True):
        sums += part
    return total
