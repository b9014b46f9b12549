"""The pieces that results are made of. Tables, histograms and plots know only these."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.hints import Array
from .labels import Gap, Label

PAIR_YIELD = "pair_yield"
PAIR_MAPS = {"pair_same": "same", "pair_mixed": "mixed", "pair_map": "yield"}
"""The quantities of [pairs]: Y(Δφ), and the maps with the names of their histograms."""


class Key(NamedTuple):
    """What is measured."""

    quantity: str
    corrected: bool
    harmonic: int | None = None
    reference_harmonic: int | None = None
    order: int | None = None
    selection: str | None = None
    axis: str | None = None
    name: str | None = None
    component: str | None = None
    variation: str | None = None
    dataset: str | None = None


class BinAxis(NamedTuple):
    """An axis along which a measurement has bins, such as pT."""

    name: str
    edges: tuple[float, ...]
    label: Label

    @property
    def centres(self) -> Array:
        return np.convolve(self.edges, [0.5, 0.5], "valid")


class FlowKind(NamedTuple):
    """Which of the papers' v_n a result is: from a cumulant of some order, or by another method."""

    harmonic: int
    order: int | None = None
    method: str | None = None  # "SP", "EP" or "LYZ"
    gap: Gap | None = None


class Description(NamedTuple):
    """How a measurement is shown."""

    symbol: Label
    stem: str  # its histogram's name, before the axis and "_raw" are added
    folder: str | None = None  # under results/; by default integrated/ or differential/SELECTION/
    has_versions: bool = True  # whether it comes both raw and corrected
    weight: str | None = None  # the w that stays in the value
    formula: str | None = None  # what it was expanded to
    remark: str = ""  # to be shown beside it
    in_rows: bool = True  # False for what only histograms or figures show
    flow: FlowKind | None = None
    method: str | None = None  # of the subtraction in it

    @property
    def label(self) -> Label:
        label = self.symbol.followed_by(f"(w = {self.weight})") if self.weight else self.symbol
        return label.followed_by(f"({self.method})") if self.method else label


@dataclass
class Measurement:
    """One quantity in all classes, runs and bins. NaN means undefined.

    The classes are the config's `event_classes`.

    Attributes:
        key: What is measured.
        description: How it is shown.
        axes: The axes of its bins. An integrated quantity has none.
        runs: The runs that have values of their own.
        replicas: (class, replica, *bins), for all runs together. Replica 0 is the full sample,
            and each other one leaves out a subsample.
        run_shifts: (class, subsample, run, *bins), each replica less the full sample's value.
        columns: "value", "error" and the other numbers of a row, each (class, 1 + run, *bins).
            Index 0 of the second axis is all runs together.
        sources: The systematic error from each source, in the shape of a column.
        moments: With one axis x, the means of 1, x, x² and x³ in each bin, as (class, bin, 4).
            There is one such array for each selection whose bins it combines.
    """

    key: Key
    description: Description
    axes: tuple[BinAxis, ...]
    runs: list[int]
    replicas: Array
    run_shifts: Array | None
    columns: dict[str, Array] = field(default_factory=dict)
    sources: dict[str, Array] = field(default_factory=dict)
    moments: Sequence[Array] = ()

    def run_index(self, run: int | None) -> int:
        """Return the index of a run number in the columns. None is all runs together."""
        return 0 if run is None else 1 + self.runs.index(run)
