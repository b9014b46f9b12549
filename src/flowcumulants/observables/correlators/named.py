"""The named formulas. Each is a formula over corr, made within narrow classes and then averaged.

Below, {4, -2, -2} stands for the correlator with those harmonics.
"""

from collections.abc import Sequence
from functools import cache, reduce
from operator import mul
from typing import NamedTuple

from ...core import limits
from ...math import multisets
from ...selection.sets import REFERENCE
from ..framework.syntax import (
    Call,
    Formula,
    Function,
    Member,
    average,
    leading_numbers,
    sqrt,
    whole_average,
)
from .leaf import Members, corr, correlator, total_harmonic

_HIGHEST_PT_ORDER = 8
_CUMULANT_FORMS = (
    "cumulant(n, k) with an even k, and up to two sub-events after it; or "
    "cumulant(n, 4, A, B, C[, D])"
)


def _harmonics(call: Call, count: int) -> list[int]:
    """Read the first `count` arguments as harmonics."""
    return [call.number(index, "a harmonic", limits.HARMONIC) for index in range(count)]


def _sets(call: Call, first: int, usual: int) -> list[str]:
    """Read the sets from the argument `first` on. With none, give `usual` times the reference."""
    if first >= len(call):
        return [REFERENCE] * usual
    return [call.set_name(index, stored_vectors=True) for index in range(first, len(call))]


def _across(
    call: Call, plus: Sequence[int], minus: Sequence[int], sides: Sequence[str], *more: Member
) -> Formula:
    """Build corr(A(plus), B(-minus), more) for the two sides A and B."""
    first = [Member(sides[0], n) for n in plus]
    second = [Member(sides[1], -n) for n in minus]
    return correlator(call, [*first, *second, *more])


def _members_of_cumulant(call: Call) -> Members:
    """Read a call of `cumulant`. The first half of the members has n, and the second -n."""
    call.expect(2 <= len(call) <= 6, _CUMULANT_FORMS)
    first = call.member(0)
    order = call.number(1, "an order", limits.PLACES)
    sets = _sets(call, 2, usual=1)
    call.expect(order % 2 == 0 and (len(sets) <= 2 or order == 4), _CUMULANT_FORMS)
    half = order // 2
    if len(sets) <= 2:
        sets = [sets[0]] * half + [sets[-1]] * half
    elif len(sets) == 3:  # the first of three sub-events gives two particles
        sets = [sets[0], *sets]
    if first.particles != REFERENCE:  # a particle of interest
        sets[0] = first.particles
    harmonics = [first.harmonic] * half + [-first.harmonic] * half
    return tuple(Member(name, n) for name, n in zip(sets, harmonics, strict=True))


def cumulant(call: Call) -> Formula:
    """Build c_n{k}: the correlator, less all ways in which it falls into independent parts.

    In an even detector only those parts remain whose harmonics add to zero. The forms with
    sub-events are those of J. Jia, M. Zhou and A. Trzupek, arXiv:1701.03830.
    """

    @cache
    def connected(members: Members) -> Formula:
        value: Formula = correlator(call, members)
        for ways, part, rest in multisets.splits(members):
            if rest and total_harmonic(part) == 0:
                value = value - ways * connected(part) * correlator(call, rest)
        return value

    return average(connected(_members_of_cumulant(call)))


def _symmetric(call: Call) -> tuple[Formula, Formula]:
    """Build the joint cumulant of the v_n², and the product of their means."""
    count = leading_numbers(call)
    name = call.name
    forms = f"{name}(m, n) or {name}(k, l, m), perhaps with two sub-events after the harmonics"
    call.expect(count >= 2 and len(call) - count in (0, 2), forms)
    harmonics = _harmonics(call, count)
    sides = _sets(call, count, usual=2)

    def mean_of_squares(chosen: Sequence[int]) -> Formula:
        return _across(call, chosen, chosen, sides)

    means = [average(mean_of_squares([n])) for n in harmonics]
    connected = multisets.cumulants(mean_of_squares)
    return average(connected(tuple(sorted(harmonics)))), reduce(mul, means)


def symmetric_cumulant(call: Call) -> Formula:
    """Build SC(m, n) = ⟨v_m² v_n²⟩ - ⟨v_m²⟩⟨v_n²⟩ of arXiv:1312.3572, or that of more harmonics."""
    connected, _ = _symmetric(call)
    return connected


def normalised_symmetric_cumulant(call: Call) -> Formula:
    """Build NSC(m, n) = SC(m, n) / (⟨v_m²⟩⟨v_n²⟩)."""
    connected, product_of_means = _symmetric(call)
    return whole_average(connected / product_of_means)


