"""What the observables of one class of events hand to each other.

An observable names the kinds of findings that it `gives` and `needs`. A kind is a class:
`PairFlow`, `Doubt`, or a kind of `Leaf`, which stands for the evaluator of such leaves.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ...config import Binning
from ...core.hints import Array
from .syntax import Doubt, Evaluator, Leaf

Weighing = Sequence[tuple[float, Array]]
"""How a mean weighs the candidates of a mass fit, as terms (coefficient, summed weights).

The weights are (replica, narrow class, bin), such as the candidates' numbers of tuples. A cumulant
has several terms, which weigh them differently. With no term, all candidates count alike.
"""


class Components(Protocol):
    """A fit that tells a selection's signal from its background."""

    binnings: list[tuple[Binning, str]]
    """The bins of each component, with its name. They follow the selection's own bins."""

    def extend(self, x: Array, weighing: Weighing) -> Array:
        """Append the components' bins to a mean over candidates (replica, narrow class, bin)."""

    def extend_weights(self, weights: Array) -> Array:
        """Do the same for the candidates' summed weights, by which such means are averaged."""


class PairFlow(NamedTuple):
    """One harmonic's V{2}², for the notes of other observables. The arrays are (replica,)."""

    corrected: Array
    connected: Array  # as measured, less the square of the mean flow vector
    mean_square: float  # that square, where it is significant
    unit_weight: Array


@dataclass(frozen=True)
class Findings:
    """What an observable's `finish` returns for the others.

    Attributes:
        evaluators: For each kind of leaf, the function that gives such a leaf its value.
        pair_flow: V{2}² by harmonic.
        doubts: Possible shifts of leaves, to be judged by what they do to the formulas.
    """

    evaluators: Mapping[type[Leaf], Evaluator] = field(default_factory=dict)
    pair_flow: Mapping[int, PairFlow] = field(default_factory=dict)
    doubts: Sequence[Doubt] = ()

    def kinds(self) -> set[type]:
        """List the kinds of findings that are present."""
        kinds: set[type] = set(self.evaluators)
        if self.pair_flow:
            kinds.add(PairFlow)
        if self.doubts:
            kinds.add(Doubt)
        return kinds


class Exchange:
    """Collects the findings of one class, and refuses to hand out a kind that is incomplete.

    Args:
        promised: Each kind, once for every observable that gives it.
    """

    def __init__(self, promised: Iterable[type] = ()) -> None:
        self._awaited = Counter(promised)
        self._evaluators: dict[type[Leaf], Evaluator] = {}
        self._pair_flow: dict[int, PairFlow] = {}
        self._doubts: list[Doubt] = []

    def receive(self, giver: str, promised: Sequence[type], findings: Findings) -> None:
        """Take the findings of the observable called `giver`, which has now been finished."""
        for kind in findings.kinds():
            if kind not in promised:
                raise TypeError(f"{giver}.finish returns {kind.__name__}: add it to {giver}.gives.")
        self._awaited.subtract(promised)
        self._evaluators.update(findings.evaluators)
        self._pair_flow.update(findings.pair_flow)
        self._doubts.extend(findings.doubts)

    def evaluator(self, kind: type[Leaf]) -> Evaluator:
        """Give the function that evaluates one kind of leaf."""
        self._require_complete(kind)
        if kind not in self._evaluators:
            raise TypeError(
                f"No observable evaluates {kind.__name__}. One must name it in `gives`, and "
                f"return Findings(evaluators={{{kind.__name__}: ...}}) from `finish`."
            )
        return self._evaluators[kind]

    def pair_flow(self) -> Mapping[int, PairFlow]:
        """Give V{2}² by harmonic."""
        self._require_complete(PairFlow)
        return self._pair_flow

    def doubts(self) -> Sequence[Doubt]:
        """Give the doubts of all observables."""
        self._require_complete(Doubt)
        return self._doubts

    def forget_evaluators(self) -> None:
        """Drop the evaluators, and with them the arrays that they keep alive."""
        self._evaluators = {}

    def _require_complete(self, kind: type) -> None:
        if self._awaited[kind] > 0:
            raise TypeError(
                f"{kind.__name__} is read before all observables that give it are finished. "
                "Add it to the `needs` of the observable that reads it."
            )
