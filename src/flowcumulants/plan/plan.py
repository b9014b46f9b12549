"""Every power sum that anyone asked for, and what is made of them. Built once for a config."""

from collections.abc import Iterable, Mapping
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
    """The arithmetic for each event, and then that for each bin of each stage."""

    for_events: Program
    for_bins: dict[BinStage, Program]


class Plan(Arithmetic):
    """The arithmetic of one config, with power sums as its inputs.

    `sets` come in the order in which they are preferred as the one that a sum runs over.
    """

    def __init__(self, sets: Mapping[str, SetRelations]) -> None:
        super().__init__()
        self.sets = sets
        self.stages: list[BinStage] = []
        self._event_values: list[Value] = []

    def power_sum(
        self, sets: Iterable[str], factors: Iterable[Factor] = (), harmonic: int = 0, *binnings: str
    ) -> Value:
        """Give Σ (the product of the factors) e^{ikφ}, for the harmonic k of either sign.

        Sums that must be equal get the same value, and one that must be empty is ZERO.

        Args:
            sets: The sum runs over the particles that are in all of these.
            factors: The numbers that multiply each particle's term.
            harmonic: k.
            binnings: With any, there is a sum for each bin.
        """
        given = set(sets)
        enclosing: set[str] = set()
        for name in given:
            enclosing |= self.sets[name].within
        implied = given | enclosing
        if any(self.sets[name].apart & implied for name in implied):
            return ZERO
        narrowest = given - enclosing
        ordered = [name for name in self.sets if name in narrowest]
        ordered.sort(key=lambda name: name not in binnings)  # sum over a set that has the bins
        power_sum = PowerSum(
            sets=tuple(ordered),
            factors=tuple(sorted(factors)),
            harmonic=abs(harmonic),
            binnings=tuple(sorted(set(binnings))),
        )
        value = self.input(power_sum, binned=bool(binnings), real=harmonic == 0)
        return self.conjugate(value) if harmonic < 0 else value

    def stage(self, bins: int, candidates: str | None = None) -> BinStage:
        """Start a group of values that have the same bins. See `BinStage`."""
        self.stages.append(BinStage(bins, candidates))
        return self.stages[-1]

    def request(self, values: Any, stage: BinStage | None = None) -> Request:
        """Ask for a value, or nested lists of them: of each event, or of each bin of a `stage`."""
        flat, shape = _flatten(values)
        requested = self._event_values if stage is None else stage.values
        first = len(requested)
        requested.extend(flat)
        return Request(slice(first, len(requested)), shape, stage)

    @property
    def numbers_per_row(self) -> int:
        """The complex numbers that one subsample of one group of events gives."""
        in_bins = sum(stage.bins * len(stage.values) for stage in self.stages)
        return len(self._event_values) + in_bins

    @cached_property
    def programs(self) -> Programs:
        """The programs for all requests. No request may be made after this is first read."""
        columns: dict[Value, int] = {}
        for_bins = {stage: self.program(stage.values, columns) for stage in self.stages}
        # The values that the bins need come first, so their columns are as numbered above.
        for_events = self.program([*columns, *self._event_values])
        return Programs(for_events, for_bins)

    def event_columns(self, request: Request) -> slice:
        """Locate a request's values among the outputs of the program for events."""
        first = len(self.programs.for_events.outputs) - len(self._event_values)
        return slice(first + request.columns.start, first + request.columns.stop)


def _flatten(values: Any) -> tuple[list[Value], tuple[int, ...]]:
    """Turn nested lists of values into one list, and the shape that they had."""
    if isinstance(values, Value):
        return [values], ()
    flat: list[Value] = []
    length = 0
    inner_shape: tuple[int, ...] = ()
    for item in values:
        inner_values, inner_shape = _flatten(item)
        flat += inner_values
        length += 1
    shape = (length, *inner_shape)
    assert len(flat) == prod(shape), "the nested lists must be of equal lengths"
    return flat, shape
