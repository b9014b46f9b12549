"""Every power sum that anyone asked for, and what is made of them. Built once for a config."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

from .arithmetic import ZERO, Arithmetic, Program, Value


class Factor(NamedTuple):
    """A real number for each particle of one list. Equal factors have equal names."""

    particle_list: str
    kind: str
    text: str


class PowerSum(NamedTuple):
    """Σ (the product of the factors) e^{ikφ} over the particles that are in all of the sets.

    The sum runs over the first set's particles. With binnings, there is one for each bin, over the
    particles that all of the binnings put there.
    """

    sets: tuple[str, ...]
    factors: tuple[Factor, ...]
    harmonic: int  # k ≥ 0
    binnings: tuple[str, ...]


class SetRelations(NamedTuple):
    """What is known of a particle set before any event is read."""

    within: frozenset[str] = frozenset()  # sets that hold all of its particles
    apart: frozenset[str] = frozenset()  # sets that hold none of them


class Request(NamedTuple):
    """Where to find some values once a batch has been run."""

    columns: slice
    shape: tuple[int, ...]
    stage: "BinStage | None" = None


@dataclass(eq=False)
class BinStage:
    """Values in bins, which are only ever needed summed over events."""

    bins: int
    candidates: str | None  # a set whose particles each see the event without their own daughters
    values: list[Value] = field(default_factory=list)


class Programs(NamedTuple):
    for_events: Program
    for_bins: dict[BinStage, Program]


class Plan(Arithmetic):
    """`sets` come in the order in which they are preferred as the one that a sum runs over."""

    def __init__(self, sets: Mapping[str, SetRelations]) -> None:
        super().__init__()
        self.sets = sets
        self.stages: list[BinStage] = []
        self._event_values: list[Value] = []

    def power_sum(
        self, sets: Iterable[str], factors: Iterable[Factor] = (), harmonic: int = 0, *binnings: str
    ) -> Value:
        given = set(sets)
        implied = given.union(*(self.sets[name].within for name in given))
        if any(self.sets[name].apart & implied for name in implied):
            return ZERO
        narrowest = given.difference(*(self.sets[name].within for name in given))
        ordered = sorted(
            (name for name in self.sets if name in narrowest), key=lambda name: name not in binnings
        )
        power_sum = PowerSum(
            tuple(ordered), tuple(sorted(factors)), abs(harmonic), tuple(sorted(set(binnings)))
        )
        value = self.input(power_sum, binned=bool(binnings), real=harmonic == 0)
        return self.conjugate(value) if harmonic < 0 else value

    def stage(self, bins: int, candidates: str | None = None) -> BinStage:
        self.stages.append(BinStage(bins, candidates))
        return self.stages[-1]

    def request(self, values: Any, stage: BinStage | None = None) -> Request:
        """Ask for a value, or nested lists of them: of each event, or with a `stage` of each bin."""
        flat, shape = _flatten(values)
        kept = self._event_values if stage is None else stage.values
        kept += flat
        return Request(slice(len(kept) - len(flat), len(kept)), shape, stage)

    @property
    def numbers_per_row(self) -> int:
        """The complex numbers that one subsample of one group of events gives."""
        return len(self._event_values) + sum(
            stage.bins * len(stage.values) for stage in self.stages
        )

    @cached_property
    def programs(self) -> Programs:
        """To be asked for when all requests are in."""
        columns: dict[Value, int] = {}
        for_bins = {stage: self.program(stage.values, columns) for stage in self.stages}
        return Programs(self.program([*columns, *self._event_values]), for_bins)

    def event_columns(self, request: Request) -> slice:
        """The request's place among the outputs of the program for events."""
        first = len(self.programs.for_events.outputs) - len(self._event_values)
        return slice(first + request.columns.start, first + request.columns.stop)


def _flatten(values: Any) -> tuple[list[Value], tuple[int, ...]]:
    if isinstance(values, Value):
        return [values], ()
    parts: Sequence[tuple[list[Value], tuple[int, ...]]] = [_flatten(each) for each in values]
    flat = [value for part, _ in parts for value in part]
    shape = (len(parts), *(parts[0][1] if parts else ()))
    assert len(flat) == prod(shape), "the nested lists must be of equal lengths"
    return flat, shape
