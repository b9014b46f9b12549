"""The unit of work that local and Dask workers share: one piece, filled for each config."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..analysis.filling import Filler
from ..errors import BadFileError
from ..readers.base import Piece
from ..readers.files import naming
from ..readers.root.file import begin_visit
from ..sums import Sums
from ..sums.ledger import Skipped

Outcome = Sums | Skipped


@dataclass
class Job:
    filler: Filler
    skip_bad_files: bool
    visit: str  # tells a worker that an analysis is new to it

    def empty(self) -> Sums:
        return Sums.holding(self.filler.empty())

    def process(self, piece: Piece, total: Sums | None = None) -> Outcome:
        """The piece's sums; or `total` with them added, which a failure leaves spoilt."""
        sums, entries = total or self.empty(), piece.entries
        begin_visit(self.visit)
        try:
            with naming(piece.path):
                first_event = piece.first_event
                for chunk in piece.chunks(self.filler.config.input):
                    self.filler.fill(chunk, sums.contents, first_event)
                    first_event += chunk.size
        except BadFileError as error:
            if self.skip_bad_files and entries:
                return Skipped(entries.name, entries.location, str(error), entries.source)
            raise
        if entries:
            sums.contents.ledger.add(entries)
        return sums

    def add(self, outcomes: Sequence[Outcome]) -> Outcome:
        """A new total; a failure spoils all that it is added to."""
        total: Outcome = self.empty()
        for outcome in outcomes:
            total = accumulate(total, outcome)
        return total

    def absorb(self, outcome: Outcome) -> Sums:
        """A whole file's outcome as sums. A bad file gives none of its events, only its name."""
        if isinstance(outcome, Sums):
            return outcome
        sums = self.empty()
        sums.contents.skipped.append(outcome)
        return sums


def accumulate(total: Outcome, more: Outcome) -> Outcome:
    """Add in place."""
    if isinstance(total, Skipped):
        return total
    return more if isinstance(more, Skipped) else total.__iadd__(more)
