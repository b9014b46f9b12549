"""A plan, carried out on one batch of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.hints import Array
from ..plan.plan import BinStage, Factor, Plan, PowerSum, Request
from .backend import COLUMNS, Backend, Slots, Start, Summands, Terms, padded
from .differences import Earlier, Kept, differing


class ParticlesInList(Protocol):
    """Some particles of one list. Event i owns those from offsets[i] to offsets[i + 1]."""

    @property
    def offsets(self) -> Array: ...

    @property
    def index(self) -> Array | None:
        """Their places in the list; None is all."""

    @property
    def every_phi(self) -> Array:
        """Over the whole list."""


class SelectedBatch(Protocol):
    """The selected events. Arrays are over the whole list that the set `host` lies in."""

    events: int
    kept: Array  # which of the lists' events those are
    earlier: Earlier | None  # where configs that share the lists leave their sums

    def particles(self, name: str) -> ParticlesInList: ...

    def mask(self, name: str) -> Array | None:
        """Which particles of its list are in a set; None is all."""

    def subset(self, host: str, mask: Array) -> ParticlesInList:
        """Any particles of the host's list, within the selected events."""

    def factor(self, factor: Factor, host: str) -> Array:
        """Finite for every particle."""

    def membership(self, name: str, host: str) -> Array | bool:
        """Which particles are in the set `name`; or True or False for all of the host's alike."""

    def bins(self, host: str, *binnings: str) -> Array:
        """The bins of the particles, as (axis, particle); none where the binnings disagree."""

    def event_value(self, name: Any) -> Array: ...

    def daughters(self, candidates: str, host: str) -> ParticlesInList:
        """The host's particles that are daughters, with a candidate in the place of an event."""


class _Host(NamedTuple):
    """The sums that run over one set's particles."""

    name: str
    binnings: tuple[str, ...]
    factors: list[Factor | str]  # a set's name stands for 1 inside it and 0 outside
    terms: Terms
    first_column: int


@dataclass(frozen=True)
class _TableLayout:
    """How a program's inputs are laid out in a table of sums."""

    hosts: list[_Host]
    event_values: dict[Any, int]  # inputs that are no power sums, and their first columns
    columns: Array  # (input, 2), as `Backend.run` takes it
    width: int


