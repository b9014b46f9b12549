"""What an observable is: it declares its sums, fills them, and finishes them into measurements.

A *block* is a named array of sums. A *sheet* holds blocks whose events are gathered by the same
labels, such as the class, the run and the subsample. In one batch, the events that share all of
those labels form a *slot*.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from ...backends.backend import Destination, Slots, StoredRows
from ...backends.power_sums import PowerSums
from ...config import Config
from ...config.owned import OWNED_TABLES
from ...config.table import Table
from ...core.hints import Array
from ...errors import FlowError, suggest
from ...notes import Notes
from ...plan.plan import BinStage, Plan, Request
from ...plan.tuples import Tuples
from ...selection.selected import Selected
from ...selection.sets import ParticleSet, ParticleSets
from ...sums.blocks import CLASS_KEYS, GROUP_KEYS, OVERFLOW, RUN_KEYS, Block, BlockAxis, Sheet
from ...sums.contents import Part
from .findings import Components, Findings
from .sample import Sample
from .syntax import Formula, Function, has_vectors

_Node = TypeVar("_Node", bound=Formula)

SHEET_KEYS = {"groups": GROUP_KEYS, "classes": CLASS_KEYS, "cells": GROUP_KEYS, "runs": RUN_KEYS}
"""The labels of each sheet.

"groups" keeps each run and vertex bin apart, as a correction for acceptance needs. "classes"
does not, and so is smaller.

With acceptance.pool, all events of "groups" have the run 0 and the vertex bin 0. Then "cells" takes
what must stay apart all the same, and "runs" a few numbers that need no subsamples.
"""

Axes = Mapping[str, int | Sequence[str]]
"""A block's axes by name, each with its size or with its labels."""


@dataclass
class Setup:
    """What all observables of one config start from. `formulas` are those of [observables]."""

    config: Config
    sets: ParticleSets
    formulas: dict[str, Formula] = field(default_factory=dict)

    def leaves(self, kind: type[_Node]) -> list[_Node]:
        """List the distinct leaves, or other nodes, of one kind in all formulas."""
        found = []
        for formula in self.formulas.values():
            found += [node for node in formula.walk() if isinstance(node, kind)]
        return list(dict.fromkeys(found))

    def particle_set(self, name: str, key: str = "observables") -> ParticleSet:
        """Give the set of particles that the config's `key` names, or say why there is none."""
        if has_vectors(self.config, name):
            raise FlowError(f"{key}: {name} stores only flow vectors, but particles are needed.")
        known = self.sets.named
        if name not in known:
            advice = suggest(name, known)
            raise FlowError(f"{key}: there is no sub-event or selection {name!r}.{advice}")
        return known[name]


@dataclass
class _Total:
    """A block that fills itself, with the values that it adds up."""

    sheet: str
    block: Block
    request: Request
    for_cumulants: bool


