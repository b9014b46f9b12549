"""Formulas as trees, and what an observable needs in order to add a function to them."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, Protocol

from ...config import Config
from ...core.columns import Tally
from ...core.hints import Array
from ...notes import Note


class Formula:
    """A node of a formula's tree.

    Python's operators build such trees, so that named formulas read as they do in papers.
    """

    @property
    def children(self) -> tuple["Formula", ...]:
        """The nodes directly below this one."""
        return ()

    def walk(self) -> Iterator["Formula"]:
        """Visit this node and all below it, each once however often a name repeats it."""
        seen = set()
        waiting = [self]
        while waiting:
            node = waiting.pop()
            if id(node) in seen:
                continue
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
    """A constant."""

    value: float


@dataclass(frozen=True, eq=False)
class Apply(Formula):
    """An operator, one of the usual functions, or "average", applied to its arguments."""

    function: str
    arguments: tuple[Formula, ...]
    compute: Callable[..., Array] | None = None  # for a function of an observable's own

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.arguments


@dataclass(frozen=True, eq=False)
class WholeAverage(Apply):
    """An "average" around all of a named formula. Sums of formats 1 and 2 do without it."""


@dataclass(frozen=True, eq=False)
class Pooled(Formula):
    """The mean over the tuples of two leaves together. If `turned`, the second changes its sign."""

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
    """A part that is printed by its name.

    It is another observable, or a `result`, such as a resolution, that gets rows of its own.
    """

    name: str
    formula: Formula
    result: str | None = None  # the quantity of its rows


@dataclass(frozen=True, eq=False)
class Described(Annotated):
    """A part that is printed as `text`. Every result that has it in it names its `method`."""

    text: str
    formula: Formula
    method: str | None = None


@dataclass(frozen=True, eq=False)
class Assuming(Annotated):
    """A formula that is right only if two others, `first` and `second`, are of equal size.

    That is tested. If they differ, `warn` is given the ratio of the second to the first, and the
    tally. It returns the warning, or None if it finds another explanation.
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
        """The selections whose particles it involves."""
        return ()

    def bins(self, config: Config) -> int:
        """Count its values. A selection without an axis goes with any other."""
        counts = [config.bins_of(name).bins for name in self.selections]
        return max(counts, default=1)

    @property
    def order(self) -> int:
        """The size of its tuples. With events.combine = "tuples", the highest gives the weights."""
        return 0

    @property
    def adds_over_bins(self) -> bool:
        """Whether the sums of two bins together are those of one wider bin."""
        return True

    @property
    def has_narrow_classes(self) -> bool:
        """Whether it can stand inside average(…)."""
        return True

    def in_narrow_classes(self) -> Formula:
        """Give what stands for it inside average(…): a formula of leaves that are means."""
        return self

    @property
    def weight(self) -> str | None:
        """The reference particles' w, if it stays in the value."""
        return None


class Evaluated(NamedTuple):
    """A formula's value in one class of events. An axis that does not apply has the length 1.

    Attributes:
        replicas: The value, as (replica, narrow class, bin).
        established: Whether its error can be trusted, as (narrow class, bin).
        reasons: Why some of it is undefined.
        tuples: For a leaf that is a mean over tuples, their summed weights, like `replicas`.
    """

    replicas: Array
    established: Array | bool = True
    reasons: tuple[str, ...] = ()
    tuples: Array | None = None


class Doubt(NamedTuple):
    """How far one cause could shift some leaves. It is reported if a formula moves by its error.

    Attributes:
        shifts: For each leaf a number, or one for each bin.
        warn: Makes the warning. It is given the `names` of the shifted formulas, and the worst
            one's `name`, `value`, `shift` and `size` in errors.
    """

    shifts: dict[Leaf, Any]
    warn: Callable[..., Note]


class Evaluator(Protocol):
    """A function that gives one kind of leaf its value, in one class of events."""

    def __call__(self, leaf: Any, corrected: bool, apart: bool) -> Evaluated:
        """Evaluate a leaf, raw or `corrected`. With `apart`, each narrow class gets a value."""


def as_formula(value: Formula | float) -> Formula:
    """Turn a plain number into a node, and leave a node as it is."""
    return value if isinstance(value, Formula) else Number(value)


def sqrt(x: Formula) -> Formula:
    """Build the square root of x."""
    return Apply("sqrt", (x,))


def average(x: Formula) -> Formula:
    """Have x evaluated in each narrow class, and averaged as events.combine says."""
    return Apply("average", (x,))


def whole_average(x: Formula) -> Formula:
    """Put an `average` around all of a named formula."""
    return WholeAverage("average", (x,))


class Member(NamedTuple):
    """One member of a correlator's tuples, as a user writes it: A(2), M(pt) or M(delta(pt)).

    Attributes:
        particles: The set that the particle comes from.
        harmonic: The n of its factor e^{inφ}.
        value: An expression, such as "pt", that it gives instead.
        is_deviation: Whether the mean of that value is subtracted.
        condition: An expression that the particle must meet.
    """

    particles: str
    harmonic: int = 0
    value: str = ""
    is_deviation: bool = False
    condition: str = ""

    def conjugate(self) -> "Member":
        """Give the same member with the opposite harmonic."""
        return self._replace(harmonic=-self.harmonic)

    def __str__(self) -> str:
        inner = self.value or str(self.harmonic)
        if self.is_deviation:
            inner = f"delta({self.value})"
        if self.condition:
            inner += f" where {self.condition}"
        if self.particles == "reference":
            return inner
        return f"{self.particles}({inner})"


class Call(Protocol):
    """A function's arguments in a formula, which the function reads as it sees fit.

    Each method that reads the argument at an `index` refuses one of another kind, and points to it
    in the user's text.
    """

    config: Config
    name: str  # of the function

    def __len__(self) -> int:
        """Count the arguments."""

    def is_number(self, index: int) -> bool:
        """Say whether an argument is a plain number."""

    def expect(self, holds: bool, forms: str) -> None:
        """Refuse the call unless a condition holds, and show the forms that it can take."""

    def number(self, index: int, what: str, most: int) -> int:
        """Read a whole number from 1 to `most`. `what` names it, as in "a harmonic"."""

    def event_expression(self, index: int) -> str:
        """Read an expression of the events."""

    def set_name(self, index: int, stored_vectors: bool = False) -> str:
        """Read the name of a set of particles, or also of a detector with `stored_vectors`."""

    def name_among(self, index: int, known: Collection[str], what: str) -> str:
        """Read one of the `known` names. `what` says what they are, as in "table of [pairs]"."""

    def members(self, index: int) -> list[Member]:
        """Read the members in one argument, such as the two in A(2, -3)."""

    def member(self, index: int) -> Member:
        """Read one member with a positive harmonic."""

    def fail(self, problem: str, advice: str = "") -> NoReturn:
        """Refuse the call. `advice` is a sentence that starts with a space."""


Function = Callable[[Call], Formula]
"""What an observable adds to the formulas: it reads a call, and gives the tree that it means."""


def leading_numbers(call: Call) -> int:
    """Count the arguments before the first one that is no number."""
    for index in range(len(call)):
        if not call.is_number(index):
            return index
    return len(call)


def has_vectors(config: Config, name: str) -> bool:
    """Say whether a set is a detector that stores only its flow vectors."""
    return name in config.subevents and bool(config.subevents[name].vectors)
