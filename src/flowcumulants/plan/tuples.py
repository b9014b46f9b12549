"""Sums over tuples of distinct particles, from power sums. One recursion serves every correlator.

The generating function ∏_j (1 + Σ_i z_i u_ij) has a variable for each kind of place. Its
logarithm is made of power sums, and `math.multisets.splits` is its exponential.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations
from math import factorial
from typing import NamedTuple

from ..math.multisets import splits
from .arithmetic import ONE, Value
from .plan import Factor, Plan


class TuplePlace(NamedTuple):
    """One place in a tuple: a particle of a set, which gives (its factors) × e^{inφ}."""

    particles: str
    factors: tuple[Factor, ...]
    harmonic: int
    binning: str = ""  # all places that have one lie in the same bin

    def conjugate(self) -> "TuplePlace":
        return self._replace(harmonic=-self.harmonic)


TuplePlaces = tuple[TuplePlace, ...]


def ordered(places: Iterable[TuplePlace]) -> TuplePlaces:
    """Those with a binning come first, so that what remains without them is the same in all bins."""
    return tuple(sorted(places, key=lambda place: (not place.binning, place)))


class Tuples:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._unchecked: dict[TuplePlaces, Value] = {(): ONE}
        self._exists: dict[TuplePlaces, Value] = {(): ONE}
        self._in_bins: dict[tuple[TuplePlaces, Value, float], Value] = {}

    def total(
        self, places: Iterable[TuplePlace], times: Value = ONE, constant: float = 1.0
    ) -> Value:
        """Σ over ordered tuples of distinct particles of the product of what the places give.

        In an event with no such tuple, the terms would cancel only to rounding; there the value
        is exactly 0. For bins that check costs more, and is left to those who want `exists`.
        """
        places, plan = ordered(places), self.plan
        if not (places and places[0].binning):
            return plan.product(
                self._sum(places), plan.product(self.exists(places), times), constant
            )
        if (key := (places, times, constant)) not in self._in_bins:
            self._in_bins[key] = plan.add(
                (
                    constant * ways * _coincidence_factor(together),
                    self._power_sum(together),
                    self.total(rest, times),
                )
                for ways, together, rest in splits(places)
            )
        return self._in_bins[key]

    def _sum(self, places: TuplePlaces) -> Value:
        """The first place's particle is counted alone, less the terms in which others coincide with it."""
        if places not in self._unchecked:
            mirrored = ordered(place.conjugate() for place in places)
            if mirrored > places:
                value = self.plan.conjugate(self._sum(mirrored))
            else:
                terms = (
                    (ways * _coincidence_factor(one), self._power_sum(one), rest)
                    for ways, one, rest in splits(places)
                )
                value = self.plan.add(
                    (constant, power_sum, self._sum(rest)) for constant, power_sum, rest in terms
                )
            self._unchecked[places] = value
        return self._unchecked[places]

    def _power_sum(self, together: TuplePlaces) -> Value:
        return self.plan.power_sum(
            (place.particles for place in together),
            (factor for place in together for factor in place.factors),
            sum(place.harmonic for place in together),
            *(place.binning for place in together if place.binning),
        )

    def exists(self, places: Iterable[TuplePlace]) -> Value:
        """1 where there is a tuple, and 0 otherwise, from whole counts alone.

        By Hall's theorem there is one if any choice of sets has, together, as many particles as places.
        """
        bare = ordered(TuplePlace(place.particles, (), 0, place.binning) for place in places)
        if bare not in self._exists:
            wanted, value = Counter(bare), ONE
            for size in range(1, len(wanted) + 1):
                for sets in combinations(wanted, size):
                    enough = self.plan.at_least(
                        self._union(sets), sum(wanted[each] for each in sets)
                    )
                    value = self.plan.product(value, enough)
            self._exists[bare] = value
        return self._exists[bare]

    def _union(self, sets: TuplePlaces) -> Value:
        """The number of particles in any of the sets, by inclusion and exclusion."""
        shared = (common for size in range(1, len(sets) + 1) for common in combinations(sets, size))
        return self.plan.add(
            ((-1) ** (len(common) + 1), self._power_sum(common), ONE) for common in shared
        )


def _coincidence_factor(together: TuplePlaces) -> int:
    """From the series of ln(1 + x), for k places on one particle: (-1)^(k-1) (k-1)!."""
    return (-1) ** (len(together) - 1) * factorial(len(together) - 1)
