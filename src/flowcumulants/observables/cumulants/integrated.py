"""Integrated flow of one centrality class."""

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...errors import listing
from ...math import jackknife, response, series, unfold
from ...notes import Notes, warning
from ...results.measurement import Key, Measurement
from ..framework.sample import Sample
from . import acceptance
from .descriptions import describe, describe_coefficient
from .generating import Generating
from .groups import FlowSums
from .layout import UNIT, Channel

NO_CORRECTION = warning(
    "no correction",
    "No corrected flow at order {order} or wherever else it is undefined: {problem}.",
)
PARTLY_CORRECTED = warning(
    "partly corrected",
    "{events:.0f} events{where} are left out of the corrected flow at order {order}: for them {problem}.",
)
_BLIND = "the detector covers too little of the azimuth to tell the harmonics apart"
_UNSETTLED = (
    'the whole acceptance model does not settle (acceptance.model = "linear" needs no iteration)'
)
_TYPICAL_FLOW = 0.05


class IntegratedFlow:
    """`powers[corrected][channel]` holds the signed V^{2k} as (replica, group, k - 1)."""

    def __init__(self, sums: FlowSums, sample: Sample) -> None:
        layout = self.layout = sums.layout
        settings = layout.config.acceptance
        self.sums, self.groups = sums, sums.groups
        self.versions = (False, True) if settings.correct else (False,)
        self.is_rotated = (
            layout.config.events.rotate and not sample.is_older
        )  # there is then nothing to correct
        self.removes_bias = sample.removes_bias
        self.form: response.Form = "tuples" if layout.method == "qcumulant" else "whole"
        if settings.model == "linear":
            self.form = "linear"
        self.generating = {
            (channel, corrected): Generating(sums, channel, corrected)
            for channel in layout.measured
            for corrected in self.versions
        }
        self.factors = np.array([series.flow_factor(k) for k in range(1, layout.depth + 1)])
        self.powers = {
            False: {
                c: self.generating[c, False].cumulants() / self.factors for c in layout.measured
            }
        }
        self.mean_w2 = sums.block("w2") / sums.particles[..., None]  # (replica, group, weight)
        if settings.correct and self.is_rotated:
            self.powers[True] = self.powers[False]
        elif settings.correct:
            self.sides = [acceptance.sides(sums, weight) for weight in range(len(layout.weights))]
            self.signs = acceptance.Signs(sums)
            self.powers[True] = {}
            for weight in range(
                len(layout.weights)
            ):  # the unit weight comes first: the others need it
                self._correct(weight, sample.notes)

    def _correct(self, weight: int, notes: Notes) -> None:
        layout, sides = self.layout, self.sides[weight]
        channels = [Channel(n, weight) for n in layout.harmonics]
        measured = np.stack(
            [self.generating[c, True].cumulants() / self.factors for c in channels], axis=-1
        )
        solved = np.empty_like(measured)  # (replica, group, k - 1, p)
        blind = np.zeros(measured.shape[1], bool)
        for k in range(1, layout.depth + 1):
            matrix = response.matrix(sides, k, layout.highest_harmonic)
            blind |= unfold.ill_conditioned(matrix[0], k)
            powers = linear = np.where(
                blind[:, None], np.nan, unfold.solve(matrix, measured[:, :, k - 1])
            )
            if self.form != "linear":
                inverse = self.sums.mean("inverse")[..., None]
                equations = unfold.Equations(sides, k, self.form, matrix, linear, inverse)
                powers = self._whole(equations, weight, solved[:, :, : k - 1])
            solved[:, :, k - 1] = powers
            unsettled = np.isfinite(linear[0]).all(axis=-1) & np.isnan(powers[0]).any(axis=-1)
            self._note_failures(2 * k, blind, _BLIND, notes)
            self._note_failures(2 * k, unsettled, _UNSETTLED, notes)
        self.powers[True] |= {channel: solved[..., place] for place, channel in enumerate(channels)}

    def _note_failures(self, order: int, failed: Array, problem: str, notes: Notes) -> None:
        if failed.all():
            notes.add(NO_CORRECTION(order=order, problem=problem), problem)
        elif failed.any():
            where = (
                f" of run {listing(np.unique(self.groups.run_of[failed]))}"
                if self.groups.runs
                else ""
            )
            events = self.groups.block("events/count")[0, failed].sum()
            notes.add(
                PARTLY_CORRECTED(events=events, where=where, order=order, problem=problem), problem
            )

    def _whole(self, equations: unfold.Equations, weight: int, lower: Array) -> Array:
        """One order's powers in the whole model, given those of the `lower` orders.

        Terms that mix harmonics, such as V_1^4 V_2^2, are steep in a small V's power, and give the
        equations false roots. So a harmonic enters them only if the order below shows it; and from
        order 6, where such terms are large, with its V{4} instead of by iteration.
        """
        k, signs, groups = min(equations.k, 2), self.signs.flow[weight], self.groups
        if equations.k > 1:
            signs = signs * (
                groups.jackknife.sign(groups.overall(lower[:, :, min(equations.k - 1, 2) - 1])) > 0
            )
        unit = (
            None
            if weight == UNIT
            else self.unit_signs(weight) * unfold.amplitudes(self.by_harmonic(UNIT, k), k)
        )
        if equations.k > 2:
            return equations.powers(signs * unfold.amplitudes(lower[:, :, 1], 2), unit)
        typical = _TYPICAL_FLOW * np.sqrt(np.nan_to_num(groups.overall(self.mean_w2)[0, weight]))
        return unfold.self_consistent(equations, signs, unit, typical)

    def by_harmonic(self, weight: int, k: int) -> Array:
        """The corrected V_p^{2k} under one weight, as (replica, group, p)."""
        return np.stack(
            [self.powers[True][Channel(p, weight)][..., k - 1] for p in self.layout.harmonics],
            axis=-1,
        )

    @cached_method
    def unit_signs(self, weight: int) -> Array:
        established = self.groups.jackknife.sign(self.groups.overall(self.by_harmonic(UNIT, 1))) > 0
        return self.signs.unit(weight, established)

    @cached_method
    def weights(self, k: int) -> Array:
        """By which the groups' V^{2k} are averaged, as (replica, group). events.combine decides them."""
        combine = self.layout.config.events.combine
        if combine == "events":
            return self.groups.events
        return self.groups.weights_from(
            self.sums.particles if combine == "particles" else self.sums.tuples(k)
        )

    @cached_method
    def in_groups(self, channel: Channel, k: int, corrected: bool) -> Array:
        """V^{2k} as (replica, group); if it is corrected, without each group's 1/N bias."""
        powers = self.powers[corrected][channel][..., k - 1]
        if corrected and self.removes_bias:
            return powers - self.groups.jackknife.weighted_bias(powers, self.weights(k))
        return powers

    @cached_method
    def combined(self, channel: Channel, k: int, corrected: bool) -> Array:
        """V^{2k} of all runs together and of each, as (replica, 1 + run)."""
        powers = self.groups.combine(self.in_groups(channel, k, corrected), weights=self.weights(k))
        return self.groups.jackknife.centred(powers) if corrected and self.removes_bias else powers

    def power(self, channel: Channel, k: int, corrected: bool) -> Array:
        """V^{2k} of all runs together."""
        return self.combined(channel, k, corrected)[:, 0]

    def resolution(self, weight: int) -> Array:
        """√(M/⟨w²⟩), which turns V into χ, as (replica, 1 + run)."""
        combine = self.groups.combine
        return np.sqrt(combine(self.sums.mean("effective")) / combine(self.mean_w2[..., weight]))

    @staticmethod
    def differential_measurements(sample: Sample, n: int) -> list[Measurement]:
        """The best estimates of v'_{n/n}, once they have been added."""
        wanted = ("v", sample.config.acceptance.correct, n, n)
        return [
            measurement for key, measurement in sample.measurements.items() if key[:4] == wanted
        ]

    def precision_of_differential(self, sample: Sample, n: int) -> float:
        """The largest ratio of any v'_n to its error."""
        columns = [each.columns for each in self.differential_measurements(sample, n)]
        ratios = [
            np.abs(each["value"][sample.event_class, 0] / each["error"][sample.event_class, 0])
            for each in columns
        ]
        return max((float(np.nan_to_num(each, posinf=0).max()) for each in ratios), default=0.0)

    def report(self, sample: Sample) -> None:
        groups, sums, errors = self.groups, self.sums, sample.jackknife
        events, detected = sums.effective_events(), groups.combine(sums.mean("total"))[0]

        def add(key: Key, x: Array, **columns: Array) -> None:
            sample.add(key, describe(key, self.layout), x, (), **columns)

        for channel in self.layout.requested:
            n, resolution = channel.harmonic, self.resolution(channel.weight)
            mean_w2 = groups.combine(self.mean_w2[..., channel.weight])[0]
            for corrected in self.versions:
                for order in self.layout.config.reference.orders:
                    power = self.combined(channel, order // 2, corrected)
                    if not corrected:
                        add(
                            Key("c", False, n, n, order),
                            power * self.factors[order // 2 - 1],
                            paper_error=1 / (resolution[0] ** order * np.sqrt(events)),
                            nonflow_scale=mean_w2 ** (order // 2) * detected ** (1.0 - order),
                        )
                    add(Key("V_power", corrected, n, n, order), power)
                    flow = jackknife.power(power, 1 / order)
                    chi = jackknife.product(flow, resolution)
                    add(
                        Key("V", corrected, n, n, order),
                        flow,
                        chi=chi[0],
                        chi_error=errors.error(chi),
                        paper_error=flow[0] / (chi[0] ** order * np.sqrt(events)),
                        established=errors.sign(power) > 0,
                    )
            a = acceptance.detector(sums, channel.weight).a
            hits = sums.block("acceptance")[:, :, :, channel.weight, 0, :1].real.sum(axis=2)
            for part, values in (("real", a.real), ("imag", a.imag)):
                sample.add(
                    Key(f"a_{part}", False, n, n),
                    describe_coefficient(part, False),
                    groups.combine(values, hits),
                )
