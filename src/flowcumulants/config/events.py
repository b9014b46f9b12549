"""The table [events]: cuts, weights, and the classes and groups that events fall into."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from ..core import limits
from ..expressions.parse import flow_vectors_in
from .table import FINISHES, Table
from .values import Edges, Expression, Label


class Classes(Table):
    """Ranges of an event value, given by their edges or by percentiles."""

    value: Expression
    edges: Edges | None = None
    percentiles: Edges | None = None

    @model_validator(mode="after")
    def _one_way(self) -> "Classes":
        if (self.edges is None) == (self.percentiles is None):
            raise ValueError("give either edges or percentiles.")
        if self.percentiles and not 0 <= self.percentiles[0] < self.percentiles[-1] <= 100:
            raise ValueError("percentiles lie between 0 and 100.")
        return self

    @property
    def bounds(self) -> list[float]:
        """The numbers by which the classes are known."""
        return self.edges or self.percentiles or []

    def _check_found(self, at: list[float], falling: bool) -> None:
        if len(at) != len(self.percentiles or ()):
            raise ValueError("at needs one value for each of the percentiles.")
        if any(first < second if falling else first > second for first, second in pairwise(at)):
            raise ValueError(f"the values in at must {'fall' if falling else 'rise'}.")


def _check_runs(runs: Iterable[str]) -> None:
    for run in runs:
        if not re.fullmatch(r"0|-?[1-9][0-9]{0,17}", run):
            raise ValueError(f"the keys are run numbers, but one is {run!r:.40}.")


class Anchor(Table):
    """The events beyond `value` are the first `percentile` percent of the cross-section."""

    value: float
    percentile: Annotated[float, Field(gt=0, lt=100)]


class Centrality(Classes):
    label: Annotated[Label, FINISHES] = "centrality"
    highest_first: bool = True  # whether percentile 0 is the highest value
    by_run: bool = False  # whether each run has percentiles of its own
    anchor: Anchor | None = None
    at: list[float] | None = (
        None  # the value at each percentile; taken from the data if it is not given
    )
    at_by_run: Annotated[dict[str, list[float]], Field(min_length=1)] | None = (
        None  # the same, with by_run
    )

    @model_validator(mode="after")
    def _found(self) -> "Centrality":
        if self.edges and (self.by_run or self.anchor):
            raise ValueError(
                "by_run and anchor say how percentiles are taken, so they do not go with edges."
            )
        if self.by_run and self.at is not None:
            raise ValueError(
                "at holds for all runs. With by_run, drop it, or give at_by_run instead."
            )
        if self.at_by_run and not self.by_run:
            raise ValueError("at_by_run needs by_run = true.")
        _check_runs(self.at_by_run or ())
        for at in (self.at, *(self.at_by_run or {}).values()):
            if at is not None:
                self._check_found(at, self.highest_first)
        if self.anchor and (beyond := [p for p in self.bounds if self.anchor.percentile < p < 100]):
            raise ValueError(
                f"the percentile {beyond[0]:g} lies beyond the anchor, where events are missing and no limit can be "
                f"found. End the percentiles at {self.anchor.percentile:g}, or follow that with 100 for the rest."
            )
        return self

    @property
    def sign(self) -> int:
        """The value times this rises with the percentile."""
        return -1 if self.percentiles and self.highest_first else 1


class Vertex(Table):
    value: Expression
    edges: Edges


class Narrow(Table):
    value: Expression = "multiplicity"
    width: Annotated[float, Field(gt=0)]


def _narrow(value: Any) -> Any:
    if value != "auto" and not isinstance(value, dict):
        raise ValueError(f'expected "auto", or a table such as {{ width = 10 }}, got {value!r}.')
    return value if value == "auto" else Narrow.checked(value)


class NarrowLimits(Table):
    """The values at the shape percentiles in each narrow class. One that is not listed takes the nearest's."""

    narrow: Annotated[Any, BeforeValidator(_narrow)]  # events.narrow as it was when they were taken
    labels: list[list[int]]  # (centrality class, narrow class)
    at: list[list[list[float]]]  # (centrality class, narrow class, percentile)

    @model_validator(mode="after")
    def _complete(self) -> "NarrowLimits":
        if [len(each) for each in self.labels] != [len(each) for each in self.at]:
            raise ValueError("at needs one list for each of the labels.")
        if not all(each and each == sorted(set(each)) for each in self.labels):
            raise ValueError("each centrality class needs one or more labels, which rise.")
        return self


