"""Which column of a table of sums holds each input of a program.

A sum over the particles that are in several sets runs over one of them, its *host*. Each other set
enters as a factor that is 1 inside it and 0 outside. If that set holds all of the host's particles,
the factor is dropped; if it holds none, the whole sum is. So the layout depends on the batch, but
only through those few facts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.hints import Array
from ..plan.plan import BinStage, Factor, Plan, PowerSum
from .backend import COLUMNS, Terms, padded

_Overlap = tuple[str, str]  # a set, and the host that it is a factor of


@dataclass
class HostSums:
    """The sums that run over one set's particles, with the same binnings."""

    name: str
    binnings: tuple[str, ...]
    factors: list[Factor | str] = field(default_factory=list)  # a name stands for a membership
    terms: Terms = field(default_factory=Terms)
    first_column: int = 0

    def add(self, factors: list[Factor | str], harmonic: int) -> tuple[int, int | None]:
        """List a sum. Return the columns of its two parts, counted from `first_column`."""
        for factor in factors:
            if factor not in self.factors:
                self.factors.append(factor)
        numbers = [self.factors.index(factor) for factor in factors]
        return self.terms.add(numbers, harmonic)


class TableLayout(NamedTuple):
    """The columns of a table: those of each host in turn, and then two for each event value."""

    hosts: list[HostSums]
    event_values: dict[Any, int]  # inputs that are no power sums, and their first columns
    columns: Array  # (input, 2), as `Backend.run` takes it
    width: int


def layout_of(
    plan: Plan, stage: BinStage | None, membership: Callable[[str, str], Array | bool]
) -> TableLayout:
    """Give the layout for a stage's program, or with None for the program for events.

    `membership` is that of a `SelectedBatch`.
    """
    layouts = _layouts(plan, stage)
    holds_all = []
    for name, host in layouts.overlaps:
        members = membership(name, host)
        holds_all.append(members if isinstance(members, bool) else None)
    return layouts.given(tuple(holds_all))


class _Layouts:
    """The layouts of one program's inputs that batches have needed so far."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        self._inputs = inputs
        self._sums = sorted(value for value in inputs if isinstance(value, PowerSum))
        overlaps: set[_Overlap] = set()
        for power_sum in self._sums:
            host, *others = power_sum.sets
            overlaps.update((name, host) for name in others)
        self.overlaps = sorted(overlaps)
        self._known: dict[tuple[bool | None, ...], TableLayout] = {}

    def given(self, holds_all: tuple[bool | None, ...]) -> TableLayout:
        """Give the layout if each overlap holds all (True), none (False) or some of its host."""
        if holds_all not in self._known:
            by_overlap = dict(zip(self.overlaps, holds_all, strict=True))
            self._known[holds_all] = self._lay_out(by_overlap)
        return self._known[holds_all]

    def _lay_out(self, holds_all: dict[_Overlap, bool | None]) -> TableLayout:
        """Gather the sums by host, and then number the columns."""
        hosts: dict[tuple[str, tuple[str, ...]], HostSums] = {}
        located = {}  # each sum's host, and its columns there
        for power_sum in self._sums:
            name, *others = power_sum.sets
            if any(holds_all[other, name] is False for other in others):
                continue
            key = (name, power_sum.binnings)
            host = hosts.setdefault(key, HostSums(*key))
            memberships = [other for other in others if holds_all[other, name] is None]
            parts = host.add([*memberships, *power_sum.factors], power_sum.harmonic)
            located[power_sum] = host, parts

        width = 0
        for host in hosts.values():
            host.first_column = width
            width += host.terms.width
        columns = np.full((len(self._inputs), 2), -1, np.int64)
        event_values = {}
        for index, value in enumerate(self._inputs):
            if not isinstance(value, PowerSum):
                event_values[value] = width
                columns[index] = width, width + 1
                width += 2
            elif value in located:
                host, (real, imaginary) = located[value]
                columns[index, 0] = host.first_column + real
                if imaginary is not None:
                    columns[index, 1] = host.first_column + imaginary
        padded_width = padded(max(width, 1), COLUMNS)
        return TableLayout(list(hosts.values()), event_values, columns, padded_width)


@lru_cache(maxsize=512)
def _layouts(plan: Plan, stage: BinStage | None) -> _Layouts:
    program = plan.programs.for_events if stage is None else plan.programs.for_bins[stage]
    return _Layouts(program.inputs)
