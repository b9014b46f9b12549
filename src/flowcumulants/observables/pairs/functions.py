"""The functions of pairs in formulas.

The subtractions are those of CMS, arXiv:1305.0609 ("jet"), and of ATLAS, arXiv:1509.04776
("template") and arXiv:1807.02012 ("improved"). H is the class at hand, and L the low sample.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import count
from operator import add

import numpy as np

from ...backends.pairs import HARMONICS
from ...config.pairs import GRID
from ...math.pairs.yields import FLOW_HARMONICS, bins_within
from ..formulas.outer import ABOVE, BELOW, WHOLE, Across
from ..framework.syntax import Apply, Call, Described, Formula, Leaf, Number, sqrt, whole_average
from .layout import selections_of

HARMONIC = "pair_harmonic"
MEAN_YIELD = "mean_yield"
JET_YIELD = "jet_yield"
RIDGE_YIELD = "ridge_yield"


@dataclass(frozen=True)
class PairTerm(Leaf):
    """A harmonic or a yield of one table of [pairs].

    With `diagonal`, each cell of a grid gets the value for two particles from the "trigger"'s bin,
    or from the "partner"'s.
    """

    kind: str
    table: str
    binned_by: tuple[str, ...]
    harmonic: int | None = None
    diagonal: str | None = None

    @property
    def selections(self) -> tuple[str, ...]:
        return self.binned_by

    @property
    def order(self) -> int:
        return 2

    @property
    def has_narrow_classes(self) -> bool:
        return self.kind == HARMONIC

    def __str__(self) -> str:
        words = [self.table, self.harmonic, self.diagonal and f"both in the {self.diagonal}'s bin"]
        return f"{self.kind}({', '.join(str(word) for word in words if word)})"


def _table(call: Call, with_harmonic: bool) -> str:
    arguments = "P, n" if with_harmonic else "P"
    call.expect(len(call) == 1 + with_harmonic, f"{call.name}({arguments}), for a table [pairs.P]")
    return call.name_among(0, call.config.pairs, "table of [pairs]")


def _harmonic(call: Call) -> int:
    return call.number(1, "a harmonic", HARMONICS - 1)


def _term(call: Call, kind: str, table: str, n: int | None = None) -> PairTerm:
    """Make a leaf, and refuse one that the map cannot give."""
    settings = call.config.pairs[table]
    ranges = {JET_YIELD: ["short_range", "long_range"], RIDGE_YIELD: ["long_range"]}.get(kind, [])
    for key in ranges:
        if not settings.deta:
            call.fail(f"{kind} needs a map", f" Give pairs.{table}.deta.")
        if not bins_within(np.array(settings.deta), *getattr(settings, key)).any():
            call.fail(f"no bin of pairs.{table}.deta lies wholly in its {key}")
    if kind == JET_YIELD and settings.short_range[1] > settings.long_range[0]:
        call.fail(f"the short_range and the long_range of pairs.{table} overlap")
    return PairTerm(kind, table, selections_of(call.config, table), n)


def pair_harmonic(call: Call) -> Formula:
    return _term(call, HARMONIC, _table(call, True), _harmonic(call))


def pair_yield(call: Call) -> Formula:
    return _term(call, call.name, _table(call, False))


def factorisation(call: Call) -> Formula:
    table = _table(call, True)
    n = _harmonic(call)
    grid = (GRID.join([call.config.pairs[table].trigger] * 2),)
    if selections_of(call.config, table) != grid:
        call.fail(f"factorisation needs one selection with bins as both sides of pairs.{table}")
    both, first, second = (
        PairTerm(HARMONIC, table, grid, n, diagonal) for diagonal in (None, "trigger", "partner")
    )
    # Roots carry their replicas to first order. Written so, the diagonal is exactly 1 in each.
    return whole_average(both / first * (sqrt(first) / sqrt(second)))


class _Subtraction:
    """Writes out subtracted(P, n)."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self.table = _table(call, True)
        self._n = _harmonic(call)
        settings = call.config.pairs[self.table]
        if settings.low is None:
            advice = f" Give pairs.{self.table}.low, as {{ classes = [0, 20] }}."
            call.fail("subtracted needs a sample to subtract", advice)
        self._low = settings.low
        self.method = settings.method
        if self._n == 1 and self.method not in ("peripheral", "jet"):
            call.fail(f'the method "{self.method}" assumes that there is no flow in harmonic 1')
        if self.method == "improved" and not self._low.classes:
            call.fail('the method "improved" takes the class next to low.classes, so give those')
        classes = "{:g} to {:g}".format(*self._low.classes) if self._low.classes else None
        sample = " ".join(filter(None, [self._low.dataset, classes]))
        self.text = f"subtracted({self.table}, {self._n}; {self.method}; low: {sample})"
        self._places = count()

    def _own(self, kind: str, n: int | None = None) -> Formula:
        return _term(self._call, kind, self.table, n)

    def _in_low(self, formula: Formula, kind: str = "classes") -> Formula:
        """Take a formula in L, or in the class ABOVE or BELOW it."""
        low, high = self._low.classes or (0, 0)
        kind = kind if self._low.classes else WHOLE
        formula = Across(kind, (low, high), formula, (self.text, next(self._places)), True)
        if self._low.dataset:
            place = (self.text, next(self._places))
            formula = Across("dataset", self._low.dataset, formula, place, True)
        return formula

    def _high_over_low(self, kind: str, n: int | None = None) -> Formula:
        return self._own(kind, n) / self._in_low(self._own(kind, n))

    def _rho(self) -> Formula:
        """Give the factor on L's harmonic.

        Cosines are orthogonal, so the template's linear fit takes F from the harmonics that its
        flow leaves over. Those above 7 hold only noise, which would pull F towards 0.
        """
        if self.method == "c1":
            return self._high_over_low(HARMONIC, 1)
        if self.method in ("peripheral", "jet"):
            jets = self._high_over_low(JET_YIELD) if self.method == "jet" else Number(1)
            return jets * self._in_low(self._own(MEAN_YIELD)) / self._own(MEAN_YIELD)
        fixing = [m for m in range(1, HARMONICS) if m not in (*FLOW_HARMONICS, self._n)]
        high = [self._own(HARMONIC, m) for m in fixing]
        low = [self._in_low(term) for term in high]
        products = reduce(add, (first * second for first, second in zip(high, low, strict=True)))
        return products / reduce(add, (term**2 for term in low))

    def _plain(self) -> tuple[Formula, Formula]:
        """Give the result without the improvement, and its ρ."""
        rho = self._rho()
        own = self._own(HARMONIC, self._n)
        difference = own - rho * self._in_low(own)
        apart = Apply("significant", (Described("1 - ρ", Number(1) - rho),))
        if self.method in ("template", "improved"):
            return difference / apart, rho
        return difference + 0 * apart, rho  # in L itself, the difference would pass for 0 ± 0

    def formula(self) -> Formula:
        flow, rho = self._plain()
        if self.method != "improved":
            return flow
        level = self._own(MEAN_YIELD)
        rises = self._in_low(level, ABOVE) - self._in_low(level)
        next_to_low = Apply("choose", (rises, self._in_low(flow, ABOVE), self._in_low(flow, BELOW)))
        return flow - rho * (flow - next_to_low)


def subtracted(call: Call) -> Formula:
    subtraction = _Subtraction(call)
    return Described(subtraction.text, subtraction.formula(), subtraction.method)


FUNCTIONS = {
    HARMONIC: pair_harmonic,
    JET_YIELD: pair_yield,
    RIDGE_YIELD: pair_yield,
    "factorisation": factorisation,
    "subtracted": subtracted,
}
