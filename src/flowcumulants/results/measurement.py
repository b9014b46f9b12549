"""The pieces that results are made of. Tables, histograms and plots know only these."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.hints import Array
from .labels import Label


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


class BinAxis(NamedTuple):
    name: str
    edges: tuple[float, ...]
    label: Label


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

    @property
    def label(self) -> Label:
        return self.symbol.followed_by(f"(w = {self.weight})") if self.weight else self.symbol


@dataclass
class Measurement:
    """NaN is undefined. The classes are the config's `event_classes`."""

    key: Key
    description: Description
    axes: tuple[BinAxis, ...]
    runs: list[int]  # those that have values of their own
    replicas: Array  # (class, replica, *bins), of all runs together
    run_shifts: (
        Array | None
    )  # (class, subsample, run, *bins): each replica less the full sample's value
    columns: dict[str, Array] = field(
        default_factory=dict
    )  # each (class, 1 + run, *bins), all runs first
    sources: dict[str, Array] = field(
        default_factory=dict
    )  # the systematic error from each source, as a column
