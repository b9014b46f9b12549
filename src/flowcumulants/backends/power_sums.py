"""A plan, carried out on one batch of events.

First the power sums fill a table (event, column), which `layout` arranges. The program for events
turns that into each event's values. The programs for bins then use those, and their own sums.
"""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..core.caching import BatchCache
from ..core.hints import Array
from ..plan.plan import BinStage, Factor, Plan, Request
from .backend import Backend, Destination, Slots, Start, StoredRows, Summands
from .differences import Kept, differing, find_kept, is_unchanged, is_worth_keeping, keep
from .layout import HostSums, layout_of


class ParticlesInList(Protocol):
    """Some particles of one list. Event i owns those from offsets[i] to offsets[i + 1]."""

    @property
    def offsets(self) -> Array: ...

    @property
    def index(self) -> Array | None:
        """Their indices in the list; None is all."""

    @property
    def every_phi(self) -> Array:
        """Over the whole list."""


class SelectedBatch(Protocol):
    """The selected events. Arrays are over the whole list that the set `host` lies in."""

    @property
    def events(self) -> int: ...

    @property
    def kept(self) -> Array:
        """Which of the lists' events those are."""

    @property
    def cache(self) -> BatchCache:
        """Where configs that share the lists leave their sums."""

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
        """The host's particles that are daughters, listed by candidate instead of by event."""


