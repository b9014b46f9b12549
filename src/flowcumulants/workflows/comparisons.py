"""What the consistency checks compare. They are those of the guide's Sec. V, and one of nonflow.

The variants share their events and subsamples, so each difference is jackknifed as such.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from ..core.hints import Array
from ..observables.cumulants.differential import FEW_PARTICLES
from ..observables.cumulants.layout import EVENT_SUMS, Layout
from ..results import Results
from ..results.measurement import Key
from ..selection.sets import ParticleSets

TOLERANCE = 0.01
"""As a share of the flow. The method's own terms in 1/M and r0 are of this size."""
NONFLOW_RULED_OUT = 0.05
"""As a share of V{2}. The check of nonflow passes only if it would have seen this much."""

_STANDARD_DEVIATIONS_FOR_FLOW = 2


@dataclass
class Variants:
    """The results of one input under several settings.

    Attributes:
        base: With the user's settings, and all orders up to 8.
        series: With the method "series", which needs no r0.
        points: With the method "points", at two values of r0.
        all_particles: With each event's own multiplicity.
        fixed: With fixed multiplicities, by their fraction of the mean.
        reweighted: With another flow weight.
        with_and_without_gap: V{2} of the same particles, from pairs across a gap and from all.
    """

    base: Results
    series: Results
    points: list[Results]
    all_particles: Results
    fixed: dict[float, Results]
    reweighted: Results | None
    with_and_without_gap: tuple[Results, Results] | None


class Comparison(NamedTuple):
    """One difference that is to be judged.

    Attributes:
        check: The name of the check that it belongs to.
        compared: What the difference is, in words.
        difference: As (replica,), or with further axes of bins for differential flow.
        allowed: A difference up to this is harmless, whatever its error.
        rule: "equal" fails in either direction. "above" passes if the difference is positive, and
            cannot fail. "excess" fails only if it is positive.
        can_pass: For "excess", whether a small difference is enough to pass.
        can_fail: For "excess", whether a positive difference is enough to fail.
    """

    check: str
    compared: str
    difference: Array
    allowed: Array | float = 0.0
    rule: Literal["equal", "above", "excess"] = "equal"
    can_pass: bool = True
    can_fail: bool = True


def _keys(results: Results, **where: Any) -> list[Key]:
    return [measurement.key for measurement in results.matching(**where)]


def _as_power(key: Key) -> Key:
    """From the key of V{2k}, give that of the signed V^{2k}."""
    return key._replace(quantity="V_power")


def _pair_factor(results: Results, event_class: int) -> float:
    """Compute 1 - ⟨1/M⟩, which the guide's c{2} carries. Q-cumulants have no such factor."""
    sheet = results.sums.contents.nominal.sheets.get("groups")
    if results.config.reference.method == "qcumulant" or sheet is None:
        return 1.0
    labels, sums = sheet.column("cumulants/events")
    class_of_row = labels[:, 0] * len(results.config.shapes) + labels[:, 1]
    totals = sums[class_of_row == event_class].sum(axis=0)
    events = totals[0]
    if not events:
        return 1.0
    return float(1 - totals[EVENT_SUMS.index("inverse")] / events)


