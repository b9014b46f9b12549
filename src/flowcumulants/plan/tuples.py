"""Sums over tuples of distinct particles, from power sums. One recursion serves every correlator.

For two places, the sum over distinct particles is (Σ x)(Σ y) - Σ xy: all pairs, less those in which
one particle takes both places. In general, with S(group) the power sum for a group of places that
one particle takes, and k the size of that group,

    T(places) = Σ (-1)^(k-1) (k-1)! S(group) T(rest),    over the groups that hold the first place.

This is the relation between moments and cumulants in `math.multisets`. The T are the coefficients
of ∏_j (1 + Σ_i z_i u_ij), and its logarithm is made of power sums. The sums are those of the
generic framework (Bilandzic et al., Phys. Rev. C 89 (2014) 064904, arXiv:1312.3572), here for
places that may each have their own set of particles.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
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
    """Sort places with a binning first, so that what remains without them is shared by all bins."""
    return tuple(sorted(places, key=lambda place: (not place.binning, place)))


class Tuples:
    """Writes sums over tuples into a plan. Each is written once, however often it is asked for."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._unchecked: dict[TuplePlaces, Value] = {(): ONE}
        self._exists: dict[TuplePlaces, Value] = {(): ONE}
        self._in_bins: dict[tuple[TuplePlaces, Value, float], Value] = {}

    def total(
        self, places: Iterable[TuplePlace], times: Value = ONE, constant: float = 1.0
    ) -> Value:
        """Sum, over ordered tuples of distinct particles, the product of what the places give.

        In an event with no such tuple, the terms would cancel only to rounding; there the value
        is exactly 0. For bins that check costs more, and is left to those who want `exists`.

        Args:
            places: The places of a tuple, in any order.
            times: A value of the event that multiplies the sum.
            constant: A number that multiplies the sum.
        """
        places = ordered(places)
        if places and places[0].binning:
            return self._total_in_bins(places, times, constant)
        unchecked = self._unchecked_total(places)
        factor = self.plan.product(self.exists(places), times)
        return self.plan.product(unchecked, factor, constant)

    def _total_in_bins(self, places: TuplePlaces, times: Value, constant: float) -> Value:
        """Apply the recursion. `times` goes to the rest, so it is not multiplied in every bin."""
        key = (places, times, constant)
        if key not in self._in_bins:
            products = []
            for ways, group, rest in splits(places):
                coefficient = constant * ways * _coincidence_factor(group)
                products.append((coefficient, self._power_sum(group), self.total(rest, times)))
            self._in_bins[key] = self.plan.add(products)
        return self._in_bins[key]

    def _unchecked_total(self, places: TuplePlaces) -> Value:
        """Apply the recursion to places without bins, whether or not the event has a tuple."""
        if places in self._unchecked:
            return self._unchecked[places]
        mirrored = ordered(place.conjugate() for place in places)
        if mirrored > places:  # of two conjugate sums, only one is computed
            value = self.plan.conjugate(self._unchecked_total(mirrored))
        else:
            products = []
            for ways, group, rest in splits(places):
                coefficient = ways * _coincidence_factor(group)
                products.append((coefficient, self._power_sum(group), self._unchecked_total(rest)))
            value = self.plan.add(products)
        self._unchecked[places] = value
        return value

    def _power_sum(self, group: TuplePlaces) -> Value:
        """Sum over the particles that can take all places of a group at once."""
        sets = [place.particles for place in group]
        factors = [factor for place in group for factor in place.factors]
        harmonic = sum(place.harmonic for place in group)
        binnings = [place.binning for place in group if place.binning]
        return self.plan.power_sum(sets, factors, harmonic, *binnings)

    def exists(self, places: Iterable[TuplePlace]) -> Value:
        """Give 1 where there is a tuple, and 0 otherwise, from whole counts alone.

        By Hall's marriage theorem there is one if every choice of sets has, together, at least as
        many particles as places.
        """
        counting = ordered(TuplePlace(place.particles, (), 0, place.binning) for place in places)
        if counting not in self._exists:
            places_in_set = Counter(counting)
            value = ONE
            for sets in _choices(tuple(places_in_set)):
                needed = sum(places_in_set[member] for member in sets)
                has_enough = self.plan.at_least(self._union(sets), needed)
                value = self.plan.product(value, has_enough)
            self._exists[counting] = value
        return self._exists[counting]

    def _union(self, sets: TuplePlaces) -> Value:
        """Count the particles that are in any of the sets, by inclusion and exclusion."""
        products = []
        for overlapping in _choices(sets):
            sign = (-1) ** (len(overlapping) + 1)
            products.append((sign, self._power_sum(overlapping), ONE))
        return self.plan.add(products)


def _choices(sets: TuplePlaces) -> Iterator[TuplePlaces]:
    """Yield every choice of one or more of the sets."""
    for size in range(1, len(sets) + 1):
        yield from combinations(sets, size)


def _coincidence_factor(group: TuplePlaces) -> int:
    """Give (-1)^(k-1) (k-1)! for k places on one particle. It comes from the series ln(1 + x)."""
    return (-1) ** (len(group) - 1) * factorial(len(group) - 1)
