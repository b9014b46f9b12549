"""Whether the flow changes so much across a class that v' or c{4} is biased.

Each event's pair correlation is fitted with a straight line in a variable x, which is ln M or the
centrality. `series` weighs V by events but d by particles, so a slope skews v'. In every method
the spread enters c{4} like a fluctuation.
"""

from typing import NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...notes import warning
from ...selection.sets import MEASURED
from ..framework.base import Axes, Blocks
from ..framework.sample import Sample
from .declare import Declarer
from .diagnostics import best_differential, flow_name
from .integrated import IntegratedFlow
from .layout import Channel

WIDE_CLASS = warning(
    "wide class",
    "V_{harmonic} changes with {variable} across the class, by {spread:.0%} (rms). That shifts "
    "{name} by about {shift:+.1%}, which is {size:.1f} times its error. {remedy}",
)

_SPREAD_OF_X = "cumulants/spread of x"
_SPREAD_OF_FLOW = "cumulants/spread of flow"

# The series weighs events by M⁰ in V and by M¹ in d. Q-cumulants weigh them by M² and by M⁴.
_EVENT_WEIGHTS = ["M^0", "M^1", "M^2", "M^4"]
_BY_EVENTS, _BY_PARTICLES, _BY_PAIRS, _BY_QUADRUPLETS = range(4)
_LOG_M, _CENTRALITY = range(2)  # the variables x

_SIGMAS_OF_SLOPE = 4.0  # by which a slope must differ from 0 to count
_SMALLEST_SHIFT = 0.003  # relative; below this a straight line is too rough a model
_ROUNDING = 1e-9  # a variance below this share of ⟨x²⟩ is really 0
_ADVISED_NARROW_CLASSES = 8  # in one class


class _SlopeBias(NamedTuple):
    """What the slope in one variable does to one result."""

    size: float  # in units of the result's error
    name: str
    shift: float  # relative to the result
    spread: float  # the relative rms of V across the class
    variable: int

    def priority(self) -> float:
        """Rank the biases. The multiplicity is preferred, since narrow = "auto" needs no choice."""
        return 2 * self.size if self.variable == _LOG_M else self.size


def _precision_of_differential(sample: Sample, n: int) -> float:
    """Give the largest ratio of any v'_n to its error."""
    largest = 0.0
    for measurement in best_differential(sample, n):
        values = sample.column_of(measurement, "value")
        errors = sample.column_of(measurement, "error")
        ratios = np.nan_to_num(np.abs(values / errors), posinf=0)
        largest = max(largest, float(ratios.max()))
    return largest


