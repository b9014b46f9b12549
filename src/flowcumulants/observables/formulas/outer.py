"""Formulas that reach beyond one class of one data set, or that use a fit.

Such an *outer* formula is evaluated once all classes are finished. Its largest parts that are
ordinary formulas are measured first, each under a name.
"""

from dataclasses import dataclass, field, replace
from functools import cache

from ..framework.syntax import Annotated, Apply, Described, Formula, Named, Number

ACROSS = ("dataset", "classes", "shapes")
WHOLE = "all classes"
ABOVE = "the class above"
BELOW = "the class below"
"""Further kinds, which only the package writes. At an end, the last two take the one neighbour."""


@dataclass(frozen=True, eq=False)
class Across(Formula):
    """A formula in one data set, or in a range of centrality or of event-shape classes.

    Attributes:
        kind: One of ACROSS.
        where: The data set's name, or the range.
        place: The formula that it stands in, and its number there. It is the same in all data sets.
        is_background: Whether it is only subtracted, and has no say in the classes of the rows.
    """

    kind: str
    where: str | tuple[float, float]
    formula: Formula
    place: tuple[str, int]
    is_background: bool = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.formula,)


@dataclass(frozen=True)
class FitResult(Formula):
    """A parameter of one of [fits], or its χ²."""

    fit: str
    result: str

    def __str__(self) -> str:
        return f"{self.fit}_{self.result}"


@dataclass(frozen=True)
class Measured(Formula):
    """An ordinary formula within an outer one, by the name under which it is measured."""

    name: str


def is_outer(formula: Formula) -> bool:
    return any(isinstance(node, Across | FitResult) for node in formula.walk())


def is_part(name: str | None) -> bool:
    """Whether a name is one that `split` has made. No user's name has a blank."""
    return " " in (name or "")


@dataclass
class Split:
    """All formulas of a config.

    Attributes:
        inner: The ordinary ones, and the parts of the others.
        outer: The others, with `Measured` for their parts.
        written: The same as they were expanded, to be printed. A fit's is under fits.NAME.
        fitted: What each of [fits] is made to, like `outer`.
        across: Every `Across` in those, by its place.
    """

    inner: dict[str, Formula] = field(default_factory=dict)
    outer: dict[str, Formula] = field(default_factory=dict)
    written: dict[str, Formula] = field(default_factory=dict)
    fitted: dict[str, Formula] = field(default_factory=dict)
    across: dict[tuple[str, int], Across] = field(default_factory=dict)


def split(formulas: dict[str, Formula], fitted: dict[str, Formula]) -> Split:
    """Sort the formulas of [observables] and of [fits] into ordinary and outer ones."""
    found = Split({name: formula for name, formula in formulas.items() if not is_outer(formula)})
    counts: dict[str, int] = {}

    @cache
    def rewritten(node: Formula, owner: str) -> Formula:
        if isinstance(node, Number | FitResult):
            return node
        if not is_outer(node):
            if isinstance(node, Named) and node.name in found.inner:
                return Measured(node.name)
            counts[owner] = counts.get(owner, 0) + 1
            name = f"part {counts[owner]} of {owner}"
            found.inner[name] = node
            return Measured(name)
        if isinstance(node, Across):
            found.across[node.place] = replace(node, formula=rewritten(node.formula, owner))
            return found.across[node.place]
        if isinstance(node, Named):
            return rewritten(node.formula, node.name)
        if isinstance(node, Described):
            return replace(node, formula=rewritten(node.formula, owner))
        if isinstance(node, Annotated):
            return rewritten(node.formula, owner)
        assert isinstance(node, Apply)
        return replace(node, arguments=tuple(rewritten(part, owner) for part in node.arguments))

    for name, formula in formulas.items():
        if is_outer(formula):
            found.outer[name] = rewritten(formula, name)
            found.written[name] = formula
    for name, formula in fitted.items():
        found.fitted[name] = rewritten(formula, f"fits.{name}")
        found.written[f"fits.{name}"] = formula
    return found
