"""What an observable is: it declares its sums, fills them, and finishes them into measurements."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from ...backends.backend import Slots
from ...backends.power_sums import PowerSums
from ...config import Config
from ...config.owned import OWNED_TABLES
from ...config.table import Table
from ...core.hints import Array
from ...notes import Notes
from ...plan.plan import BinStage, Plan, Request
from ...plan.tuples import Tuples
from ...selection.selected import Selected
from ...selection.sets import ParticleSets
from ...sums.blocks import CLASS_KEYS, GROUP_KEYS, Block, BlockAxis, Sheet
from ...sums.contents import Part
from .findings import Components, Findings
from .sample import Sample
from .syntax import Formula, Function, Leaf

_Leaf = TypeVar("_Leaf", bound=Leaf)

SHEET_KEYS = {"groups": GROUP_KEYS, "classes": CLASS_KEYS}
"""Sums that are corrected for acceptance are kept for each run and vertex bin; the others need not be."""

Axes = Mapping[str, int | Sequence[str]]
"""Each axis' size, or its labels."""


@dataclass
class Setup:
    """What all observables of one config start from."""

    config: Config
    sets: ParticleSets
    formulas: dict[str, Formula] = field(default_factory=dict)

    def leaves(self, kind: type[_Leaf]) -> list[_Leaf]:
        """The distinct leaves of one kind in all formulas."""
        every = (node for formula in self.formulas.values() for node in formula.walk())
        return list(dict.fromkeys(node for node in every if isinstance(node, kind)))


@dataclass
class _Total:
    sheet: str
    block: Block
    request: Request
    for_cumulants: bool


class Declarations:
    """The plan, and the blocks that a config's sums consist of."""

    def __init__(self, sets: ParticleSets) -> None:
        self.plan = Plan(sets.relations)
        self.tuples = Tuples(self.plan)
        self.blocks: dict[str, list[Block]] = {}
        self.totals: list[_Total] = []

    def block(
        self, name: str, axes: Axes, is_complex: bool = False, sheet: str = "groups"
    ) -> Block:
        """A block that the observable fills itself."""
        described = (
            BlockAxis(axis, n) if isinstance(n, int) else BlockAxis(axis, len(n), tuple(n))
            for axis, n in axes.items()
        )
        self.blocks.setdefault(sheet, []).append(block := Block(name, tuple(described), is_complex))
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
        """A block that is the weighted sum over events of some of the plan's values, and fills itself.

        `axes` name those of the nested lists `values`. With a `stage`, the bin comes before them.
        """
        request = self.plan.request(values, stage)
        described: dict[str, Any] = {"bin": stage.bins} if stage else {}
        described |= dict(
            (axis, size) if isinstance(axis, str) else axis
            for axis, size in zip(axes, request.shape, strict=True)
        )
        self.totals.append(
            _Total(sheet, self.block(name, described, is_complex, sheet), request, for_cumulants)
        )

    def empty_sheet(self, name: str) -> Sheet:
        return Sheet(SHEET_KEYS[name], self.blocks.get(name, []))


class Blocks:
    """The sums of one batch, as observables fill them."""

    def __init__(
        self, declarations: Declarations, selected: Selected, part: Part, is_variation: bool
    ) -> None:
        self.selected, self.part, self.is_variation = selected, part, is_variation
        self._sheets = {name: declarations.empty_sheet(name) for name in declarations.blocks}
        self._tables = {
            name: np.zeros((len(self.slots(name).keys), sheet.doubles))
            for name, sheet in self._sheets.items()
        }

    def slots(self, sheet: str = "groups", for_cumulants: bool = False) -> Slots:
        return self.selected.slots(SHEET_KEYS[sheet], for_cumulants)

    def put(self, name: str, values: Array, sheet: str = "groups") -> None:
        """A declared block's values (slot, ...)."""
        target = self._sheets[sheet].view(self._tables[sheet], name)
        target[...] = values if np.iscomplexobj(target) else values.real

    def add_sheet(self, name: str, sheet: Sheet) -> None:
        """For sums with keys of their own."""
        self.part.sheets.setdefault(name, Sheet(sheet.keys, sheet.blocks)).add(sheet)

    def close(self) -> None:
        for name, sheet in self._sheets.items():
            self.add_sheet(name, sheet.holding(self.slots(name).keys, self._tables[name]))


class Observable:
    """Each method may be left out. docs/architecture.md walks through an example."""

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
        self.setup, self.config, self.sets = setup, setup.config, setup.sets

    def declare(self, declarations: Declarations) -> None:
        """Once for a config: ask the plan for power sums, and name the blocks."""

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """For each batch of events: the blocks that do not fill themselves."""

    def review(self, part: Part, notes: Notes) -> Any:
        """Once for all sums: notes that concern no class in particular. What it returns is given to `finish`."""

    def prepare(self, sample: Sample) -> Mapping[str, Components]:
        """For each class of events, before any is finished: return mass fits by selection."""
        return {}

    def finish(self, sample: Sample, review: Any) -> Findings | None:
        """For each class of events: from replicas of the blocks to measurements and notes."""

    def conclude(self, sample: Sample) -> None:
        """For each class of events, after all observables are finished: notes that need their results."""
