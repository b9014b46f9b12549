"""The paper's consistency checks (its Sec. V): differences, their errors, and verdicts.

The variants share their events and subsamples, so each difference is jackknifed as such.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..core.hints import Array
from ..math.jackknife import Jackknife
from ..observables.cumulants.differential import FEW_PARTICLES
from ..observables.cumulants.layout import EVENT_SUMS, Layout
from ..results import Results
from ..results.measurement import Key
from ..selection.sets import ParticleSets

_FALSE_ALARMS = 0.01  # for all comparisons together
_TOLERANCE = 0.01  # of the flow; the method's own terms in 1/M and r0 are of this size
_NONFLOW_RULED_OUT = 0.05  # of V{2}; the nonflow check passes only if it would have seen this much


@dataclass
class Variants:
    base: Results
    series: Results
    points: list[Results]
    all_particles: Results
    fixed: dict[float, Results]
    reweighted: Results | None
    with_and_without_gap: tuple[Results, Results] | None  # on the same particles


class Comparison(NamedTuple):
    """`difference` has replicas, and bins if it is differential. `allowed` passes whatever its error.

    The `rule` is "equal"; "above", which can only pass; or "excess", which fails only upwards.
    """

    check: str
    compared: str
    difference: Array
    allowed: Array | float = 0.0
    rule: str = "equal"
    can_pass: bool = True
    can_fail: bool = True


def compare(variants: Variants) -> list[dict[str, Any]]:
    base, found = variants.base, []
    for place, (limits, errors) in enumerate(
        zip(base.config.event_classes, base.jackknives, strict=True)
    ):
        with np.errstate(all="ignore"):
            found += [(limits, errors, each) for each in _comparisons(variants, place, errors)]
    sigmas = _threshold(
        sum(each.difference[0].size for _, _, each in found), base.config.events.subsamples - 1
    )
    return [
        {
            "check": each.check,
            "centrality": limits[0] and list(limits[0]),
            **({"shape": list(limits[1])} if limits[1] else {}),
            "compared": each.compared,
            **_judge(each, errors, sigmas),
        }
        for limits, errors, each in found
    ]


def _threshold(comparisons: int, freedom: int) -> float:
    """Student's t for the jackknife's degrees of freedom, from the normal quantile."""
    z = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / max(comparisons, 4))
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


def _judge(comparison: Comparison, errors: Jackknife, sigmas: float) -> dict[str, Any]:
    """The verdict, on the worst bin if there are several."""
    with np.errstate(all="ignore"):
        difference, error = (
            comparison.difference[0].ravel(),
            errors.error(comparison.difference).ravel(),
        )
        limit = np.maximum(sigmas * error, np.ravel(comparison.allowed))
        excess = np.where(
            limit > 0, np.abs(difference) / limit, np.where(difference == limit, 0.0, np.nan)
        )
    if np.isnan(excess).all():
        return {"difference": None, "error": None, "limit": None, "verdict": "undecided"}
    worst = np.nanargmax(excess)
    if comparison.rule == "above":
        verdict = "pass" if excess[worst] > 1 and difference[worst] > 0 else "undecided"
    elif comparison.rule == "excess":
        is_small = (
            difference[worst] + 2 * error[worst]
            < comparison.allowed * _NONFLOW_RULED_OUT / _TOLERANCE
        )
        is_there = excess[worst] > 1 and difference[worst] > 0
        verdict = (
            "fail"
            if is_there and comparison.can_fail
            else "pass"
            if is_small and comparison.can_pass and not is_there
            else "undecided"
        )
    else:
        verdict = "fail" if excess[worst] > 1 else "pass"
    numbers = {"difference": difference[worst], "error": error[worst], "limit": limit[worst]}
    return {name: float(number) for name, number in numbers.items()} | {"verdict": verdict}


def _comparisons(variants: Variants, place: int, errors: Jackknife) -> Iterator[Comparison]:
    base, best = variants.base, variants.base.config.acceptance.correct

    def replicas(results: Results, key: Key, quantity: str | None = None) -> Array:
        return results.measurements[key._replace(quantity=quantity or key.quantity)].replicas[place]

    def symbol(key: Key) -> str:
        return base.measurements[key].description.symbol.text

    def keys(results: Results, **where: Any) -> list[Key]:
        return [each.key for each in results.matching(**where)]

    def established(results: Results, key: Key) -> bool:
        return bool(errors.sign(replicas(results, key, "V_power"), 2) > 0)

    def flows(check: str, what: str, key: Key, tried: Results, trusted: Results) -> Comparison:
        """Where a variant has lost a flow that is clearly there, the signed powers show by how much."""
        in_powers = np.isnan(replicas(tried, key)[0]) or not established(trusted, key)
        shown = key._replace(quantity="V_power") if in_powers else key
        first, second = (
            replicas(r, shown) * _finite_size(r, place, shown, check) for r in (tried, trusted)
        )
        allowed = _TOLERANCE * abs(second[0]) * ((key.order or 1) if in_powers else 1)
        return Comparison(check, f"{symbol(shown)}: {what}", first - second, allowed)

    for key in keys(variants.series, quantity="V", corrected=False):
        for points in variants.points:
            layout = Layout(ParticleSets(points.config))
            r0 = layout.r0(layout.channel_of_harmonic[key.harmonic or 0])
            yield flows("r0", f"r0 = {r0:.3g} minus the series", key, points, variants.series)
    for key in keys(variants.all_particles, quantity="V", corrected=best):
        for fraction, fixed in variants.fixed.items():
            yield flows(
                "multiplicity",
                f"M = {fraction} <M> minus all particles",
                key,
                fixed,
                variants.all_particles,
            )
    higher = [key for key in keys(base, quantity="V", corrected=best) if key.order in (4, 6, 8)]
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
                yield Comparison(
                    "orders", f"{symbol(high._replace(quantity='V_power'))} must be positive", power
                )
    if other := variants.reweighted:
        tolerance = _TOLERANCE + 2 * (1 - _pair_factor(base, place))
        for key in keys(base, quantity="v", corrected=best):
            n = key.reference_harmonic
            assert n and key.order and key.harmonic
            divisor = Key("V", best, n, n, key.order - key.harmonic // n + 1)
            known = all(
                divisor not in r.measurements or established(r, divisor) for r in (base, other)
            )
            enough = base.measurements[key].columns["particles"][place, 0] >= FEW_PARTICLES
            difference = np.where(
                known & enough, replicas(other, key) - replicas(base, key), np.nan
            )
            what = f"{symbol(key)} of {key.selection} in {key.axis}, worst bin"
            what += f": w = {other.config.reference.weight_of(n)} minus the config's"
            yield Comparison(
                "weights", what, difference, tolerance * np.abs(replicas(base, key)[0])
            )
    for key in keys(variants.all_particles, quantity="c"):
        if key.order == 2:
            yield _nonflow_in_pairs(
                variants, key._replace(quantity="V", corrected=best), place, errors
            )
            continue
        scale, is_negative = (
            base.measurements[key].columns["nonflow_scale"][place, 0],
            key.order in (4, 8, 12),
        )
        size = replicas(base, key) * (-1 if is_negative else 1)
        what = f"{'-' * is_negative}{symbol(key)} minus its nonflow scale (ratio {size[0] / scale:.3g})"
        yield Comparison("nonflow", what, size - scale, rule="above")


def _nonflow_in_pairs(variants: Variants, key: Key, place: int, errors: Jackknife) -> Comparison:
    """A gap shows nonflow of short range, and only that can fail. Nonflow of any range lifts V{2} above V{4},
    but so do fluctuations; so the check passes only if the two are close, and is otherwise undecided."""
    two, four = (variants.base.measurements[key._replace(order=order)] for order in (2, 4))
    above_four, name = two.replicas[place] - four.replicas[place], two.description.symbol.text
    allowed = _TOLERANCE * two.replicas[place, 0]
    if variants.with_and_without_gap is None:
        return Comparison(
            "nonflow",
            f"{name} minus {four.description.symbol.text}",
            above_four,
            allowed,
            "excess",
            can_fail=False,
        )
    gapped, whole = (
        each.measurements[key._replace(quantity="V_power")].replicas[place]
        for each in variants.with_and_without_gap
    )
    is_close = (
        above_four[0] + 2 * errors.error(above_four) < _NONFLOW_RULED_OUT * two.replicas[place, 0]
    )
    shift = (whole - gapped) / (
        2 * np.sqrt(whole[0])
    )  # in V, and defined even if the gap leaves no flow
    return Comparison(
        "nonflow",
        f"{name} minus the same with a gap in y",
        shift,
        allowed,
        "excess",
        can_pass=bool(is_close),
    )


def _pair_factor(results: Results, place: int) -> float:
    """1 - 1/M, which the paper's c{2} carries."""
    if results.config.reference.method == "qcumulant":
        return 1.0
    sheet = results.sums.contents.nominal.sheets.get("groups")
    if sheet is None:
        return 1.0
    labels, moments = sheet.column("cumulants/events")
    total = moments[labels[:, 0] * len(results.config.shapes) + labels[:, 1] == place].sum(axis=0)
    return float(1 - total[EVENT_SUMS.index("inverse")] / (total[0] or 1))


def _finite_size(results: Results, place: int, key: Key, check: str) -> float:
    """The known dependence of V{2} on M is no inconsistency, so it is divided out."""
    if check != "multiplicity" or key.order != 2:
        return 1.0
    return _pair_factor(results, place) ** (-0.5 if key.quantity == "V" else -1.0)
