"""The table [events]: cuts, weights, and the classes and groups that events fall into."""

import re
from collections.abc import Iterable
from itertools import chain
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
    def _check_edges_or_percentiles(self) -> "Classes":
        if (self.edges is None) == (self.percentiles is None):
            raise ValueError("give either edges or percentiles.")
        if self.percentiles and not 0 <= self.percentiles[0] < self.percentiles[-1] <= 100:
            raise ValueError("percentiles lie between 0 and 100.")
        return self

    @property
    def bounds(self) -> list[float]:
        """The numbers by which the classes are known: their edges, or else their percentiles."""
        return self.edges or self.percentiles or []

    def _check_limits(self, at: list[float], falling: bool) -> None:
        """Check `at`, the event value at each of the percentiles."""
        if len(at) != len(self.percentiles or ()):
            raise ValueError("at needs one value for each of the percentiles.")
        if at != sorted(at, reverse=falling):
            direction = "fall" if falling else "rise"
            raise ValueError(f"the values in at must {direction}.")


def _check_runs(runs: Iterable[str]) -> None:
    for run in runs:
        if not re.fullmatch(r"0|-?[1-9][0-9]{0,17}", run):
            raise ValueError(f"the keys are run numbers, but one is {run!r:.40}.")


class Anchor(Table):
    """The events beyond `value` are the first `percentile` percent of the cross-section."""

    value: float
    percentile: Annotated[float, Field(gt=0, lt=100)]


