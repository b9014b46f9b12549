"""A survey: a pass over all of the input that answers questions, and fills none of the sums.

A question says what to collect from each batch of events, into an answer that adds. It reads only
what it needs. All questions of a survey share the reading, and equal ones are answered once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol, TypeVar

from ..analysis.filling import batch_of, events_at_once
from ..backends.backend import load_backend
from ..config import Config
from ..core.columns import Chunk
from ..executors.job import Adding, Work
from ..readers.base import Entries
from ..selection.factors import Tables
from ..selection.lists import Lists
from ..selection.selected import Selected
from ..selection.selecting import select_without_counting
from ..selection.sets import ParticleSets
from ..sums.ledger import InputLedger, Skipped

_Name = TypeVar("_Name", bound=Hashable)
_EVENTS_AT_ONCE = 2**12  # where the particles may not be needed, and so are not counted

Select = Callable[[ParticleSets, Collection[str] | None], Selected]
"""Selects from a batch: the reference and the sets that are named, or all for None."""


@dataclass
class Question(ABC):
    """What a survey is to find out about the events that a config selects."""

    config: Config
    always_reads_particles: ClassVar[bool] = True

    @cached_property
    def sets(self) -> ParticleSets:
        return ParticleSets(self.config)

    @abstractmethod
    def empty(self) -> Adding:
        """Give the answer for no events."""

    @abstractmethod
    def collect(self, chunk: Chunk, select: Select, answer: Any) -> None:
        """Add a batch of events to the answer."""


class Ask(Protocol):
    def __call__(self, questions: Mapping[_Name, Question], label: str) -> dict[_Name, Any]:
        """Answer questions in one survey, or in none if there are none. `label` is for display."""


@dataclass
class Questions:
    """All that a worker needs for a survey."""

    config: Config  # says how the input is read
    questions: list[Question]
    tables: Tables
    backend_name: str


@dataclass
class Answers:
    """One for each question, from the pieces of the input that are read so far."""

    answers: list[Adding]
    skipped: list[Skipped] = field(default_factory=list)
    ledger: InputLedger = field(default_factory=InputLedger)

    def __iadd__(self, other: "Answers") -> "Answers":
        for answer, more in zip(self.answers, other.answers, strict=True):
            answer += more
        self.skipped += other.skipped
        for entries in other.ledger:
            self.ledger.add(entries)
        return self


class Survey(Work[Questions, Answers]):
    """The work of a survey, as the executors take it."""

    def empty(self) -> Answers:
        return Answers([question.empty() for question in self.filler.questions])

    def take(self, chunk: Chunk, total: Answers, first_event: int) -> None:
        questions = self.filler.questions
        size = _EVENTS_AT_ONCE
        if any(question.always_reads_particles for question in questions):
            size = events_at_once(chunk, self.filler.config)
        for start in range(0, chunk.size, size):
            stop = min(start + size, chunk.size)
            with batch_of(chunk, start, stop, first_event, len(questions)) as lists:
                self._take_batch(lists, total)

    def _take_batch(self, lists: Lists, total: Answers) -> None:
        asked = self.filler

        def select(sets: ParticleSets, names: Collection[str] | None) -> Selected:
            backend = load_backend(asked.backend_name)
            return select_without_counting(lists, sets, asked.tables, backend, names)

        for question, answer in zip(asked.questions, total.answers, strict=True):
            question.collect(lists.chunk, select, answer)

    def record(self, what: Entries | Skipped, total: Answers) -> None:
        if isinstance(what, Skipped):
            total.skipped.append(what)
        else:
            total.ledger.add(what)
