"""The table [events]: cuts, weights, and the classes and groups that events fall into."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from .. import limits
from .table import Table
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


class Centrality(Classes):
    label: Label = "centrality"
    highest_first: bool = True  # whether percentile 0 is the highest value
    at: list[float] | None = None  # the value at each percentile; taken from the data if it is not given

    @model_validator(mode="after")
    def _found(self) -> "Centrality":
        if self.at is not None:
            self._check_found(self.at, self.highest_first)
        return self


class Shape(Classes):
    """Classes within each centrality class. Percentile 0 is the lowest value."""

    at: list[list[float]] | None = None  # for each centrality class

    @model_validator(mode="after")
    def _found(self) -> "Shape":
        for at in self.at or ():
            self._check_found(at, falling=False)
        return self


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


class Events(Table):
    cut: Expression | None = None
    weight: Expression | None = None
    run: Expression | None = None
    vertex: Vertex | None = None
    rotate: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    subsamples: Annotated[int, Field(ge=2, le=limits.SUBSAMPLES)] = 32
    sample_of: Expression | None = None  # events with one value are not independent, and share a subsample
    centrality: Centrality | None = None
    shape: Shape | None = None
    narrow: Annotated[Any, BeforeValidator(_narrow)] = None
    combine: Literal["events", "particles", "tuples"] = "events"  # how narrow classes are averaged

    @model_validator(mode="after")
    def _shapes_of_each_class(self) -> "Events":
        classes = len(self.centrality.bounds) - 1 if self.centrality else 1
        if self.shape and self.shape.at is not None and len(self.shape.at) != classes:
            raise ValueError(f"shape.at needs a list for each of the {classes} centrality classes.")
        return self

    def expressions(self) -> dict[str, str]:
        """Every expression here, by its key."""
        tables = {name: getattr(self, name) for name in ("vertex", "centrality", "shape", "narrow")}
        texts = {name: getattr(self, name) for name in ("cut", "weight", "run", "sample_of")}
        texts |= {f"{name}.value": table.value for name, table in tables.items() if isinstance(table, Table)}  # type: ignore[attr-defined]
        return {f"events.{key}": text for key, text in texts.items() if text}