class Spread:
    """Declares and fills the sums for the straight lines, and warns of their slopes."""

    def __init__(self, declarer: Declarer) -> None:
        layout = declarer.layout
        plan = declarer.plan
        self.layout = layout
        self.variables = ["ln M"]
        if layout.config.events.centrality:
            self.variables.append("centrality")

        means = []
        for channel in layout.requested:
            first = declarer.member(channel, MEASURED, 0)
            second = declarer.member(channel, MEASURED, layout.sides - 1)
            has_pair = declarer.tuples.exists([first, second])  # the same for all channels
            pair = declarer.mean([first, second.conjugate()])
            means.append([pair, declarer.mean([first]), declarer.mean([second])])
        self._means = plan.request(means)
        self._multiplicity = plan.request(plan.product(plan.power_sum([MEASURED]), has_pair))

        axes_of_x: Axes = {"x": self.variables, "weight": _EVENT_WEIGHTS, "power of x": 3}
        axes_of_flow: Axes = {
            "x": self.variables,
            "power of x": 2,
            "harmonic": len(means),
            "mean of": ["pair", "first", "second"],
        }
        declarer.declarations.block(_SPREAD_OF_X, axes_of_x)
        declarer.declarations.block(_SPREAD_OF_FLOW, axes_of_flow, is_complex=True)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Sum 1, x and x² under each event weight, and the flow times M and times M x."""
        slots = blocks.slots(for_cumulants=True)
        multiplicity = power_sums.each(self._multiplicity).real  # 0 for an event without a pair
        variables = [np.log(np.maximum(multiplicity, 1))]
        if self.layout.config.events.centrality:
            variables.append(blocks.selected.class_values["centrality"])
        x = np.array(variables).T
        powers = np.stack([np.ones(x.shape), x, x * x], axis=-1)  # (event, x, power)

        pairs = multiplicity * multiplicity
        weights = np.column_stack([multiplicity > 0, multiplicity, pairs, pairs**2])
        moments = weights[:, None, :, None] * powers[:, :, None]  # (event, x, weight, power)
        blocks.put(_SPREAD_OF_X, power_sums.add_up(moments, slots))

        by_particles = powers[..., :2] * multiplicity[:, None, None]
        means = power_sums.each(self._means)  # (event, harmonic, mean of)
        weighted_means = by_particles[..., None, None] * means[:, None, None]
        blocks.put(_SPREAD_OF_FLOW, power_sums.add_up(weighted_means, slots))

    def warn(self, flow: IntegratedFlow, sample: Sample) -> None:
        """Warn, for each harmonic, of the worst bias that reaches its result's error."""
        if not flow.groups.has(_SPREAD_OF_FLOW):
            return
        if sample.partition.count > 1 and not sample.is_older:
            return  # what is left of a slope in ln M is mostly that of nonflow
        for channel in self.layout.requested:
            large = []
            for variable in range(len(self.variables)):
                for bias in self._biases(flow, sample, channel, variable):
                    if bias.size >= 1 and abs(bias.shift) >= _SMALLEST_SHIFT:
                        large.append(bias)
            if large:
                worst = max(large, key=_SlopeBias.priority)
                variable_name, remedy = self._remedy(worst.variable, sample)
                values = worst._asdict()
                values.update(variable=variable_name, remedy=remedy, harmonic=channel.harmonic)
                sample.notes.add(WIDE_CLASS(**values), size=worst.size)

    def _remedy(self, variable: int, sample: Sample) -> tuple[str, str]:
        """Give the variable's name for the warning, and the sentence that says what to change."""
        events = self.layout.config.events
        if events.narrow:
            remedy = "Use narrower classes, in events.narrow or in events.centrality."
            return self.variables[variable], remedy
        if variable == _LOG_M:
            remedy = 'Set events.narrow = "auto", or use narrower centrality classes.'
            return "the multiplicity", remedy
        assert events.centrality is not None
        moments = sample.rows["groups"].block(_SPREAD_OF_X)[:, _CENTRALITY, _BY_EVENTS]
        count, total, squares = moments.sum(axis=0)
        variance = squares / count - (total / count) ** 2
        width = np.sqrt(12 * variance) / _ADVISED_NARROW_CLASSES
        value = events.centrality.value
        remedy = f'Set events.narrow = {{ value = "{value}", width = {width:.1g} }}.'
        return "the centrality", remedy

    def _slope(self, flow: IntegratedFlow, channel: Channel, variable: int) -> Array:
        """Fit d(V²)/dx within the groups by least squares, as (replica,)."""
        moments = flow.groups.block(_SPREAD_OF_X)[:, :, variable, _BY_PARTICLES]
        count, sum_x, sum_x2 = np.moveaxis(moments, -1, 0)  # each (replica, group)
        harmonic = self.layout.requested.index(channel)
        sums = flow.groups.block(_SPREAD_OF_FLOW)[:, :, variable, :, harmonic]
        plain, times_x = np.moveaxis(sums, 2, 0)  # each (replica, group, mean of)

        with_x = times_x - (sum_x / count)[..., None] * plain  # each mean's covariance with x
        pair, first, second = np.moveaxis(with_x, -1, 0)
        _, mean_first, mean_second = np.moveaxis(plain / count[..., None], -1, 0)
        # Recentring both flow vectors takes out what an uneven detector adds.
        covariance = (pair - first * mean_second.conj() - mean_first * second.conj()).real

        variance = np.nansum(sum_x2 - sum_x**2 / count, axis=1)
        varies = np.abs(variance) > _ROUNDING * np.abs(sum_x2.sum(axis=1))
        return np.nansum(covariance, axis=1) / np.where(varies, variance, np.nan)

    def _biases(
        self, flow: IntegratedFlow, sample: Sample, channel: Channel, variable: int
    ) -> list[_SlopeBias]:
        """Estimate what a significant slope in one variable does to v' and to V{4}."""
        errors = sample.jackknife
        slopes = self._slope(flow, channel, variable)
        square = flow.power(channel, 1, flow.best)[0]
        if not (errors.sign(slopes, _SIGMAS_OF_SLOPE) and square > 0):
            return []

        def overall(x: Array) -> Array:
            """Average (group, ...) of the full sample over the groups."""
            return flow.groups.overall(np.broadcast_to(x, (len(slopes), *x.shape)))[0]

        moments = flow.groups.block(_SPREAD_OF_X)[0, :, variable]  # (group, weight, power)
        means = moments[..., 1] / moments[..., 0]
        variances = overall(moments[..., 2] / moments[..., 0] - means**2)
        slope = slopes[0]
        spread = abs(slope) * np.sqrt(variances[_BY_EVENTS]) / (2 * square)

        biases = []
        if self.layout.method == "qcumulant":
            # V⁴ = 2⟨⟨2⟩⟩² - ⟨⟨4⟩⟩, and the two terms see different mixes of events.
            step = overall(means[:, _BY_QUADRUPLETS] - means[:, _BY_PAIRS])
            by_quadruplets = square + slope * step
            fluctuation = slope**2 * variances[_BY_QUADRUPLETS]
            shift = 2 * (square**2 - by_quadruplets**2 - fluctuation)
        else:
            shift = -2 * slope**2 * variances[_BY_EVENTS]
            skew = slope * overall(means[:, _BY_PARTICLES] - means[:, _BY_EVENTS]) / square
            size = abs(skew) * _precision_of_differential(sample, channel.harmonic)
            biases.append(_SlopeBias(size, f"v'_{channel.harmonic}", skew, spread, variable))
        if self.layout.depth > 1:
            power = flow.power(channel, 2, flow.best)
            unbiased = max(power[0] - shift, abs(shift))
            shift_of_root = max(1 + shift / unbiased, 0) ** 0.25 - 1
            size = abs(shift) / errors.error(power)
            biases.append(_SlopeBias(size, flow_name(channel, 4), shift_of_root, spread, variable))
        return biases