class _Inputs:
    """One program's inputs. A set that holds all or none of another's particles saves sums, so
    their layout depends on the batch, but only through those few facts."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        self.inputs = inputs
        sums = [each for each in inputs if isinstance(each, PowerSum)]
        self.overlaps = sorted({(name, each.sets[0]) for each in sums for name in each.sets[1:]})
        self._tables: dict[tuple[bool | None, ...], _TableLayout] = {}

    def table(self, batch: SelectedBatch) -> _TableLayout:
        memberships = (batch.membership(*overlap) for overlap in self.overlaps)
        pattern = tuple(each if isinstance(each, bool) else None for each in memberships)
        if pattern not in self._tables:
            self._tables[pattern] = self._lay_out(dict(zip(self.overlaps, pattern, strict=True)))
        return self._tables[pattern]

    def _lay_out(self, holds_all: dict[tuple[str, str], bool | None]) -> _TableLayout:
        terms: dict[tuple[str, tuple[str, ...]], Terms] = {}  # by host and binnings
        factors: dict[tuple[str, tuple[str, ...]], dict[Factor | str, int]] = {}
        found = {}
        for each in sorted(each for each in self.inputs if isinstance(each, PowerSum)):
            host, *others = each.sets
            if all(holds_all[name, host] is not False for name in others):
                numbers = factors.setdefault((host, each.binnings), {})
                names: list[Factor | str] = [
                    *(name for name in others if holds_all[name, host] is None),
                    *each.factors,
                ]
                product = [numbers.setdefault(name, len(numbers)) for name in names]
                found[each] = terms.setdefault((host, each.binnings), Terms()).add(
                    product, each.harmonic
                )
        hosts, width = {}, 0
        for key, own in terms.items():
            hosts[key] = _Host(*key, list(factors[key]), own, width)
            width += own.width
        columns, event_values = np.full((len(self.inputs), 2), -1, np.int64), {}
        for place, each in enumerate(self.inputs):
            if not isinstance(each, PowerSum):
                event_values[each], columns[place] = width, (width, width + 1)
                width += 2
            elif each in found:
                first = hosts[each.sets[0], each.binnings].first_column
                columns[place] = [
                    -1 if column is None else first + column for column in found[each]
                ]
        return _TableLayout(
            list(hosts.values()), event_values, columns, padded(max(width, 1), COLUMNS)
        )


@lru_cache(maxsize=512)
def _inputs_of(plan: Plan, stage: BinStage | None) -> _Inputs:
    return _Inputs(
        (plan.programs.for_events if stage is None else plan.programs.for_bins[stage]).inputs
    )


class PowerSums:
    """The values that were requested of a plan, for one batch."""

    def __init__(self, plan: Plan, batch: SelectedBatch, backend: Backend) -> None:
        self.plan, self.batch, self.backend = plan, batch, backend
        self._layout = _inputs_of(plan, None).table(batch)
        self._totals: dict[tuple[BinStage | None, int], tuple[Slots, Array]] = {}

    def _summands(self, host: _Host, particles: ParticlesInList) -> Summands:
        def values(name: Factor | str) -> Any:
            if isinstance(name, str):
                return self.batch.membership(name, host.name)
            return self.batch.factor(name, host.name)

        bins = self.batch.bins(host.name, *host.binnings) if host.binnings else None
        factors = [values(name) for name in host.factors]
        return Summands(
            particles.every_phi,
            particles.offsets,
            factors,
            host.terms,
            host.first_column,
            bins,
            places=particles.index,
        )

    def _from_earlier(self, host: _Host, own: Summands) -> tuple[list[Summands], Start] | None:
        """Sums of another config, and the few particles that turn them into this one's; if there are such."""
        batch = self.batch
        found = batch.earlier and batch.earlier.find(host.name, own)
        if not found or (masks := differing(found, own, batch.mask(host.name))) is None:
            return None
        gone, come = (batch.subset(host.name, mask) for mask in masks)
        changes = [
            found.summands._replace(
                offsets=gone.offsets, places=gone.index, sign=-1.0, first_column=own.first_column
            ),
            own._replace(offsets=come.offsets, places=come.index),
        ]
        return changes, Start(
            found.table, np.where(found.events, np.cumsum(found.events) - 1, -1)[batch.kept]
        )

    def _keep(self, host: _Host, own: Summands, table: Array) -> None:
        if self.batch.earlier and self.batch.earlier.is_open:
            self.batch.earlier.keep(
                host.name, Kept(own, self.batch.mask(host.name), self.batch.kept, table)
            )

    @cached_property
    def _table(self) -> Array:
        """(event, column)."""
        table = np.zeros((self.batch.events, self._layout.width))
        for host in self._layout.hosts:
            own = self._summands(host, self.batch.particles(host.name))
            columns, (summands, start) = (
                table[:, host.first_column :][:, : host.terms.width],
                self._from_earlier(host, own) or ([own], None),
            )
            if start:
                columns[start.rows >= 0] = start.table[start.rows[start.rows >= 0]]
            for each in summands:
                self.backend.event_sums(each, table)
            self._keep(host, own, columns)
        for name, column in self._layout.event_values.items():
            value = self.batch.event_value(name)
            table[:, column], table[:, column + 1] = value.real, value.imag
        return table

    @cached_property
    def _event_values(self) -> Array:
        return self.backend.run(self.plan.programs.for_events, self._table, self._layout.columns)

    def each(self, request: Request) -> Array:
        """The values of each event, as (event, *shape)."""
        return self._event_values[:, self.plan.event_columns(request)].reshape(-1, *request.shape)

    def total(self, request: Request, slots: Slots) -> Array:
        """The values added up with the events' weights, as (slot, *shape) or (slot, bin, *shape)."""
        if (key := (request.stage, id(slots))) not in self._totals:
            whole = (
                self._run_stage(request.stage, slots)
                if request.stage
                else self.add_up(self._event_values, slots)
            )
            self._totals[key] = slots, whole
        total = self._totals[key][1]
        columns = request.columns if request.stage else self.plan.event_columns(request)
        return total[..., columns].reshape(*total.shape[:-1], *request.shape)

    def add_up(self, values: Array, slots: Slots) -> Array:
        """Any values (event, ...), added up with the events' weights."""
        flat = np.ascontiguousarray(values.reshape(len(values), -1), np.result_type(values, float))
        total = self.backend.add_by_slot(flat.view(np.float64), slots)
        return total.view(flat.dtype).reshape(len(total), *values.shape[1:])

    def _run_stage(self, stage: BinStage, slots: Slots) -> Array:
        layout, program = (
            _inputs_of(self.plan, stage).table(self.batch),
            self.plan.programs.for_bins[stage],
        )
        summands = [self._summands(host, self.batch.particles(host.name)) for host in layout.hosts]
        if not any(each.offsets[-1] for each in summands):
            return np.zeros((len(slots.keys), stage.bins, len(program.outputs)), complex)
        own, values, start, keep = summands[0], self._event_values, None, False
        if stage.candidates:  # a tuple has one candidate at most, so there is one host
            events = np.repeat(np.arange(self.batch.events), np.diff(own.offsets))
            summands, values = (
                [own._replace(offsets=np.arange(len(events) + 1))],
                self._without_daughters(stage.candidates, events),
            )
            slots = Slots(slots.keys, slots.of_event[events], slots.weights[events])
        elif (
            self.batch.earlier
            and len(summands) == 1
            and own.offsets[-1] > 2 * stage.bins * self.batch.events
        ):
            # With fewer particles, copying an event's bins costs more than filling them.
            keep, (summands, start) = (
                self.batch.earlier.is_open,
                self._from_earlier(layout.hosts[0], own) or ([own], None),
            )
        total, table = self.backend.run_bins(
            program, summands, layout.columns, values, stage.bins, slots, start, keep
        )
        if table is not None:
            self._keep(layout.hosts[0], own, table)
        return total

    def _without_daughters(self, candidates: str, events: Array) -> Array:
        """The event's values as each candidate sees them, as (candidate, value)."""
        table = self._table[events]
        for host in self._layout.hosts:
            daughters = self.batch.daughters(candidates, host.name)
            self.backend.event_sums(self._summands(host, daughters)._replace(sign=-1.0), table)
        return self.backend.run(self.plan.programs.for_events, table, self._layout.columns)