class Declarations:
    """The blocks that a config's sums consist of, and the plan that computes their values.

    Attributes:
        plan: Gives an event's power sums, and arithmetic on them.
        tuples: Gives an event's sums over tuples of distinct particles.
        blocks: All blocks, by sheet.
        further_bytes: The least size of the sheets that observables lay out themselves.
    """

    def __init__(self, sets: ParticleSets) -> None:
        self.plan = Plan(sets.relations)
        self.tuples = Tuples(self.plan)
        self.blocks: dict[str, list[Block]] = {}
        self.further_bytes = 0
        self._totals: list[_Total] = []
        self._sheet_for_groups = "groups"

    @contextmanager
    def by_cell(self) -> Iterator[None]:
        """Put what is declared for the sheet "groups" into "cells" instead."""
        self._sheet_for_groups = "cells"
        try:
            yield
        finally:
            self._sheet_for_groups = "groups"

    def _sheet(self, name: str) -> str:
        return self._sheet_for_groups if name == "groups" else name

    def block(
        self, name: str, axes: Axes, is_complex: bool = False, sheet: str = "groups"
    ) -> Block:
        """Declare a block that the observable fills itself, with `Blocks.put`."""
        described = []
        for axis, size_or_labels in axes.items():
            if isinstance(size_or_labels, int):
                described.append(BlockAxis(axis, size_or_labels))
            else:
                described.append(BlockAxis(axis, len(size_or_labels), tuple(size_or_labels)))
        block = Block(name, tuple(described), is_complex)
        self.blocks.setdefault(self._sheet(sheet), []).append(block)
        return block

    def total(
        self,
        name: str,
        axes: Iterable[str | tuple[str, Sequence[str]]],
        values: Any,
        stage: BinStage | None = None,
        is_complex: bool = True,
        for_cumulants: bool = False,
        sheet: str = "groups",
    ) -> None:
        """Declare a block that fills itself with the weighted sum of some values over the events.

        Args:
            name: The block's name. It starts with the observable's, as in "planes/…".
            axes: For each level of `values`, a name, or a name and its labels.
            values: One of the plan's values, or nested lists of them.
            stage: For values in bins. The bin is then the block's first axis.
            is_complex: If false, only the real part is kept.
            for_cumulants: Whether to sum only the events that the guide's cumulants use.
            sheet: One of `SHEET_KEYS`.
        """
        request = self.plan.request(values, stage)
        described: dict[str, int | Sequence[str]] = {}
        if stage:
            described["bin"] = stage.bins
        for axis, size in zip(axes, request.shape, strict=True):
            if isinstance(axis, str):
                described[axis] = size
            else:
                axis_name, labels = axis
                described[axis_name] = labels
        block = self.block(name, described, is_complex, sheet)
        self._totals.append(_Total(self._sheet(sheet), block, request, for_cumulants))

    def empty_sheet(self, name: str) -> Sheet:
        """Make a sheet with its declared blocks, and no rows."""
        return Sheet(SHEET_KEYS[name], self.blocks.get(name, []))

    @cached_property
    def routes(self) -> dict[tuple[str, BinStage | None, bool], Array]:
        """Say where the outputs of the plan's programs go in the blocks that fill themselves.

        Returns:
            For each sheet, stage and value of `for_cumulants`, an array (2, double). It pairs
            the doubles of one slot's totals with those of its row.
        """
        pairs: dict[tuple[str, BinStage | None, bool], list[Array]] = {}
        programs = self.plan.programs
        for total in self._totals:
            stage = total.request.stage
            if stage:
                width = len(programs.for_bins[stage].outputs)
                outputs = np.arange(stage.bins * width).reshape(-1, width)[:, total.request.columns]
            else:
                outputs = np.arange(len(programs.for_events.outputs))
                outputs = outputs[self.plan.event_columns(total.request)]
            parts = [0, 1] if total.block.is_complex else [0]
            sources = np.add.outer(2 * outputs, parts).ravel()
            first = self.empty_sheet(total.sheet).span(total.block.name).start
            route = np.array([sources, first + np.arange(total.block.doubles)], np.uint32)
            pairs.setdefault((total.sheet, stage, total.for_cumulants), []).append(route)
        return {key: np.hstack(routes) for key, routes in pairs.items()}


