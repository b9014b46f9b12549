"""The sums and surveys so far, saved now and then, so that a run that is killed can carry on."""

import glob
import hashlib
import json
import os
import pickle
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from ..config.compare import common
from ..core import choices
from ..errors import FlowError
from ..files.atomic import atomic
from ..readers.base import Entries, Piece
from ..sums import Sums
from ..sums.ledger import InputLedger, Skipped
from ..sums.sums import read_sums
from ..version import __version__

_SURVEY = ".survey-"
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


def _save_if_due(save: Callable[[], None], due: float, seconds: float) -> float:
    """Call `save` if the time `due` has come, and give the time at which it is due next."""
    started = time.monotonic()
    if started < due:
        return due
    save()
    now = time.monotonic()
    return now + (max(seconds, _WORK_PER_SAVING * (now - started)) if seconds else 0)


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
    has_resumed_a_survey: bool = False
    _due: float = 0.0

    def start(self, total: Sums, pieces: Sequence[Piece]) -> list[Piece]:
        """Add what was saved to `total`, and return the pieces that are left."""
        self._due = time.monotonic() + self.seconds
        if not self.resume:
            return list(pieces)
        if not os.path.exists(self.path):
            if self.has_resumed_a_survey:
                total.contents.choices.append(choices.RESUMED_EARLIER())
            else:
                total.contents.choices.append(choices.NO_CHECKPOINT(path=self.path))
            return list(pieces)

        saved = read_sums(self.path)
        # First, since other files also change what the config takes from the data.
        left = self._pieces_left(pieces, saved.contents.ledger)
        try:
            common(saved.config, total.config)
        except FlowError as error:
            raise FlowError(f"{self.path} is from another analysis: {error} {_AFRESH}") from None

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
        self._due = _save_if_due(lambda: self.save(total), self._due, self.seconds)

    def remove(self) -> None:
        """Delete the sums, and the answers of all surveys."""
        for path in [self.path, *glob.glob(glob.escape(self.path) + _SURVEY + "*")]:
            if os.path.exists(path):
                os.remove(path)


class Surveyed(Protocol):
    ledger: InputLedger
    skipped: list[Skipped]


_Answers = TypeVar("_Answers", bound=Surveyed)


class SurveyCheckpoint:
    """The answers of one survey so far, as a pickle beside the checkpoint of the sums.

    Its name follows from the questions, the input and the package's version. So the answers of
    another analysis are never found.

    Args:
        checkpoint: That of the sums.
        asked: Plain data that tell this survey from all others.
        pieces: All of the input.
    """

    def __init__(self, checkpoint: Checkpoint, asked: object, pieces: Sequence[Piece]) -> None:
        described = json.dumps([__version__, asked, [piece.entries for piece in pieces]])
        digest = hashlib.sha256(described.encode()).hexdigest()[:16]
        self._path = checkpoint.path + _SURVEY + digest
        self._checkpoint = checkpoint
        self._pieces = pieces
        self._started = time.monotonic()
        self._due = self._started + checkpoint.seconds

    def start(self, empty: _Answers) -> tuple[_Answers, list[Piece]]:
        """Give the answers to start from, and the pieces that are left."""
        if not self._checkpoint.resume or not os.path.exists(self._path):
            return empty, list(self._pieces)
        try:
            with open(self._path, "rb") as stream:
                is_finished, saved = pickle.load(stream)
        except Exception:  # a damaged pickle can raise anything
            raise FlowError(f"{self._path} is damaged. Delete it, and resume again.") from None
        self._checkpoint.has_resumed_a_survey = True
        if is_finished:
            return saved, []
        saved.skipped.clear()  # those files get another chance
        return saved, [piece for piece in self._pieces if not _is_done(piece, saved.ledger)]

    def _save(self, total: Surveyed, is_finished: bool) -> None:
        with atomic(self._path) as temporary, open(temporary, "wb") as stream:
            pickle.dump((is_finished, total), stream)

    def save_if_due(self, total: Surveyed) -> None:
        seconds = self._checkpoint.seconds
        self._due = _save_if_due(lambda: self._save(total, False), self._due, seconds)

    def finish(self, total: Surveyed) -> None:
        """Save the whole answers, unless finding them again would take next to no time."""
        if time.monotonic() - self._started >= self._checkpoint.seconds / _WORK_PER_SAVING:
            self._save(total, True)
