"""The sums so far, saved now and then, so that a run that is killed can carry on."""

import os
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ..config.compare import common
from ..core import choices
from ..errors import FlowError
from ..readers.base import Entries, Piece
from ..sums import Sums
from ..sums.ledger import InputLedger
from ..sums.sums import read_sums

_AFRESH = "Run without --resume to start again."
_WORK_PER_SAVING = 10  # so that saving large sums takes at most a tenth of the time


def _is_done(piece: Piece, ledger: InputLedger) -> bool:
    """Tell whether the ledger holds all of a piece's entries."""
    entries = piece.entries
    if entries is None:
        return False
    saved = ledger.overlapping(entries)
    return any(old.start <= entries.start and entries.stop <= old.stop for old in saved)


def _length(ranges: Iterable[Entries | None]) -> int:
    return sum(entries.stop - entries.start for entries in ranges if entries)


@dataclass
class Checkpoint:
    """The file in which a run keeps its sums so far.

    Attributes:
        path: The file.
        resume: Whether to start from what it holds.
        seconds: The least time between two savings.
    """

    path: str
    resume: bool = False
    seconds: float = 60.0
    _due: float = 0.0

    def start(self, total: Sums, pieces: Sequence[Piece]) -> list[Piece]:
        """Add what was saved to `total`, and return the pieces that are left."""
        self._due = time.monotonic() + self.seconds
        if not self.resume:
            return list(pieces)
        if not os.path.exists(self.path):
            total.contents.choices.append(choices.NO_CHECKPOINT(path=self.path))
            return list(pieces)

        saved = read_sums(self.path)
        try:
            common(saved.config, total.config)
        except FlowError as error:
            raise FlowError(f"{self.path} is from another analysis: {error} {_AFRESH}") from None
        left = self._pieces_left(pieces, saved.contents.ledger)

        saved.contents.skipped.clear()  # those files get another chance
        saved.contents.unfinished.clear()
        total += saved
        total.contents.choices.append(choices.RESUMED(events=saved.events))
        return left

    def _pieces_left(self, pieces: Sequence[Piece], ledger: InputLedger) -> list[Piece]:
        """Give the pieces that were not saved. The others must be all that was saved."""
        done: list[Piece] = []
        left: list[Piece] = []
        for piece in pieces:
            if _is_done(piece, ledger):
                done.append(piece)
            else:
                left.append(piece)
        if _length(piece.entries for piece in done) != _length(ledger):
            raise FlowError(
                f"{self.path} was made from other files, or with another chunk size. {_AFRESH}"
            )
        return left

    def save(self, total: Sums) -> None:
        """Save the sums, marked as unfinished within the file, where no renaming can hide it."""
        marked = replace(total.contents, unfinished=[self.path])
        Sums.holding(marked).write(self.path)

    def save_if_due(self, total: Sums) -> None:
        started = time.monotonic()
        if started < self._due:
            return
        self.save(total)
        now = time.monotonic()
        self._due = now + max(self.seconds, _WORK_PER_SAVING * (now - started))

    def remove(self) -> None:
        if os.path.exists(self.path):
            os.remove(self.path)
