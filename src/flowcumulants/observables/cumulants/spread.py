"""Whether the flow changes so much across a class that v' or c{4} is biased.

Each event's pair correlation is fitted with a straight line in ln M, and in the centrality.
`series` weighs V by events but d by particles, so a slope skews v'. In every method the
spread enters c{4} like a fluctuation.
"""

from typing import NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...notes import warning
from ...selection.sets import MEASURED
from ..framework.base import Blocks
from ..framework.sample import Sample
from .declare import Declarer
from .integrated import IntegratedFlow
from .layout import Channel

WIDE_CLASS = warning(
    "wide class",
    "V_{harmonic} changes with {variable} across the class, by {spread:.0%} (rms). That shifts {name} by about "
    "{shift:+.1%}, which is {size:.1f} times its error. {remedy}",
)

_POWERS_OF_M = (
    0,
    1,
    2,
    4,
)  # the weights of events: in the series' V and d, and in Q-cumulants of order 2 and 4
_CERTAIN = 4.0  # standard deviations
_SMALLEST_SHIFT = 0.003  # below this a straight line is too rough a model


class _Bias(NamedTuple):
    size: float
    name: str
    shift: float
    spread: float
    variable: int


class Spread:
    def __init__(self, declarer: Declarer) -> None:
        self.layout, plan = declarer.layout, declarer.plan
        self.variables = ["ln M", "centrality"][: 1 + bool(self.layout.config.events.centrality)]
        values = []
        for channel in self.layout.requested:
            first, second = (
                declarer.place(channel, MEASURED, side) for side in (0, self.layout.sides - 1)
            )
            counting = [place._replace(factors=(), harmonic=0) for place in (first, second)]
            has_pair = declarer.tuples.exists(counting)
            values.append(
                [
                    declarer.mean([first, second.conjugate()]),
                    declarer.mean([first]),
                    declarer.mean([second]),
                ]
            )
        self._pairs = plan.request(values)
        self._multiplicity = plan.request(plan.product(plan.power_sum([MEASURED]), has_pair))
        declarations, weights = declarer.declarations, [f"M^{power}" for power in _POWERS_OF_M]
        declarations.block(
            "cumulants/spread of x", {"x": self.variables, "weight": weights, "power of x": 3}
        )
        axes = {
            "x": self.variables,
            "power of x": 2,
            "harmonic": len(values),
            "mean of": ["pair", "first", "second"],
        }
        declarations.block("cumulants/spread of flow", axes, is_complex=True)  # type: ignore[arg-type]

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        m, slots = power_sums.each(self._multiplicity).real, blocks.slots(for_cumulants=True)
        variables = [np.log(np.maximum(m, 1)), blocks.selected.class_values.get("centrality")][
            : len(self.variables)
        ]
        x = np.array(variables).T
        powers = np.stack([np.ones(x.shape), x, x * x], axis=-1)  # (event, x, power)
        weights = np.column_stack([m > 0, m, m * m, (m * m) ** 2])
        blocks.put(
            "cumulants/spread of x",
            power_sums.add_up(weights[:, None, :, None] * powers[:, :, None], slots),
        )
        weighted = (powers[..., :2] * m[:, None, None])[..., None, None] * power_sums.each(
            self._pairs
        )[:, None, None]
        blocks.put("cumulants/spread of flow", power_sums.add_up(weighted, slots))

    def warn(self, flow: IntegratedFlow, sample: Sample) -> None:
        if not flow.groups.has("cumulants/spread of flow"):
            return
        if sample.partition.count > 1 and not sample.is_older:
            return  # what is left of a slope in ln M is mostly that of nonflow
        for channel in self.layout.requested:
            found = [
                bias
                for variable in range(len(self.variables))
                for bias in self._biases(flow, sample, channel, variable)
            ]
            found = [
                bias for bias in found if bias.size >= 1 and abs(bias.shift) >= _SMALLEST_SHIFT
            ]
            if found:  # the multiplicity is preferred, since narrow = "auto" needs no choice
                worst = max(found, key=lambda bias: bias.size * (2 - bias.variable))
                variable, remedy = self._remedy(worst.variable, sample)
                values = worst._asdict() | {
                    "variable": variable,
                    "remedy": remedy,
                    "harmonic": channel.harmonic,
                }
                sample.notes.add(WIDE_CLASS(**values), size=worst.size)

    def _remedy(self, variable: int, sample: Sample) -> tuple[str, str]:
        events = self.layout.config.events
        if events.narrow:
            return self.variables[
                variable
            ], "Use narrower classes, in events.narrow or in events.centrality."
        if not variable:
            return (
                "the multiplicity",
                'Set events.narrow = "auto", or use narrower centrality classes.',
            )
        assert events.centrality is not None
        width = np.sqrt(12 * self._moments_of(sample)[1]) / 8
        return (
            "the centrality",
            f'Set events.narrow = {{ value = "{events.centrality.value}", width = {width:.1g} }}.',
        )

    @staticmethod
    def _moments_of(sample: Sample) -> tuple[float, float]:
        """The mean and the variance of the centrality."""
        count, first, second = (
            sample.rows["groups"].block("cumulants/spread of x")[:, 1, 0].sum(axis=0)
        )
        return first / count, second / count - (first / count) ** 2

    def _slope(self, flow: IntegratedFlow, channel: Channel, variable: int) -> Array:
        """d(v²)/dx within the groups, as replicas. Recentring takes out what an uneven detector adds."""
        count, first, second = np.moveaxis(flow.sums.block("spread of x")[:, :, variable, 1], -1, 0)
        plain, with_x = np.moveaxis(
            flow.sums.block("spread of flow")[
                :, :, variable, :, self.layout.requested.index(channel)
            ],
            2,
            0,
        )
        pair, one, other = np.moveaxis(with_x - (first / count)[..., None] * plain, -1, 0)
        means = plain / count[..., None]
        covariance = (pair - one * means[..., 2].conj() - means[..., 1] * other.conj()).real
        variance = np.nansum(second - first**2 / count, axis=1)
        return np.nansum(covariance, axis=1) / np.where(
            np.abs(variance) > 1e-9 * np.abs(second.sum(axis=1)), variance, np.nan
        )

    def _biases(
        self, flow: IntegratedFlow, sample: Sample, channel: Channel, variable: int
    ) -> list[_Bias]:
        slopes, errors, n, best = (
            self._slope(flow, channel, variable),
            sample.jackknife,
            channel.harmonic,
            flow.versions[-1],
        )
        square = flow.power(channel, 1, best)[0]
        if not (errors.sign(slopes, _CERTAIN) and square > 0):
            return []
        moments = flow.sums.block("spread of x")[:1, :, variable]  # (1, group, weight, power)
        means = moments[..., 1] / moments[..., 0]

        def overall(x: Array) -> Array:
            return flow.groups.overall(np.broadcast_to(x, (len(slopes), *x.shape[1:])))[0]

        slope, variances = slopes[0], overall(moments[..., 2] / moments[..., 0] - means**2)
        spread, found = abs(slope) * np.sqrt(variances[0]) / (2 * square), []
        if self.layout.method == "qcumulant":
            by_four = square + slope * overall(means[..., 3] - means[..., 2])
            shift = 2 * (square**2 - by_four**2 - slope**2 * variances[3])
        else:
            shift = -2 * slope**2 * variances[0]
            skew = slope * overall(means[..., 1] - means[..., 0]) / square
            found.append(
                _Bias(
                    abs(skew) * flow.precision_of_differential(sample, n),
                    f"v'_{n}",
                    skew,
                    spread,
                    variable,
                )
            )
        if self.layout.depth > 1:
            power = flow.power(channel, 2, best)
            relative = max(1 + shift / max(power[0] - shift, abs(shift)), 0) ** 0.25 - 1
            found.append(
                _Bias(
                    abs(shift) / float(errors.error(power)),
                    f"V_{n}{{4}}",
                    relative,
                    spread,
                    variable,
                )
            )
        return found
