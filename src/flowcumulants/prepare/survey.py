"""A pass over all of the input that fills no sums, but collects a few numbers from each event."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..backends.backend import load_backend
from ..config import Config
from ..core.caching import BatchCache
from ..core.columns import Chunk, EventRange
from ..executors.job import Adding, Work
from ..readers.base import Entries
from ..selection.factors import Tables
from ..selection.lists import Lists
from ..selection.selected import Selected
from ..selection.selecting import select_without_counting
from ..selection.sets import ParticleSets
from ..sums.ledger import Skipped

_EVENTS_AT_ONCE = 2**12


class Batch:
    """Some events. Their particles are read only if a question selects them, and then once for all questions."""

    def __init__(self, chunk: Chunk, first_event: int, tables: Tables, backend_name: str) -> None:
        self.chunk = chunk
        self._first_event = first_event
        self._tables = tables
        self._backend_name = backend_name

    @cached_property
    def _lists(self) -> Lists:
        return Lists(self.chunk, self._first_event + np.arange(self.chunk.size), BatchCache())

    def selected(self, config: Config) -> Selected:
        backend = load_backend(self._backend_name)
        return select_without_counting(self._lists, ParticleSets(config), self._tables, backend)


class Question(Protocol):
    """Equal questions are answered once."""

    @property
    def config(self) -> Config: ...

    def empty(self) -> Adding:
        """The answer for no events."""

    def collect(self, batch: Batch, answer: Any) -> None: ...


Ask = Callable[[dict[str, Question], str], dict[str, Any]]
"""From questions by name, and a label for the progress bar, to their answers."""


@dataclass
class Surveyor:
    config: Config  # says how the input is read
    questions: list[Question]
    tables: Tables
    backend_name: str


@dataclass
class Findings:
    answers: list[Adding]
    skipped: list[Skipped] = field(default_factory=list)
    has_read: bool = False

    def __iadd__(self, other: "Findings") -> "Findings":
        for answer, more in zip(self.answers, other.answers, strict=True):
            answer += more
        self.skipped += other.skipped
        self.has_read |= other.has_read
        return self


class Survey(Work[Surveyor, Findings]):
    def empty(self) -> Findings:
        return Findings([question.empty() for question in self.filler.questions])

    def take(self, chunk: Chunk, total: Findings, first_event: int) -> None:
        surveyor = self.filler
        for start in range(0, chunk.size, _EVENTS_AT_ONCE):
            events = EventRange(chunk, start, min(start + _EVENTS_AT_ONCE, chunk.size))
            batch = Batch(events, first_event + start, surveyor.tables, surveyor.backend_name)
            for question, answer in zip(surveyor.questions, total.answers, strict=True):
                question.collect(batch, answer)

    def record(self, what: Entries | Skipped, total: Findings) -> None:
        if isinstance(what, Skipped):
            total.skipped.append(what)
        else:
            total.has_read = True
