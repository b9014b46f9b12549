"""The named formulas. Each is a formula over corr, made within narrow classes and then averaged."""

from collections.abc import Sequence
from functools import cache, reduce
from operator import mul

from ...core import limits
from ...math import multisets
from ...selection.sets import REFERENCE
from ..framework.syntax import (
    Call,
    Formula,
    Function,
    Place,
    average,
    leading_numbers,
    sqrt,
    whole_average,
)
from .leaf import Places, corr, correlator


def _harmonics(call: Call, count: int) -> list[int]:
    return [call.number(index, "a harmonic", limits.HARMONIC) for index in range(count)]


def _sets(call: Call, first: int, usual: int) -> list[str]:
    """The sub-events from that argument on; with none, the reference in the place of each."""
    return [call.set_name(index) for index in range(first, len(call))] or [REFERENCE] * usual


def _across(
    call: Call, plus: Sequence[int], minus: Sequence[int], sides: Sequence[str], *more: Place
) -> Formula:
    """{A(plus), B(-minus)}."""
    return correlator(
        call, [*(Place(sides[0], n) for n in plus), *(Place(sides[1], -n) for n in minus), *more]
    )


def cumulant(call: Call) -> Formula:
    """In an even detector only those parts remain whose harmonics add to zero."""
    forms = "cumulant(n, k) with an even k, and up to two sub-events after it; or cumulant(n, 4, A, B, C[, D])"
    call.expect(2 <= len(call) <= 6, forms)
    first, order, sets = call.place(0), call.number(1, "an order", limits.PLACES), _sets(call, 2, 1)
    call.expect(order % 2 == 0 and (len(sets) <= 2 or order == 4), forms)
    if len(sets) <= 2:
        sets = sets[:1] * (order // 2) + sets[-1:] * (order // 2)
    sets = sets[:1] * (order - len(sets)) + sets
    sets[0] = sets[0] if first.particles == REFERENCE else first.particles
    places = [
        Place(name, first.harmonic if 2 * i < order else -first.harmonic)
        for i, name in enumerate(sets)
    ]

    @cache
    def connected(members: Places) -> Formula:
        value: Formula = correlator(call, members)
        for ways, part, rest in multisets.splits(members):
            if rest and not sum(place.harmonic for place in part):
                value = value - ways * connected(part) * correlator(call, rest)
        return value

    return average(connected(tuple(places)))


def _symmetric(call: Call) -> tuple[Formula, Formula]:
    """The joint cumulant of the v_n², and the product of their means."""
    count = leading_numbers(call)
    forms = f"{call.name}(m, n) or {call.name}(k, l, m), perhaps with two sub-events after the harmonics"
    call.expect(count >= 2 and len(call) - count in (0, 2), forms)
    harmonics, sides = _harmonics(call, count), _sets(call, count, 2)
    connected = multisets.cumulants(lambda members: _across(call, members, members, sides))
    pairs = [average(_across(call, [n], [n], sides)) for n in harmonics]
    return average(connected(tuple(sorted(harmonics)))), reduce(mul, pairs)


def symmetric_cumulant(call: Call) -> Formula:
    return _symmetric(call)[0]


def normalised_symmetric_cumulant(call: Call) -> Formula:
    connected, pairs = _symmetric(call)
    return whole_average(connected / pairs)


def _nonlinear(call: Call) -> tuple[Formula, Formula, Formula]:
    """For (4, 2, 2): {4, -2, -2}, {2, 2, -2, -2} and {4, -4}."""
    count = leading_numbers(call)
    call.expect(
        count >= 3 and len(call) - count in (0, 2),
        f"{call.name}(4, 2, 2) or {call.name}(4, 2, 2, A, B)",
    )
    (n, *lower), sides = _harmonics(call, count), _sets(call, count, 2)
    if n != sum(lower):
        call.fail(f"the first harmonic must be the sum of the others, {sum(lower)}")
    mixed = _across(call, [n], lower, sides)
    if sides[0] != sides[1]:
        mixed = (mixed + _across(call, [n], lower, sides[::-1])) / 2
    return (
        average(mixed),
        average(_across(call, lower, lower, sides)),
        average(_across(call, [n], [n], sides)),
    )


def nonlinear_v(call: Call) -> Formula:
    mixed, lower, _ = _nonlinear(call)
    return whole_average(mixed / sqrt(lower))


def nonlinear_chi(call: Call) -> Formula:
    mixed, lower, _ = _nonlinear(call)
    return whole_average(mixed / lower)


def nonlinear_rho(call: Call) -> Formula:
    mixed, lower, pair = _nonlinear(call)
    return whole_average(mixed / sqrt(lower) / sqrt(pair))


def rho_pt(call: Call) -> Formula:
    """Pearson's coefficient between v_n² and the event's mean pT."""
    call.expect(len(call) in (1, 4), "rho_pt(n) or rho_pt(n, A, B, M)")
    (n,), (*sides, middle) = _harmonics(call, 1), _sets(call, 1, 3)
    deviation = Place(middle, 0, "pt", is_deviation=True)
    covariance = _across(call, [n], [n], sides, deviation)
    variance_of_flow = _across(call, [n, n], [n, n], sides) - _across(call, [n], [n], sides) ** 2
    variance_of_pt = correlator(call, [deviation, deviation])
    return whole_average(
        average(covariance) / (sqrt(average(variance_of_flow)) * sqrt(average(variance_of_pt)))
    )


FUNCTIONS: dict[str, Function] = {
    "corr": corr,
    "cumulant": cumulant,
    "SC": symmetric_cumulant,
    "NSC": normalised_symmetric_cumulant,
    "nonlinear_v": nonlinear_v,
    "nonlinear_chi": nonlinear_chi,
    "nonlinear_rho": nonlinear_rho,
    "rho_pt": rho_pt,
}
