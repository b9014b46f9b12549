"""Integrated flow of one centrality class."""

import numpy as np

from ...finishing.groups import Collector, Groups
from ...finishing.notes import Notes
from ...hints import Array
from ...layout import UNIT, Channel
from ...math import jackknife, response, series, unfold
from ...results.measurement import Key
from . import acceptance
from .generating import Generating

_TYPICAL_FLOW = 0.05


class IntegratedFlow:
    """`powers[corrected][channel]` holds the signed V^{2k} as (replica, group, k - 1)."""

    def __init__(self, groups: Groups, notes: Notes) -> None:
        layout = self.layout = groups.layout
        settings = layout.config.acceptance
        self.groups = groups
        self.versions = (False, True) if settings.correct else (False,)
        self.form: response.Form = "tuples" if layout.method == "qcumulant" else "whole"
        if settings.model == "linear":
            self.form = "linear"
        self.generating = {
            (channel, corrected): Generating(groups, channel, corrected)
            for channel in layout.measured
            for corrected in self.versions
        }
        self.factors = np.array([series.flow_factor(k) for k in range(1, layout.depth + 1)])
        self.powers = {False: {c: self.generating[c, False].cumulants() / self.factors for c in layout.measured}}
        self.mean_w2 = groups.field("w2").real / groups.particles[..., None]  # (replica, group, weight)
        if settings.correct:
            self.sides = [acceptance.sides(groups, weight) for weight in range(len(layout.weights))]
            self.signs = acceptance.Signs(groups)
            self.powers[True] = {}
            for weight in range(len(layout.weights)):  # the unit weight comes first: the others need it
                self._correct(weight, notes)

    def _correct(self, weight: int, notes: Notes) -> None:
        layout, sides = self.layout, self.sides[weight]
        channels = [Channel(n, weight) for n in layout.harmonics]
        measured = np.stack([self.generating[c, True].cumulants() / self.factors for c in channels], axis=-1)
        solved = np.empty_like(measured)  # (replica, group, k - 1, p)
        blind = np.zeros(measured.shape[1], bool)
        for k in range(1, layout.depth + 1):
            matrix = response.matrix(sides, k, layout.top)
            blind |= unfold.ill_conditioned(matrix[0], k)
            powers = linear = np.where(blind[:, None], np.nan, unfold.solve(matrix, measured[:, :, k - 1]))
            if self.form != "linear":
                inverse = self.groups.mean("inverse")[..., None]
                equations = unfold.Equations(sides, k, self.form, matrix, linear, inverse)
                powers = self._whole(equations, weight, solved[:, :, : k - 1])
            solved[:, :, k - 1] = powers
            unsettled = np.isfinite(linear[0]).all(axis=-1) & np.isnan(powers[0]).any(axis=-1)
            notes.on_correction(self.groups, 2 * k, blind, unsettled)
        self.powers[True] |= {channel: solved[..., place] for place, channel in enumerate(channels)}

    def _whole(self, equations: unfold.Equations, weight: int, lower: Array) -> Array:
        """One order's powers in the whole model, given those of the `lower` orders.

        Terms that mix harmonics, such as V_1^4 V_2^2, are steep in a small V's power, and give the
        equations false roots. So a harmonic enters them only if the order below shows it; and from
        order 6, where such terms are large, with its V{4} instead of by iteration.
        """
        k, signs, groups = min(equations.k, 2), self.signs.flow[weight], self.groups
        if equations.k > 1:
            signs = signs * (groups.jackknife.sign(groups.overall(lower[:, :, min(equations.k - 1, 2) - 1])) > 0)
        unit = None if weight == UNIT else self.unit_signs(weight) * unfold.amplitudes(self.by_harmonic(UNIT, k), k)
        if equations.k > 2:
            return equations.powers(signs * unfold.amplitudes(lower[:, :, 1], 2), unit)
        typical = _TYPICAL_FLOW * np.sqrt(np.nan_to_num(groups.overall(self.mean_w2)[0, weight]))
        return unfold.self_consistent(equations, signs, unit, typical)

    def by_harmonic(self, weight: int, k: int) -> Array:
        """The corrected V_p^{2k} under one weight, as (replica, group, p)."""
        return np.stack([self.powers[True][Channel(p, weight)][..., k - 1] for p in self.layout.harmonics], axis=-1)

    def unit_signs(self, weight: int) -> Array:
        established = self.groups.jackknife.sign(self.groups.overall(self.by_harmonic(UNIT, 1))) > 0
        return self.signs.unit(weight, established)

    def power(self, channel: Channel, k: int, corrected: bool) -> Array:
        """V^{2k} of all runs together."""
        return self.groups.overall(self.powers[corrected][channel][..., k - 1])

    def resolution(self, weight: int) -> Array:
        """√(M/⟨w²⟩), which turns V into χ, as (replica, 1 + run)."""
        combine = self.groups.combine
        return np.sqrt(combine(self.groups.mean("effective")) / combine(self.mean_w2[..., weight]))

    def report(self, collector: Collector) -> None:
        groups, errors = self.groups, self.groups.jackknife
        events, detected = groups.add_up(groups.events[0]), groups.combine(groups.mean("total"))[0]
        for channel in self.layout.requested:
            n, resolution = channel.harmonic, self.resolution(channel.weight)
            mean_w2 = groups.combine(self.mean_w2[..., channel.weight])[0]
            for corrected in self.versions:
                powers = groups.combine(self.powers[corrected][channel])
                for order in self.layout.config.reference.orders:
                    power = powers[..., order // 2 - 1]
                    if not corrected:
                        collector.add(
                            Key("c", False, n, n, order),
                            power * self.factors[order // 2 - 1],
                            errors,
                            paper_error=1 / (resolution[0] ** order * np.sqrt(events)),
                            nonflow_scale=mean_w2 ** (order // 2) * detected ** (1.0 - order),
                        )
                    collector.add(Key("V_power", corrected, n, n, order), power, errors)
                    flow = jackknife.power(power, 1 / order)
                    chi = jackknife.product(flow, resolution)
                    collector.add(
                        Key("V", corrected, n, n, order),
                        flow,
                        errors,
                        chi=chi[0],
                        chi_error=errors.error(chi),
                        paper_error=flow[0] / (chi[0] ** order * np.sqrt(events)),
                    )
            a = acceptance.detector(groups, channel.weight).a
            hits = groups.field("acceptance")[:, :, :, channel.weight, 0, :1].real.sum(axis=2)
            for quantity, part in (("a_real", a.real), ("a_imag", a.imag)):
                collector.add(Key(quantity, False, n, n, 0), groups.combine(part, hits), errors)
