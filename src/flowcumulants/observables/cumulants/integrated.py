"""The integrated flow of one class of events.

A perfect detector has c{2k} = K_k V^{2k}, the guide's Eq. (8). An uneven one mixes the harmonics,
as in its Eq. (17), and the correction solves those equations in each group. The signed power
V^{2k} is what is stored and averaged, since it exists also where it is negative.
"""

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...errors import listing
from ...math import response, series, unfold
from ...notes import Notes, warning
from ..framework.sample import Sample
from . import acceptance
from .generating import Generating
from .groups import FlowSums
from .layout import UNIT, Channel, Layout

NO_CORRECTION = warning(
    "no correction",
    "No corrected flow at order {order} or wherever else it is undefined: {problem}.",
)
PARTLY_CORRECTED = warning(
    "partly corrected",
    "{events:.0f} events{where} are left out of the corrected flow at order {order}: for them "
    "{problem}.",
)
_BLIND = "the detector covers too little of the azimuth to tell the harmonics apart"
_UNSETTLED = (
    'the whole acceptance model does not settle (acceptance.model = "linear" needs no iteration)'
)
_TYPICAL_FLOW = 0.05  # a V for w = 1, which sets the scale of the iteration


def _form_of_model(layout: Layout) -> response.Form:
    if layout.config.acceptance.model == "linear":
        return "linear"
    return "tuples" if layout.method == "qcumulant" else "whole"