class PowerSums:
    """The values that were requested of a plan, for one batch. Each is computed when first read."""

    def __init__(self, plan: Plan, batch: SelectedBatch, backend: Backend) -> None:
        self.plan = plan
        self.batch = batch
        self.backend = backend
        self._layout = layout_of(plan, None, batch.membership)
        self._totals = BatchCache()

    def each(self, request: Request) -> Array:
        """Give the values of each event, as (event, *shape)."""
        columns = self.plan.event_columns(request)
        return self._event_values[:, columns].reshape(-1, *request.shape)

    def total(self, request: Request, slots: Slots) -> Array:
        """Add up the values with the events' weights, as (slot, *shape) or (slot, bin, *shape)."""
        stage = request.stage
        if stage is None:
            totals = self._event_totals(slots)[:, self.plan.event_columns(request)]
        else:
            totals = self._totals_in_bins(stage, slots)[..., request.columns]
        return totals.reshape(*totals.shape[:-1], *request.shape)

    def add_up(self, values: Array, slots: Slots) -> Array:
        """Add up any values (event, ...) with the events' weights, as (slot, ...)."""
        dtype = np.result_type(values, float)
        flat = np.ascontiguousarray(values.reshape(len(values), -1), dtype)
        total = self.backend.add_by_slot(flat.view(np.float64), slots)  # complex is two reals
        return total.view(dtype).reshape(len(total), *values.shape[1:])

    def add_totals(self, stage: BinStage | None, slots: Slots, destination: Destination) -> bool:
        """Add the outputs of one program to the sums. Tell whether they were all finite."""
        if stage:
            return self._run_stage(stage, slots, destination)
        doubles = self._event_totals(slots).view(float)
        return self.backend.add_to_rows(destination.rows, doubles, destination.route)

    def _event_totals(self, slots: Slots) -> Array:
        """Add up all outputs of the program for events, as (slot, output)."""
        key = (None, slots.of_event, slots.weights)
        return self._totals.get(key, lambda: self.add_up(self._event_values, slots))

    def _totals_in_bins(self, stage: BinStage, slots: Slots) -> Array:
        """Add up all outputs of a stage's program, as (slot, bin, output)."""

        def run() -> Array:
            outputs = len(self.plan.programs.for_bins[stage].outputs)
            doubles = np.zeros((len(slots.keys), 2 * stage.bins * outputs))
            route = np.tile(np.arange(doubles.shape[1]), (2, 1))
            self._run_stage(stage, slots, Destination(StoredRows(list(doubles)), route))
            return doubles.view(complex).reshape(len(doubles), stage.bins, outputs)

        return self._totals.get((stage, slots.of_event, slots.weights), run)

    @cached_property
    def _event_values(self) -> Array:
        """The outputs of the program for events, as (event, output)."""
        return self.backend.run(self.plan.programs.for_events, self._table, self._layout.columns)

    @cached_property
    def _table(self) -> Array:
        """The inputs of the program for events, as (event, column)."""
        table = np.zeros((self.batch.events, self._layout.width))
        for host in self._layout.hosts:
            whole_set = self._summands(host, self.batch.particles(host.name))
            columns = table[:, host.first_column : host.first_column + host.terms.width]
            summands, start = self._shortest_way(host, whole_set)
            if start:
                has_row = start.rows >= 0
                columns[has_row] = start.table[start.rows[has_row]]
            for part in summands:
                self.backend.event_sums(part, table)
            self._keep(host, whole_set, columns)
        for name, column in self._layout.event_values.items():
            value = self.batch.event_value(name)
            table[:, column] = value.real
            table[:, column + 1] = value.imag
        return table

    def _summands(self, host: HostSums, particles: ParticlesInList) -> Summands:
        """Fetch from the batch the arrays that a host's sums need."""
        bins = self.batch.bins(host.name, *host.binnings) if host.binnings else None
        factors: list[Any] = []
        for factor in host.factors:
            if isinstance(factor, str):
                factors.append(self.batch.membership(factor, host.name))
            else:
                factors.append(self.batch.factor(factor, host.name))
        return Summands(
            phi=particles.every_phi,
            offsets=particles.offsets,
            factors=factors,
            terms=host.terms,
            first_column=host.first_column,
            bins=bins,
            indices=particles.index,
        )

    def _shortest_way(
        self, host: HostSums, whole_set: Summands
    ) -> tuple[list[Summands], Start | None]:
        """Choose what to sum, and what to start from.

        If the first config's sums differ in only a few particles, those are taken out and put in.
        Otherwise the whole set is summed from zero.
        """
        batch = self.batch
        kept = find_kept(batch.cache, host.name, whole_set)
        if kept is None:
            return [whole_set], None
        row_of_event = np.where(kept.events, np.cumsum(kept.events) - 1, -1)
        start = Start(kept.table, row_of_event[batch.kept])
        if is_unchanged(kept, whole_set, batch.mask(host.name)):
            nothing = whole_set._replace(offsets=np.zeros_like(whole_set.offsets))
            return [nothing], start
        masks = differing(kept, whole_set, batch.mask(host.name))
        if masks is None:
            return [whole_set], None
        leaving = batch.subset(host.name, masks[0])
        entering = batch.subset(host.name, masks[1])
        taken_out = kept.summands._replace(
            offsets=leaving.offsets,
            indices=leaving.index,
            sign=-1.0,
            first_column=whole_set.first_column,
        )
        put_in = whole_set._replace(offsets=entering.offsets, indices=entering.index)
        return [taken_out, put_in], start

    def _keep(self, host: HostSums, whole_set: Summands, table: Array) -> None:
        """Leave the sums for the variations, if this is the first config."""
        if is_worth_keeping(self.batch.cache):
            kept = Kept(whole_set, self.batch.mask(host.name), self.batch.kept, table)
            keep(self.batch.cache, host.name, kept)

    def _run_stage(self, stage: BinStage, slots: Slots, destination: Destination) -> bool:
        """Run a stage's program on every bin of every event, and add up its outputs."""
        batch = self.batch
        layout = layout_of(self.plan, stage, batch.membership)
        program = self.plan.programs.for_bins[stage]
        summands = [self._summands(host, batch.particles(host.name)) for host in layout.hosts]
        if not any(part.offsets[-1] for part in summands):
            return True

        first_set = summands[0]
        # With fewer particles, copying an event's bins costs more than filling them.
        has_full_bins = first_set.offsets[-1] > 2 * stage.bins * batch.events
        event_values = self._event_values
        start = None
        keeps = False
        if stage.candidates:
            # Each candidate counts as an event. A tuple has one at most, so there is one host.
            events = np.repeat(np.arange(batch.events), np.diff(first_set.offsets))
            summands = [first_set._replace(offsets=np.arange(len(events) + 1))]
            event_values = self._without_daughters(stage.candidates, events)
            slots = Slots(slots.keys, slots.of_event[events], slots.weights[events])
        elif len(summands) == 1 and has_full_bins:
            keeps = is_worth_keeping(batch.cache)
            summands, start = self._shortest_way(layout.hosts[0], first_set)
        is_finite, table = self.backend.run_bins(
            program,
            summands,
            layout.columns,
            event_values,
            stage.bins,
            slots,
            destination,
            start,
            keeps,
        )
        if table is not None:
            self._keep(layout.hosts[0], first_set, table)
        return is_finite

    def _without_daughters(self, candidates: str, events: Array) -> Array:
        """Compute the event's values without each candidate's daughters, as (candidate, output).

        `events` gives each candidate's event.
        """
        table = self._table[events]
        for host in self._layout.hosts:
            daughters = self._summands(host, self.batch.daughters(candidates, host.name))
            self.backend.event_sums(daughters._replace(sign=-1.0), table)
        return self.backend.run(self.plan.programs.for_events, table, self._layout.columns)