class Shape(Classes):
    """Classes within each centrality class. Percentile 0 is the lowest value."""

    at: list[list[float]] | None = None  # for each centrality class
    at_narrow: NarrowLimits | None = None

    @model_validator(mode="after")
    def _found(self) -> "Shape":
        if self.at is not None and self.at_narrow:
            raise ValueError("give either at or at_narrow.")
        for of_class in self.at_narrow.at if self.at_narrow else [self.at or []]:
            for at in of_class:
                self._check_found(at, falling=False)
        return self


ALL_RUNS = "all"


class Offsets(Table):
    """What one q() is recentred by: ⟨Q⟩ = Σc × Σ_j (x_j + i y_j) term_j. For a stored vector Σc is 1."""

    set: str
    harmonic: int
    terms: Annotated[list[Expression], Field(min_length=1)]
    vertex_edges: Edges | None = None  # if the offsets depend on the vertex
    xy: Annotated[
        dict[str, list[list[float]]], Field(min_length=1)
    ]  # by run or ALL_RUNS: (vertex bin, x and y)

    @model_validator(mode="after")
    def _complete(self) -> "Offsets":
        if list(self.xy) != [ALL_RUNS]:
            _check_runs(self.xy)
        bins = len(self.vertex_edges) - 1 if self.vertex_edges else 1
        if any(
            [len(numbers) for numbers in of_run] != [2 * len(self.terms)] * bins
            for of_run in self.xy.values()
        ):
            raise ValueError(
                f"xy needs {bins} list(s) for each run, with an x and a y for each of the terms."
            )
        if any(map(flow_vectors_in, self.terms)):
            raise ValueError("the terms cannot use q().")
        return self


def _recentre(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    if not isinstance(value, list):
        raise ValueError(
            f"expected true or false, or the list that true was settled to, got {value!r:.80}."
        )
    return [Offsets.checked(each) for each in value]


class Events(Table):
    cut: Expression | None = None
    weight: Expression | None = None
    run: Expression | None = None
    vertex: Vertex | None = None
    rotate: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    subsamples: Annotated[int, Field(ge=2, le=limits.SUBSAMPLES)] = 32
    sample_of: Expression | None = (
        None  # events with one value are not independent, and share a subsample
    )
    centrality: Centrality | None = None
    shape: Shape | None = None
    narrow: Annotated[Any, BeforeValidator(_narrow)] = None
    combine: Annotated[Literal["events", "particles", "tuples"], FINISHES] = (
        "events"  # how narrow classes are averaged
    )
    recentre: Annotated[Any, BeforeValidator(_recentre)] = (
        None  # of q(): true, false, or a list of Offsets
    )

    @model_validator(mode="after")
    def _shapes_of_each_class(self) -> "Events":
        classes = len(self.centrality.bounds) - 1 if self.centrality else 1
        if self.shape and self.shape.at is not None and len(self.shape.at) != classes:
            raise ValueError(f"shape.at needs a list for each of the {classes} centrality classes.")
        if self.shape and self.shape.at_narrow and len(self.shape.at_narrow.at) != classes:
            raise ValueError(
                f"shape.at_narrow needs lists for each of the {classes} centrality classes."
            )
        if self.centrality and self.centrality.by_run and not self.run:
            raise ValueError('centrality.by_run needs to know the run. Add run = "BRANCH".')
        return self

    @model_validator(mode="after")
    def _offsets_fit(self) -> "Events":
        if self.recentre and self.rotate:
            raise ValueError(
                "recentre does not go with rotate: the mean flow vector of aligned model events is flow, and no "
                "offset. Set recentre = false."
            )
        for offsets in self.offsets:
            if ALL_RUNS not in offsets.xy and not self.run:
                raise ValueError(
                    "the offsets in recentre are by run. Add run, or take new ones with recentre = true."
                )
            if offsets.vertex_edges and offsets.vertex_edges != (self.vertex and self.vertex.edges):
                raise ValueError(
                    f"the offsets in recentre are for the vertex edges {offsets.vertex_edges}. Use those, or take "
                    "new offsets with recentre = true."
                )
        return self

    @property
    def offsets(self) -> list[Offsets]:
        return self.recentre if isinstance(self.recentre, list) else []

    def expressions(self) -> dict[str, str]:
        """Every expression here, by its key."""
        tables = {name: getattr(self, name) for name in ("vertex", "centrality", "shape", "narrow")}
        texts = {name: getattr(self, name) for name in ("cut", "weight", "run", "sample_of")}
        for name, table in tables.items():
            if isinstance(table, Classes | Vertex | Narrow):
                texts[f"{name}.value"] = table.value
        return {f"events.{key}": text for key, text in texts.items() if text}
