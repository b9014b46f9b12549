"""The sums so far, saved now and then, so that a run that is killed can carry on."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..config.compare import common
from ..core import choices
from ..errors import FlowError
from ..readers.base import Piece
from ..sums import Sums
from ..sums.sums import read_sums


@dataclass
class Checkpoint:
    path: str
    resume: bool = False
    seconds: float = 60.0
    _due: float = 0.0

    def start(self, total: Sums, pieces: Sequence[Piece]) -> list[Piece]:
        """Add what was saved to `total`, and return the pieces that are left."""
        self._due = time.monotonic() + self.seconds
        if not (self.resume and os.path.exists(self.path)):
            if self.resume:
                total.contents.choices.append(choices.NO_CHECKPOINT(path=self.path))
            return list(pieces)
        saved = read_sums(self.path)
        afresh = "Run without --resume to start again."
        try:
            common(saved.config, total.config)
        except FlowError as error:
            raise FlowError(f"{self.path} is from another analysis: {error} {afresh}") from None
        left, covered = [], 0
        for piece in pieces:
            entries = piece.entries
            done = saved.contents.ledger.overlapping(entries) if entries else []
            if entries and any(
                old.start <= entries.start and entries.stop <= old.stop for old in done
            ):
                covered += entries.stop - entries.start
            else:
                left.append(piece)
        if covered != sum(entries.stop - entries.start for entries in saved.contents.ledger):
            raise FlowError(
                f"{self.path} was made from other files, or with another chunk size. {afresh}"
            )
        saved.contents.skipped.clear()  # those files get another chance
        saved.contents.unfinished.clear()
        total += saved
        total.contents.choices.append(choices.RESUMED(events=saved.events))
        return left

    def save(self, total: Sums) -> None:
        """Marked as unfinished within the file, so that neither renaming nor hadd hides that."""
        Sums.holding(replace(total.contents, unfinished=[self.path])).write(self.path)

    def save_if_due(self, total: Sums) -> None:
        started = time.monotonic()
        if started >= self._due:
            self.save(total)
            now = time.monotonic()
            self._due = now + max(
                self.seconds, 10 * (now - started)
            )  # large sums are saved less often

    def remove(self) -> None:
        if os.path.exists(self.path):
            os.remove(self.path)
