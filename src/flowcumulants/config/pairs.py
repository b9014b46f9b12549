"""The tables [pairs.NAME]: which pairs are counted, and what is subtracted from them."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from . import values
from .sets import Axis, Binning, Selection
from .table import FINISHES, Table
from .values import Edges

FAR = 1000.0
"""Stands for an infinite Δη, which JSON cannot hold."""

GRID = ":"
"""Between two selections' names, it names the grid of their bins. No user's name has one."""

Method = Literal["peripheral", "jet", "c1", "template", "improved"]


def distances(value: Any) -> list[float]:
    """Check a range of |Δη|."""
    if isinstance(value, list) and len(value) == 2:
        value = [FAR if end == math.inf else end for end in value]
        if all(map(values.is_number, value)) and 0 <= value[0] < value[1]:
            return [float(end) for end in value]
    raise ValueError("expected a range of |Δη| from 0 up, such as [2, 4.8].")


Distances = Annotated[list[float], BeforeValidator(distances)]


class LowSample(Table):
    """The events of low multiplicity: a range of classes, another data set, or both."""

    classes: Annotated[Edges, Field(max_length=2)] | None = None
    dataset: str | None = None

    @model_validator(mode="after")
    def _check_given(self) -> "LowSample":
        if not (self.classes or self.dataset):
            raise ValueError("give classes, a dataset, or both.")
        return self


class Pairs(Table):
    """A table [pairs.NAME]: the correlation of two sets of particles in Δη and Δφ."""

    trigger: str = "reference"
    partner: str = "reference"
    deta: Edges | None = None
    dphi: Annotated[int, Field(ge=12, le=limits.BINS_PER_AXIS)] = 36
    long_range: Distances = [2.0, FAR]
    short_range: Annotated[Distances, FINISHES] = [0.0, 1.0]
    projection: Annotated[Literal["pairs", "even"], FINISHES] = "pairs"
    low: Annotated[LowSample | None, FINISHES] = None
    method: Annotated[Method, FINISHES] = "template"

    @model_validator(mode="after")
    def _check_map(self) -> "Pairs":
        if self.deta and not np.allclose(np.diff(self.deta), self.deta_width, rtol=1e-9, atol=0):
            raise ValueError("deta needs equal bins, as { bins = 48, start = -4.8, stop = 4.8 }.")
        if self.projection == "even" and not self.deta:
            raise ValueError('projection = "even" averages over the bins of deta, so give those.')
        return self

    @property
    def deta_width(self) -> float:
        assert self.deta
        return (self.deta[-1] - self.deta[0]) / (len(self.deta) - 1)

    @property
    def dphi_edges(self) -> tuple[float, ...]:
        return tuple(np.linspace(-np.pi / 2, 3 * np.pi / 2, self.dphi + 1).tolist())


class PairGrid(NamedTuple):
    """The bins of a trigger by those of a partner. It stands where a selection's bins would."""

    trigger: Selection
    partner: Selection
    fit: None = None

    @property
    def all_axes(self) -> dict[str, Axis]:
        of_partner = {f"partner_{name}": axis for name, axis in self.partner.all_axes.items()}
        return self.trigger.all_axes | of_partner

    @property
    def binnings(self) -> list[Binning]:
        edges = tuple(tuple(axis.edges) for axis in self.all_axes.values())
        return [Binning(tuple(self.all_axes), edges, 0)]

    @property
    def bins(self) -> int:
        return self.trigger.bins * self.partner.bins
