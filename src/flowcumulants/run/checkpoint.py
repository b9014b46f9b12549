"""The sums so far, saved now and then, so that a run that is killed can carry on."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import FlowError
from ..io.sums_file import read_sums
from ..sums import Sums, require_same
from .job import AnyPiece


@dataclass
class Checkpoint:
    path: str
    resume: bool = False
    seconds: float = 60.0
    _due: float = 0.0

    def start(self, total: Sums, pieces: Sequence[AnyPiece]) -> list[AnyPiece]:
        """Add what was saved to `total`, and return the pieces that are left."""
        self._due = time.monotonic() + self.seconds
        if not (self.resume and os.path.exists(self.path)):
            if self.resume:
                total._choices.append(f"There was no checkpoint {self.path}, so the run started from the beginning.")
            return list(pieces)
        saved = read_sums(self.path)
        afresh = "Run without --resume to start again."
        try:
            require_same(saved.config, total.config)
        except FlowError as error:
            raise FlowError(f"{self.path} is from another analysis: {error} {afresh}") from None
        left, covered = [], 0
        for piece in pieces:
            entries = piece.entries
            done = saved._ledger.overlapping(entries) if entries else []
            if entries and any(old.start <= entries.start and entries.stop <= old.stop for old in done):
                covered += entries.stop - entries.start
            else:
                left.append(piece)
        if covered != sum(entries.stop - entries.start for entries in saved._ledger):
            raise FlowError(f"{self.path} was made from other files, or with another chunk size. {afresh}")
        saved._skipped.clear()  # those files get another chance
        total += saved
        total._choices.append(f"Resumed from a checkpoint of {saved.events} events.")
        return left

    def save_if_due(self, total: Sums) -> None:
        started = time.monotonic()
        if started >= self._due:
            total.write(self.path)
            now = time.monotonic()
            self._due = now + max(self.seconds, 10 * (now - started))  # large sums are saved less often

    def remove(self) -> None:
        if os.path.exists(self.path):
            os.remove(self.path)