class Blocks:
    """The sums of one batch, as observables fill them.

    Attributes:
        selected: The batch's events and particles.
        part: The sums that the batch is added to: the nominal ones, or a variation's.
        nominal: In a variation, the sets of the nominal config. Otherwise it is None.
    """

    def __init__(
        self,
        declarations: Declarations,
        selected: Selected,
        part: Part,
        nominal: ParticleSets | None,
    ) -> None:
        self.selected = selected
        self.part = part
        self.nominal = nominal
        self.is_variation = nominal is not None
        self._declarations = declarations
        self._sheets: dict[str, Sheet] = {}
        self._rows: dict[str, StoredRows] = {}
        self._put: dict[tuple[str, str], Array] = {}  # by sheet and block, each (slot, ...)
        for name in declarations.blocks:
            sheet = declarations.empty_sheet(name)
            # The sums are added to in place, unless they are older and have other blocks.
            if part.sheets.setdefault(name, sheet).blocks == sheet.blocks:
                sheet = part.sheets[name]
            self._sheets[name] = sheet
            self._rows[name] = StoredRows(sheet.rows_at(self.slots(name).keys))

    def slots(self, sheet: str = "groups", for_cumulants: bool = False) -> Slots:
        """Give each event's slot and weight, as `PowerSums.add_up` takes them."""
        is_pooled = sheet == "groups" and self.selected.config.acceptance.pool
        return self.selected.slots(SHEET_KEYS[sheet], for_cumulants, is_pooled)

    def put(self, name: str, values: Array, sheet: str = "groups") -> None:
        """Set a declared block's values (slot, ...)."""
        block = self._sheets[sheet].block(name)
        shape = (len(self._rows[sheet].arrays), *block.shape)
        target = self._put[sheet, name] = np.empty(shape, complex if block.is_complex else float)
        target[...] = values if block.is_complex else values.real

    def add_totals(self, power_sums: PowerSums) -> None:
        """Add to the blocks that fill themselves."""
        for (sheet, stage, for_cumulants), route in self._declarations.routes.items():
            slots = self.slots(sheet, for_cumulants)
            if not power_sums.add_totals(stage, slots, Destination(self._rows[sheet], route)):
                raise FlowError(OVERFLOW)  # the plan never divides by 0

    def _add(self, sheet: str, values: Array, route: Array) -> bool:
        doubles = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
        return self.selected.backend.add_to_rows(self._rows[sheet], doubles, route)

    def add_sheet(self, name: str, sheet: Sheet) -> None:
        """Add sums that have labels of their own."""
        empty = Sheet(sheet.keys, sheet.blocks)
        self.part.sheets.setdefault(name, empty).add(sheet)

    def close(self) -> None:
        """Add what was put to the sums, once every observable has filled its own."""
        for (sheet, name), values in self._put.items():
            span = self._sheets[sheet].span(name)
            doubles = np.arange(span.stop - span.start)
            if not self._add(sheet, values, np.array([doubles, span.start + doubles])):
                raise self._why_not_finite(name)
        for name, sheet_of_batch in self._sheets.items():
            if sheet_of_batch is not self.part.sheets[name]:
                self.add_sheet(name, sheet_of_batch)

    def _why_not_finite(self, block: str) -> FlowError:
        """Make a better error than an overflow, if an observable may have divided 0 by 0."""
        empty = []
        for name in self.selected.sets.named:
            if not np.diff(self.selected.particles(name).offsets).all():
                empty.append(name)
        if not empty:
            return FlowError(OVERFLOW)
        return FlowError(
            f"the sums {block} are not finite. In some events {' or '.join(empty)} has no "
            "particle, so a mean over it is 0/0: the observable must leave those events out. "
            "If it takes no such mean, the sums overflow: scale the weights, corrections or r0 "
            "towards 1."
        )


class Observable:
    """Something that is measured or checked. Each of its methods may be left out.

    One object serves all files and classes of a config, so `fill` and `finish` must not change
    it. docs/contributing/observables.md walks through examples.
    """

    functions: ClassVar[Mapping[str, Function]] = {}
    """What it adds to the formulas of [observables]."""

    tables: ClassVar[Mapping[str, type[Table]]] = {}
    """What it adds to the config, by name. `config.owned_table(name)` gives the user's."""

    gives: ClassVar[tuple[type, ...]] = ()
    """The kinds of findings that `finish` returns: kinds of `Leaf`, `PairFlow` or `Doubt`."""

    needs: ClassVar[tuple[type, ...]] = ()
    """The kinds that `finish` reads. It is called after all observables that give them."""

    highest_harmonic = 0
    """Flattening goes up to twice the highest that any observable measures."""

    def __init_subclass__(cls) -> None:
        OWNED_TABLES.update(cls.tables)

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.config = setup.config
        self.sets = setup.sets

    def declare(self, declarations: Declarations) -> None:
        """Ask the plan for power sums, and name the blocks. This is called once for a config."""

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Fill the blocks that do not fill themselves, for one batch of events."""

    def review(self, part: Part, notes: Notes) -> Any:
        """Add notes that concern no class in particular. What this returns is given to `finish`."""

    def prepare(self, sample: Sample) -> Mapping[str, Components]:
        """Return mass fits by selection, before any observable finishes this class of events."""
        return {}

    def finish(self, sample: Sample, review: Any) -> Findings | None:
        """Turn the blocks of one class of events into measurements and notes."""

    def conclude(self, sample: Sample) -> None:
        """Add notes that need results, after all observables have finished this class of events."""