class ClassComparisons:
    """Makes the comparisons for one class of events."""

    def __init__(self, variants: Variants, event_class: int) -> None:
        self._variants = variants
        self._base = variants.base
        self._class = event_class
        self._errors = variants.base.jackknives[event_class]
        self._corrected = variants.base.config.acceptance.correct

    def __iter__(self) -> Iterator[Comparison]:
        yield from self._radii()
        yield from self._multiplicities()
        yield from self._orders()
        yield from self._weights()
        yield from self._nonflow()

    def _replicas(self, results: Results, key: Key) -> Array:
        return results.measurements[key].replicas[self._class]

    def _symbol(self, key: Key) -> str:
        return self._base.measurements[key].description.symbol.text

    def _is_established(self, results: Results, key: Key) -> bool:
        """Tell whether the V that `key` names has a significantly positive power."""
        power = self._replicas(results, _as_power(key))
        return bool(self._errors.sign(power, _STANDARD_DEVIATIONS_FOR_FLOW) > 0)

    def _flows(
        self, check: str, what: str, key: Key, tried: Results, trusted: Results
    ) -> Comparison:
        """Compare one V between two variants.

        Where one has lost the flow, or the other hardly has it, the signed powers are compared.
        """
        is_lost = np.isnan(self._replicas(tried, key)[0])
        in_powers = is_lost or not self._is_established(trusted, key)
        shown = _as_power(key) if in_powers else key
        first = self._replicas(tried, shown)
        second = self._replicas(trusted, shown)
        if check == "multiplicity" and key.order == 2:
            # The known dependence of V{2} on M is no inconsistency, so it is divided out.
            exponent = -1.0 if in_powers else -0.5
            first = first * _pair_factor(tried, self._class) ** exponent
            second = second * _pair_factor(trusted, self._class) ** exponent
        allowed = TOLERANCE * abs(second[0])
        if in_powers and key.order:
            allowed *= key.order
        return Comparison(check, f"{self._symbol(shown)}: {what}", first - second, allowed)

    def _radii(self) -> Iterator[Comparison]:
        """The interpolation between points must agree with the exact series, at any r0."""
        series = self._variants.series
        for key in _keys(series, quantity="V", corrected=False):
            assert key.harmonic
            for points in self._variants.points:
                layout = Layout(ParticleSets(points.config))
                r0 = layout.r0(layout.channel_of_harmonic[key.harmonic])
                yield self._flows("r0", f"r0 = {r0:.3g} minus the series", key, points, series)

    def _multiplicities(self) -> Iterator[Comparison]:
        """The flow must not depend on how many of an event's particles are used."""
        all_particles = self._variants.all_particles
        for key in _keys(all_particles, quantity="V", corrected=self._corrected):
            for fraction, fixed in self._variants.fixed.items():
                what = f"M = {fraction} <M> minus all particles"
                yield self._flows("multiplicity", what, key, fixed, all_particles)

    def _orders(self) -> Iterator[Comparison]:
        """V{4}, V{6} and V{8} must agree."""
        keys = _keys(self._base, quantity="V", corrected=self._corrected)
        higher = [key for key in keys if key.order in (4, 6, 8)]
        for low, high in combinations(higher, 2):
            if low.harmonic == high.harmonic:
                yield from self._two_orders(low, high)

    def _two_orders(self, low: Key, high: Key) -> Iterator[Comparison]:
        """Compare two orders. Where the lower shows flow, the higher needs the sign of flow too."""
        base = self._base
        has_low = self._is_established(base, low)
        flow = self._replicas(base, low)
        difference = self._replicas(base, high) - flow
        if not (has_low and self._is_established(base, high)):
            difference = np.full(len(difference), np.nan)
        compared = f"{self._symbol(high)} minus {self._symbol(low)}"
        yield Comparison("orders", compared, difference, TOLERANCE * flow[0])

        power = self._replicas(base, _as_power(high))
        if has_low and self._errors.sign(power) < 0:
            yield Comparison("orders", f"{self._symbol(_as_power(high))} must be positive", power)

    def _has_reference_flow(self, results: Results, key: Key) -> bool:
        """Tell whether the V that a v' is divided by is established, if that V is reported."""
        n = key.reference_harmonic
        assert n and key.order and key.harmonic
        multiple = key.harmonic // n
        divisor = Key("V", self._corrected, n, n, key.order - multiple + 1)
        return divisor not in results.measurements or self._is_established(results, divisor)

    def _weights(self) -> Iterator[Comparison]:
        """The differential flow must not depend on the reference particles' weight."""
        base = self._base
        other = self._variants.reweighted
        if other is None:
            return
        tolerance = TOLERANCE + 2 * (1 - _pair_factor(base, self._class))  # v' has terms of 2/M
        for key in _keys(base, quantity="v", corrected=self._corrected):
            assert key.reference_harmonic
            is_known = self._has_reference_flow(base, key) and self._has_reference_flow(other, key)
            particles = base.measurements[key].columns["particles"][self._class, 0]
            is_usable = is_known & (particles >= FEW_PARTICLES)
            flow = self._replicas(base, key)
            difference = np.where(is_usable, self._replicas(other, key) - flow, np.nan)
            weight = other.config.reference.weight_of(key.reference_harmonic)
            compared = (
                f"{self._symbol(key)} of {key.selection} in {key.axis}, worst bin: "
                f"w = {weight} minus the config's"
            )
            yield Comparison("weights", compared, difference, tolerance * np.abs(flow[0]))

    def _nonflow(self) -> Iterator[Comparison]:
        """Each cumulant must be more than nonflow."""
        for key in _keys(self._variants.all_particles, quantity="c"):
            if key.order == 2:
                yield self._nonflow_in_pairs(key._replace(quantity="V", corrected=self._corrected))
            else:
                yield self._above_nonflow_scale(key)

    def _above_nonflow_scale(self, key: Key) -> Comparison:
        """Compare a cumulant, with the sign that flow gives it, to the size of nonflow."""
        scale = self._base.measurements[key].columns["nonflow_scale"][self._class, 0]
        size = self._replicas(self._base, key)
        symbol = self._symbol(key)
        if key.order in (4, 8, 12):
            size = -size
            symbol = f"-{symbol}"
        compared = f"{symbol} minus its nonflow scale (ratio {size[0] / scale:.3g})"
        return Comparison("nonflow", compared, size - scale, rule="above")

    def _nonflow_in_pairs(self, key: Key) -> Comparison:
        """Look for nonflow in V{2}.

        A gap shows nonflow of short range, and only that can fail. Nonflow of any range lifts V{2}
        above V{4}, but so do fluctuations. So the check passes only if the two are close, and is
        otherwise undecided.
        """
        key_of_four = key._replace(order=4)
        flow = self._replicas(self._base, key)
        above_four = flow - self._replicas(self._base, key_of_four)
        allowed = TOLERANCE * flow[0]
        variants = self._variants.with_and_without_gap
        if variants is None:
            compared = f"{self._symbol(key)} minus {self._symbol(key_of_four)}"
            return Comparison("nonflow", compared, above_four, allowed, "excess", can_fail=False)

        with_gap, without_gap = (self._replicas(variant, _as_power(key)) for variant in variants)
        # The shift in V, taken from the squares so that it is defined if the gap leaves no flow.
        shift = (without_gap - with_gap) / (2 * np.sqrt(without_gap[0]))
        upper_limit = above_four[0] + 2 * self._errors.error(above_four)
        is_close = bool(upper_limit < NONFLOW_RULED_OUT * flow[0])
        compared = f"{self._symbol(key)} minus the same with a gap in y"
        return Comparison("nonflow", compared, shift, allowed, "excess", can_pass=is_close)
