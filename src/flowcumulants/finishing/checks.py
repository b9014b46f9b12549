"""The paper's consistency checks (its Sec. V): differences, their errors, and verdicts.

The variants share their events and subsamples, so each difference is jackknifed as such.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..hints import Array
from ..math.jackknife import SUBSAMPLES, Jackknife
from ..results import Results
from ..results.labels import symbol
from ..results.measurement import Key
from .groups import Groups
from .notes import FEW_PARTICLES

_FALSE_ALARMS = 0.01  # for all comparisons together
_TOLERANCE = 0.01  # of the flow; the method's own terms in 1/M and r0 are of this size


@dataclass
class Variants:
    base: Results
    series: Results
    points: list[Results]
    all_particles: Results
    fixed: dict[float, Results]
    reweighted: Results | None


class Comparison(NamedTuple):
    """`difference` has replicas, and bins if it is differential. `allowed` passes whatever its error."""

    check: str
    compared: str
    difference: Array
    allowed: Array | float = 0.0
    at_least_zero: bool = False


def compare(variants: Variants) -> list[dict[str, Any]]:
    base, found = variants.base, []
    for place, limits in enumerate(base.config.classes):
        errors = Groups(base.sums, place).jackknife
        with np.errstate(all="ignore"):
            found += [(limits, errors, each) for each in _comparisons(variants, place, errors)]
    sigmas = _threshold(sum(each.difference[0].size for _, _, each in found))
    return [
        {
            "check": each.check,
            "centrality": limits and list(limits),
            "compared": each.compared,
            **_judge(each, errors, sigmas),
        }
        for limits, errors, each in found
    ]


def _threshold(comparisons: int) -> float:
    """Student's t for the jackknife's degrees of freedom, from the normal quantile."""
    z, freedom = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / max(comparisons, 4)), SUBSAMPLES - 1
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


def _judge(comparison: Comparison, errors: Jackknife, sigmas: float) -> dict[str, Any]:
    """The verdict, on the worst bin if there are several."""
    with np.errstate(all="ignore"):
        difference, error = comparison.difference[0].ravel(), errors.error(comparison.difference).ravel()
        limit = np.maximum(sigmas * error, np.ravel(comparison.allowed))
        excess = np.where(limit > 0, np.abs(difference) / limit, np.where(difference == limit, 0.0, np.nan))
    if np.isnan(excess).all():
        return {"difference": None, "error": None, "limit": None, "verdict": "undecided"}
    worst = np.nanargmax(excess)
    if comparison.at_least_zero:
        verdict = "undecided" if excess[worst] <= 1 else "pass" if difference[worst] > 0 else "fail"
    else:
        verdict = "fail" if excess[worst] > 1 else "pass"
    numbers = {"difference": difference[worst], "error": error[worst], "limit": limit[worst]}
    return {name: float(number) for name, number in numbers.items()} | {"verdict": verdict}


def _comparisons(variants: Variants, place: int, errors: Jackknife) -> Iterator[Comparison]:
    base, best = variants.base, variants.base.config.acceptance.correct

    def replicas(results: Results, key: Key, quantity: str | None = None) -> Array:
        return results._measurements[key._replace(quantity=quantity or key.quantity)].replicas[place]

    def established(results: Results, key: Key) -> bool:
        return bool(errors.sign(replicas(results, key, "V_power"), 2) > 0)

    def flows(check: str, what: str, key: Key, tried: Results, trusted: Results) -> Comparison:
        """Where a variant has lost a flow that is clearly there, the signed powers show by how much."""
        in_powers = np.isnan(replicas(tried, key)[0]) or not established(trusted, key)
        shown = key._replace(quantity="V_power") if in_powers else key
        first, second = (replicas(r, shown) * _finite_size(r, place, shown, check) for r in (tried, trusted))
        allowed = _TOLERANCE * abs(second[0]) * (key.order if in_powers else 1)
        return Comparison(check, f"{symbol(shown)}: {what}", first - second, allowed)

    for key in variants.series._keys(quantity="V", corrected=False):
        for points in variants.points:
            r0 = points.sums._layout.r0(points.sums._layout.own[key.harmonic])
            yield flows("r0", f"r0 = {r0:.3g} minus the series", key, points, variants.series)
    for key in variants.all_particles._keys(quantity="V", corrected=best):
        for fraction, fixed in variants.fixed.items():
            yield flows("multiplicity", f"M = {fraction} <M> minus all particles", key, fixed, variants.all_particles)
    higher = [key for key in base._keys(quantity="V", corrected=best) if key.order in (4, 6, 8)]
    for low, high in combinations(higher, 2):
        if low.harmonic == high.harmonic:
            difference = replicas(base, high) - replicas(base, low)
            if not (established(base, low) and established(base, high)):
                difference = np.full(len(difference), np.nan)
            yield Comparison(
                "orders",
                f"{symbol(high)} minus {symbol(low)}",
                difference,
                _TOLERANCE * replicas(base, low)[0],
            )
            if established(base, low) and errors.sign(power := replicas(base, high, "V_power")) < 0:
                yield Comparison("orders", f"{symbol(high._replace(quantity='V_power'))} must be positive", power)
    if other := variants.reweighted:
        tolerance = _TOLERANCE + 2 * (1 - _pair_factor(base, place))
        for key in base._keys(quantity="v", corrected=best):
            n = key.reference_harmonic
            divisor = Key("V", best, n, n, key.order - key.harmonic // n + 1)
            known = all(divisor not in r._measurements or established(r, divisor) for r in (base, other))
            enough = base._measurements[key].columns["particles"][place, 0] >= FEW_PARTICLES
            difference = np.where(known & enough, replicas(other, key) - replicas(base, key), np.nan)
            what = f"{symbol(key)} of {key.selection} in {key.axis}, worst bin"
            what += f": w = {other.config.reference.weight_of(n)} minus the config's"
            yield Comparison("weights", what, difference, tolerance * np.abs(replicas(base, key)[0]))
    for key in variants.all_particles._keys(quantity="c"):
        scale = base._measurements[key].columns["nonflow_scale"][place, 0]
        size = replicas(base, key) * (-1) ** (key.order // 2 + 1)
        what = f"{'-' * (key.order % 4 == 0)}{symbol(key)} minus its nonflow scale (ratio {size[0] / scale:.3g})"
        yield Comparison("nonflow", what, size - scale, at_least_zero=True)


def _pair_factor(results: Results, place: int) -> float:
    """1 - 1/M, which the paper's c{2} carries."""
    if results.config.reference.method == "qcumulant":
        return 1.0
    groups = Groups(results.sums, place)
    return float(1 - groups.total("inverse")[0].sum() / max(groups.events[0].sum(), 1))


def _finite_size(results: Results, place: int, key: Key, check: str) -> float:
    """The known dependence of V{2} on M is no inconsistency, so it is divided out."""
    if check != "multiplicity" or key.order != 2:
        return 1.0
    return _pair_factor(results, place) ** (-0.5 if key.quantity == "V" else -1.0)
