"""Formulas as trees, and what an observable needs in order to add a function to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, Protocol

from ...config import Config
from ...core.columns import Tally
from ...core.hints import Array
from ...notes import Note


class Formula:
    """A node. Python's operators build trees, so that named formulas read as they are printed in papers."""

    @property
    def children(self) -> tuple["Formula", ...]:
        return ()

    def walk(self) -> Iterator["Formula"]:
        """Each distinct node once: names can be used many times over."""
        seen, waiting = set(), [self]
        while waiting:
            if id(node := waiting.pop()) not in seen:
                seen.add(id(node))
                yield node
                waiting += reversed(node.children)

    def __add__(self, other: "Formula | float") -> "Formula":
        return Apply("+", (self, as_formula(other)))

    def __sub__(self, other: "Formula | float") -> "Formula":
        return Apply("-", (self, as_formula(other)))

    def __mul__(self, other: "Formula | float") -> "Formula":
        return Apply("*", (self, as_formula(other)))

    def __rmul__(self, other: float) -> "Formula":
        return self if other == 1 else Apply("*", (Number(other), self))

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return Apply("/", (self, as_formula(other)))

    def __pow__(self, other: float) -> "Formula":
        return self if other == 1 else Apply("^", (self, Number(other)))


@dataclass(frozen=True)
class Number(Formula):
    value: float


@dataclass(frozen=True, eq=False)
class Apply(Formula):
    """An operator, one of the usual functions, or "average"."""

    function: str
    arguments: tuple[Formula, ...]
    compute: Callable[..., Array] | None = None  # for a function of an observable's own

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.arguments


@dataclass(frozen=True, eq=False)
class WholeAverage(Apply):
    """An "average" around all of a named formula. Sums of formats 1 and 2 are finished without it."""


@dataclass(frozen=True, eq=False)
class Pooled(Formula):
    """The mean over the tuples of two leaves together. The second may be `turned`, which changes its sign."""

    first: "Leaf"
    second: "Leaf"
    turned: bool = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.first, self.second


class Annotated(Formula):
    """A formula with something said about it. It has that formula's value."""

    formula: Formula

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.formula,)


@dataclass(frozen=True, eq=False)
class Named(Annotated):
    """A part that is printed by its name: another observable, or a `result` that is reported beside its own."""

    name: str
    formula: Formula
    result: str | None = None  # the quantity of its rows


@dataclass(frozen=True, eq=False)
class Assuming(Annotated):
    """A formula that is right only if two others are of equal size. That is tested, and `warn` says if not.

    `warn` is given the ratio of the second to the first, and the counts. It may find another explanation.
    """

    formula: Formula
    first: Formula
    second: Formula
    warn: Callable[[float, Tally], Note | None]

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.formula, self.first, self.second


class Leaf(Formula):
    """Something that an observable measures. Its `str` is how it is written in a formula."""

    @property
    def selections(self) -> tuple[str, ...]:
        """Those that it involves."""
        return ()

    def bins(self, config: Config) -> int:
        """How many values it has. A selection without an axis goes with any other."""
        return max((config.differential[name].bins for name in self.selections), default=1)

    @property
    def order(self) -> int:
        """How many particles its tuples have. With events.combine = "tuples", the highest decides the weights."""
        return 0

    @property
    def adds_over_bins(self) -> bool:
        """Whether the sums of two bins together are those of one wider bin."""
        return True

    def in_narrow_classes(self) -> Formula:
        """What stands for it inside average(…): a formula of leaves that are means."""
        return self

    @property
    def weight(self) -> str | None:
        """The reference particles' w, if it stays in the value."""
        return None


class Evaluated(NamedTuple):
    """A formula's value in one class of events. An axis that does not apply has the length 1."""

    replicas: Array  # (replica, narrow class, bin)
    established: Array | bool = True  # (narrow class, bin)
    reasons: tuple[str, ...] = ()  # why some of it is undefined
    tuples: Array | None = (
        None  # for a leaf that is a mean over tuples: their summed weights, like `replicas`
    )


class Doubt(NamedTuple):
    """How far one cause could shift some leaves. It is warned of if that shifts a formula by its error.

    `warn` is given the names of the formulas, and the worst one's name, value, shift and size in errors.
    """

    shifts: dict[Leaf, Any]  # each a number, or one for each bin
    warn: Callable[..., Note]


class Evaluator(Protocol):
    def __call__(self, leaf: Any, corrected: bool, apart: bool) -> Evaluated:
        """`apart` says whether each narrow class is to have a value of its own."""


def as_formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else Number(value)


def sqrt(x: Formula) -> Formula:
    return Apply("sqrt", (x,))


def average(x: Formula) -> Formula:
    """Evaluated in each narrow class, and averaged as events.combine says."""
    return Apply("average", (x,))


def whole_average(x: Formula) -> Formula:
    return WholeAverage("average", (x,))


class Place(NamedTuple):
    """A place as a user writes it: A(2), M(pt) or M(delta(pt))."""

    particles: str
    harmonic: int = 0
    value: str = ""
    is_deviation: bool = False
    condition: str = ""  # only the particles that meet it take the place

    def conjugate(self) -> "Place":
        return self._replace(harmonic=-self.harmonic)

    def __str__(self) -> str:
        inner = f"delta({self.value})" if self.is_deviation else self.value or str(self.harmonic)
        if self.condition:
            inner += f" where {self.condition}"
        return inner if self.particles == "reference" else f"{self.particles}({inner})"


class Call(Protocol):
    """A function's arguments, read as the function sees fit. A mistake is refused with its place in the text."""

    config: Config
    name: str

    def __len__(self) -> int: ...

    def is_number(self, index: int) -> bool: ...

    def expect(self, holds: bool, forms: str) -> None:
        """Refuse the call unless that holds, and show the forms that it can take."""

    def number(self, index: int, what: str, most: int) -> int:
        """A whole number from 1 to `most`."""

    def set_name(self, index: int) -> str: ...

    def places(self, index: int) -> list[Place]: ...

    def place(self, index: int) -> Place:
        """One place with a positive harmonic."""

    def fail(self, problem: str, advice: str = "") -> NoReturn: ...


Function = Callable[[Call], Formula]


def leading_numbers(call: Call) -> int:
    return next((index for index in range(len(call)) if not call.is_number(index)), len(call))


def has_vectors(config: Config, name: str) -> bool:
    """Whether a set is a detector that stores only its flow vectors."""
    return name in config.subevents and bool(config.subevents[name].vectors)