class Centrality(Classes):
    """The table [events.centrality].

    Attributes:
        label: The name of the axis in tables and figures.
        position: The observable at whose value each class stands; by default, at its centre.
        highest_first: Whether percentile 0 is the highest value, as for a multiplicity.
        by_run: Whether each run has percentiles of its own.
        anchor: A value whose percentile is known, for data that lack peripheral events.
        at: The value at each percentile. It is taken from the data if it is not given.
        at_by_run: The same for each run number, with `by_run`.
    """

    label: Annotated[Label, FINISHES] = "centrality"
    position: Annotated[str | None, FINISHES] = None
    highest_first: bool = True
    by_run: bool = False
    anchor: Anchor | None = None
    at: list[float] | None = None
    at_by_run: Annotated[dict[str, list[float]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_consistent(self) -> "Centrality":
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
        if self.at is not None:
            self._check_limits(self.at, falling=self.highest_first)
        if self.at_by_run:
            _check_runs(self.at_by_run)
            for at in self.at_by_run.values():
                self._check_limits(at, falling=self.highest_first)
        if self.anchor:
            self._check_anchor(self.anchor)
        return self

    def _check_anchor(self, anchor: Anchor) -> None:
        for percentile in self.bounds:
            if anchor.percentile < percentile < 100:
                raise ValueError(
                    f"the percentile {percentile:g} lies beyond the anchor, where events are "
                    "missing and no limit can be found. End the percentiles at "
                    f"{anchor.percentile:g}, or follow that with 100 for the rest."
                )

    @property
    def sign(self) -> int:
        """+1 or -1, such that the value times this rises from one class to the next."""
        return -1 if self.percentiles and self.highest_first else 1


class Vertex(Table):
    """Bins of the vertex position. The acceptance is taken in each of them separately."""

    value: Expression
    edges: Edges


class Narrow(Table):
    """Narrow classes of a given width in an event value, which are analysed and then averaged."""

    value: Expression = "multiplicity"
    width: Annotated[float, Field(gt=0)]


def _checked_narrow(value: Any) -> Any:
    if value == "auto":
        return value
    if not isinstance(value, dict):
        raise ValueError(f'expected "auto", or a table such as {{ width = 10 }}, got {value!r}.')
    return Narrow.checked(value)


class NarrowLimits(Table):
    """The values at the shape percentiles in each narrow class.

    A narrow class that is not listed takes the values of the nearest one that is.
    """

    narrow: Annotated[
        Any, BeforeValidator(_checked_narrow)
    ]  # events.narrow as it was when they were taken
    labels: list[list[int]]  # (centrality class, narrow class)
    at: list[list[list[float]]]  # (centrality class, narrow class, percentile)

    @model_validator(mode="after")
    def _check_complete(self) -> "NarrowLimits":
        if list(map(len, self.labels)) != list(map(len, self.at)):
            raise ValueError("at needs one list for each of the labels.")
        for labels in self.labels:
            if not labels or labels != sorted(set(labels)):
                raise ValueError("each centrality class needs one or more labels, which rise.")
        return self


class Shape(Classes):
    """Event-shape classes within each centrality class. Percentile 0 is the lowest value."""

    at: list[list[float]] | None = None  # (centrality class, percentile)
    at_narrow: NarrowLimits | None = None

    @model_validator(mode="after")
    def _check_consistent(self) -> "Shape":
        if self.at is not None and self.at_narrow:
            raise ValueError("give either at or at_narrow.")
        for at in self.at or []:
            self._check_limits(at, falling=False)
        if self.at_narrow:
            for at in chain.from_iterable(self.at_narrow.at):
                self._check_limits(at, falling=False)
        return self


ALL_RUNS = "all"


class Offsets(Table):
    """The mean flow vector by which one q() is recentred.

    It is ⟨Q⟩ = Σc × Σ_j (x_j + i y_j) term_j, where Σc is the event's sum of corrections.
    For a stored vector, Σc is 1.

    Attributes:
        set: The particles or the stored vector that q() names.
        harmonic: The harmonic that q() names.
        terms: The expressions of the event on which the mean depends linearly.
        vertex_edges: The vertex bins, if the mean depends on the vertex.
        xy: For each run number, or for ALL_RUNS: (vertex bin, an x and a y for each term).
    """

    set: str
    harmonic: int
    terms: Annotated[list[Expression], Field(min_length=1)]
    vertex_edges: Edges | None = None
    xy: Annotated[dict[str, list[list[float]]], Field(min_length=1)]

    @model_validator(mode="after")
    def _check_complete(self) -> "Offsets":
        if list(self.xy) != [ALL_RUNS]:
            _check_runs(self.xy)
        bins = len(self.vertex_edges) - 1 if self.vertex_edges else 1
        lengths = [2 * len(self.terms)] * bins
        for of_run in self.xy.values():
            if list(map(len, of_run)) != lengths:
                raise ValueError(
                    f"xy needs {bins} list(s) for each run, with an x and a y for each of the "
                    "terms."
                )
        if any(map(flow_vectors_in, self.terms)):
            raise ValueError("the terms cannot use q().")
        return self


def _checked_recentre(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    if not isinstance(value, list):
        raise ValueError(
            f"expected true or false, or the list that true was settled to, got {value!r:.80}."
        )
    return [Offsets.checked(table) for table in value]


class Events(Table):
    """The table [events]. docs/config.md describes its keys."""

    cut: Expression | None = None
    weight: Expression | None = None
    run: Expression | None = None
    vertex: Vertex | None = None
    rotate: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    subsamples: Annotated[int, Field(ge=2, le=limits.SUBSAMPLES)] = 32
    # Events with one value of this are not independent, and share a subsample.
    sample_of: Expression | None = None
    centrality: Centrality | None = None
    shape: Shape | None = None
    narrow: Annotated[Any, BeforeValidator(_checked_narrow)] = None
    # The weights with which narrow classes are averaged.
    combine: Annotated[Literal["events", "particles", "tuples"], FINISHES] = "events"
    # Whether q() is recentred: true, false, or the list of Offsets that true was settled to.
    recentre: Annotated[Any, BeforeValidator(_checked_recentre)] = None

    @model_validator(mode="after")
    def _check_classes(self) -> "Events":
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
    def _check_offsets(self) -> "Events":
        if self.recentre and self.rotate:
            raise ValueError(
                "recentre does not go with rotate: the mean flow vector of aligned model events "
                "is flow, and no offset. Set recentre = false."
            )
        vertex_edges = self.vertex.edges if self.vertex else None
        for offsets in self.offsets:
            if ALL_RUNS not in offsets.xy and not self.run:
                raise ValueError(
                    "the offsets in recentre are by run. Add run, or take new ones with recentre "
                    "= true."
                )
            if offsets.vertex_edges and offsets.vertex_edges != vertex_edges:
                raise ValueError(
                    f"the offsets in recentre are for the vertex edges {offsets.vertex_edges}. "
                    "Use those, or take new offsets with recentre = true."
                )
        return self

    @property
    def offsets(self) -> list[Offsets]:
        """The settled offsets of q(). There are none while `recentre` is true or false."""
        return self.recentre if isinstance(self.recentre, list) else []

    def expressions(self) -> dict[str, str]:
        """Return every expression of this table by its key, such as "events.cut"."""
        texts = {}
        for key in ("cut", "weight", "run", "sample_of"):
            if getattr(self, key):
                texts[f"events.{key}"] = getattr(self, key)
        for key in ("vertex", "centrality", "shape", "narrow"):
            table = getattr(self, key)
            if isinstance(table, Classes | Vertex | Narrow) and table.value:
                texts[f"events.{key}.value"] = table.value
        return texts