class _ModeCoupling(NamedTuple):
    """The correlators of the nonlinear response: L. Yan and J.-Y. Ollitrault, arXiv:1502.02502."""

    mixed: Formula  # for the harmonics (4, 2, 2), this is {4, -2, -2}
    lower: Formula  # {2, 2, -2, -2}
    higher: Formula  # {4, -4}


def _mode_coupling(call: Call) -> _ModeCoupling:
    count = leading_numbers(call)
    forms = f"{call.name}(4, 2, 2) or {call.name}(4, 2, 2, A, B)"
    call.expect(count >= 3 and len(call) - count in (0, 2), forms)
    n, *lower = _harmonics(call, count)
    sides = _sets(call, count, usual=2)
    if n != sum(lower):
        call.fail(f"the first harmonic must be the sum of the others, {sum(lower)}")
    mixed = _across(call, [n], lower, sides)
    if sides[0] != sides[1]:
        swapped = _across(call, [n], lower, sides[::-1])
        mixed = (mixed + swapped) / 2
    return _ModeCoupling(
        mixed=average(mixed),
        lower=average(_across(call, lower, lower, sides)),
        higher=average(_across(call, [n], [n], sides)),
    )


def nonlinear_v(call: Call) -> Formula:
    """Build v_{4,22} = {4, -2, -2} / √{2, 2, -2, -2}, the part of v_4 that v_2² drives."""
    coupling = _mode_coupling(call)
    return whole_average(coupling.mixed / sqrt(coupling.lower))


def nonlinear_chi(call: Call) -> Formula:
    """Build the response coefficient χ_{4,22} = {4, -2, -2} / {2, 2, -2, -2}."""
    coupling = _mode_coupling(call)
    return whole_average(coupling.mixed / coupling.lower)


def nonlinear_rho(call: Call) -> Formula:
    """Build ρ_{4,22} = v_{4,22} / √{4, -4}, the correlation between the two planes."""
    coupling = _mode_coupling(call)
    return whole_average(coupling.mixed / sqrt(coupling.lower) / sqrt(coupling.higher))


def rho_pt(call: Call) -> Formula:
    """Build Pearson's coefficient between v_n² and the mean pT: P. Bożek, arXiv:1601.04513."""
    call.expect(len(call) in (1, 4), "rho_pt(n) or rho_pt(n, A, B, M)")
    (n,) = _harmonics(call, 1)
    *sides, middle = _sets(call, 1, usual=3)
    deviation = Member(middle, 0, "pt", is_deviation=True)
    covariance = average(_across(call, [n], [n], sides, deviation))
    quadruplet = _across(call, [n, n], [n, n], sides)
    pair = _across(call, [n], [n], sides)
    variance_of_flow = average(quadruplet - pair**2)
    variance_of_pt = average(correlator(call, [deviation, deviation]))
    return whole_average(covariance / (sqrt(variance_of_flow) * sqrt(variance_of_pt)))


def pt_cumulant(call: Call) -> Formula:
    """Build κ_k, the cumulant of the event's mean pT, from tuples of distinct particles.

    With δ = delta(pt): κ_2 = {δ, δ}, κ_3 = {δ, δ, δ} and κ_4 = {δ, δ, δ, δ} - 3 κ_2².
    """
    forms = "pt_cumulant(k) with k from 2, perhaps with up to k sub-events after it"
    call.expect(len(call) >= 1, forms)
    order = call.number(0, "an order", _HIGHEST_PT_ORDER)
    sets = [call.set_name(index) for index in range(1, len(call))] or [REFERENCE]
    call.expect(order >= max(2, len(sets)), forms)
    # A high order is a tiny difference of large moments. Those of a shifted pT lose fewer digits.
    value = "pt" if order <= 4 else "pt - 0.625"
    names = [sets[place * len(sets) // order] for place in range(order)]

    @cache
    def connected(members: Members) -> Formula:
        total: Formula = correlator(call, members)
        for ways, part, rest in multisets.splits(members):
            if min(len(part), len(rest)) > 1:  # the mean of a single δ is 0
                total = total - ways * connected(part) * correlator(call, rest)
        return total

    return average(connected(tuple(sorted(Member(name, 0, value, True) for name in names))))


FUNCTIONS: dict[str, Function] = {
    "corr": corr,
    "cumulant": cumulant,
    "SC": symmetric_cumulant,
    "NSC": normalised_symmetric_cumulant,
    "AC": symmetric_cumulant,  # with a repeated harmonic it is asymmetric: arXiv:2101.05619
    "NAC": normalised_symmetric_cumulant,
    "pt_cumulant": pt_cumulant,
    "nonlinear_v": nonlinear_v,
    "nonlinear_chi": nonlinear_chi,
    "nonlinear_rho": nonlinear_rho,
    "rho_pt": rho_pt,
}