class IntegratedFlow:
    """The signed powers V^{2k} of all measured channels, raw and corrected.

    Attributes:
        versions: The values that `corrected` can take.
        best: The last of them, which is the best estimate.
        is_rotated: Whether the events were turned at random, which leaves nothing to correct.
        factors: The K_k, as (k - 1,).
        mean_w2: ⟨w²⟩ as (replica, group, weight).
        powers: `powers[corrected][channel]` holds V^{2k} as (replica, group, k - 1).
        sides: The acceptance under each weight. It exists only if there is something to correct.
        signs: The signs of the V_p, likewise.
    """

    def __init__(self, sums: FlowSums, sample: Sample) -> None:
        layout = sums.layout
        correct = layout.config.acceptance.correct
        self.layout = layout
        self.sums = sums
        self.groups = sums.groups
        self.versions = (False, True) if correct else (False,)
        self.best = self.versions[-1]
        self.is_rotated = layout.config.events.rotate and not sample.is_older
        self.removes_bias = sample.removes_bias
        self.form = _form_of_model(layout)
        self.factors = np.array([series.flow_factor(k) for k in range(1, layout.depth + 1)])
        self.mean_w2 = sums.block("w2") / sums.particles[..., None]

        self.generating: dict[tuple[Channel, bool], Generating] = {}
        for channel in layout.measured:
            for corrected in self.versions:
                self.generating[channel, corrected] = Generating(sums, channel, corrected)

        raw = {channel: self._measured_powers(channel, False) for channel in layout.measured}
        self.powers = {False: raw}
        if correct and self.is_rotated:
            self.powers[True] = raw
        elif correct:
            weights = range(len(layout.weights))
            self.sides = [acceptance.sides(sums, weight) for weight in weights]
            self.signs = acceptance.Signs(sums)
            self.powers[True] = {}
            for weight in weights:  # the unit weight comes first, since the others need it
                self._correct(weight, sample.notes)

    def _measured_powers(self, channel: Channel, corrected: bool) -> Array:
        """Give c{2k}/K_k as (replica, group, k - 1)."""
        return self.generating[channel, corrected].cumulants() / self.factors

    def _correct(self, weight: int, notes: Notes) -> None:
        """Unmix all harmonics under one weight, order by order, and store their powers."""
        layout = self.layout
        sides = self.sides[weight]
        channels = [Channel(n, weight) for n in layout.harmonics]
        measured = np.stack([self._measured_powers(channel, True) for channel in channels], axis=-1)
        solved = np.empty_like(measured)  # (replica, group, k - 1, p)
        is_blind = np.zeros(self.groups.count, bool)
        for k in range(1, layout.depth + 1):
            matrix = response.response_matrix(sides, k, layout.highest_harmonic)
            is_blind |= unfold.ill_conditioned(matrix[0], k)
            linear = unfold.solve(matrix, measured[:, :, k - 1])
            linear = np.where(is_blind[:, None], np.nan, linear)
            powers = linear
            if self.form != "linear":
                inverse = self.sums.mean("inverse")[..., None]
                equations = unfold.Equations(sides, k, self.form, matrix, linear, inverse)
                powers = self._solve_whole_model(equations, weight, solved[:, :, : k - 1])
            solved[:, :, k - 1] = powers

            has_start = np.isfinite(linear[0]).all(axis=-1)
            is_unsettled = has_start & np.isnan(powers[0]).any(axis=-1)
            self._note_failures(2 * k, is_blind, _BLIND, notes)
            self._note_failures(2 * k, is_unsettled, _UNSETTLED, notes)
        for index, channel in enumerate(channels):
            self.powers[True][channel] = solved[..., index]

    def _note_failures(self, order: int, failed: Array, problem: str, notes: Notes) -> None:
        """Warn of the groups whose correction has `failed`, which is (group,)."""
        if failed.all():
            notes.add(NO_CORRECTION(order=order, problem=problem), problem)
        elif failed.any():
            where = ""
            if self.groups.runs:
                where = f" of run {listing(np.unique(self.groups.run_of[failed]))}"
            events = self.groups.block("events/count")[0, failed].sum()
            note = PARTLY_CORRECTED(events=events, where=where, order=order, problem=problem)
            notes.add(note, problem)

    def _solve_whole_model(self, equations: unfold.Equations, weight: int, lower: Array) -> Array:
        """Give one order's powers (replica, group, p) beyond the guide's linear equations.

        Terms that mix harmonics, such as V_1^4 V_2^2, are steep in a small V's power, and give the
        equations false roots. So a harmonic enters them only if the order below shows it. From
        order 6, where such terms are large, it enters with its V{4} instead of by iteration.

        Args:
            equations: Those of this order.
            weight: The index of the weight.
            lower: The powers of the lower orders, as (replica, group, k - 1, p).
        """
        k = equations.k
        signs = self.signs.flow[weight]
        if k > 1:
            k_below = min(k - 1, 2)
            signs = signs * self._is_established(lower[:, :, k_below - 1])

        unit_flow = None
        if weight != UNIT:
            k_of_flow = min(k, 2)
            sizes = unfold.amplitudes(self.by_harmonic(UNIT, k_of_flow), k_of_flow)
            unit_flow = self.unit_signs(weight) * sizes

        if k > 2:
            flow = signs * unfold.amplitudes(lower[:, :, 1], 2)
            return equations.powers(flow, unit_flow)
        mean_w2 = np.nan_to_num(self.groups.overall(self.mean_w2)[0, weight])
        typical = _TYPICAL_FLOW * np.sqrt(mean_w2)
        return unfold.self_consistent(equations, signs, unit_flow, typical)

    def _is_established(self, powers: Array) -> Array:
        """Say, as (p,), whether powers (replica, group, p) are significantly positive overall."""
        return self.groups.jackknife.sign(self.groups.overall(powers)) > 0

    def by_harmonic(self, weight: int, k: int) -> Array:
        """Give the corrected V_p^{2k} under one weight, as (replica, group, p)."""
        corrected = self.powers[True]
        powers = [corrected[Channel(p, weight)][..., k - 1] for p in self.layout.harmonics]
        return np.stack(powers, axis=-1)

    @cached_method
    def unit_signs(self, weight: int) -> Array:
        """Give the signs (p,) of the unit-weight V_p in one weight's equations; 0 is no flow."""
        established = self._is_established(self.by_harmonic(UNIT, 1))
        return self.signs.unit(weight, established)

    @cached_method
    def weights(self, k: int) -> Array:
        """Give the weights (replica, group) by which V^{2k} is averaged, as events.combine says."""
        combine = self.layout.config.events.combine
        if combine == "events":
            return self.groups.events
        if combine == "particles":
            return self.groups.weights_from(self.sums.particles)
        return self.groups.weights_from(self.sums.tuples(k))

    @cached_method
    def in_groups(self, channel: Channel, k: int, corrected: bool) -> Array:
        """Give V^{2k} as (replica, group). A corrected one is free of each group's 1/N bias."""
        powers = self.powers[corrected][channel][..., k - 1]
        if corrected and self.removes_bias:
            return powers - self.groups.jackknife.weighted_bias(powers, self.weights(k))
        return powers

    @cached_method
    def combined(self, channel: Channel, k: int, corrected: bool) -> Array:
        """Give V^{2k} of all runs together and of each, as (replica, 1 + run)."""
        in_groups = self.in_groups(channel, k, corrected)
        powers = self.groups.combine(in_groups, weights=self.weights(k))
        if corrected and self.removes_bias:
            return self.groups.jackknife.centred(powers)
        return powers

    def power(self, channel: Channel, k: int, corrected: bool) -> Array:
        """Give V^{2k} of all runs together, as (replica,)."""
        return self.combined(channel, k, corrected)[:, 0]

    def resolution(self, weight: int) -> Array:
        """Give √(M/⟨w²⟩), which turns V into the guide's χ, as (replica, 1 + run)."""
        multiplicity = self.groups.combine(self.sums.mean("effective"))
        mean_w2 = self.groups.combine(self.mean_w2[..., weight])
        return np.sqrt(multiplicity / mean_w2)
