"""Looks at the paper's sums and flow for reasons to doubt them."""

from typing import Any

import numpy as np

from ...config import Flatten
from ...math.grouping import distinct_rows
from ...math.jackknife import SIGNIFICANCE
from ...notes import remark, warning
from ...selection import sieve
from ...selection.events import OWN_MULTIPLICITY
from ..framework.findings import PairFlow
from ..framework.sample import Sample
from . import acceptance
from .integrated import IntegratedFlow
from .layout import UNIT, Channel

_UNEVEN = 0.02  # |a_k|

NO_PARTICLE = warning(
    "no particle",
    "No reference particle was used, so everything is undefined. The account says where they went.",
)
ZERO_WEIGHT = warning("zero weight", "The weight of harmonic {harmonic} is 0 for every particle.")
NEGATIVE = remark(
    "negative power", "{name} is undefined: its power V^{order} = {power} is not positive."
)
NO_TUPLES = remark("no tuples", "{name} is undefined: no event has enough particles.")
NOT_ESTABLISHED = warning(
    "not established",
    f"Not established, the signed power being within {SIGNIFICANCE:g} errors of zero: {{names}}. Quote that power. "
    "Its root, and any v' divided by it, can be far more wrong than their errors say.",
)
SMALL_GROUPS = warning(
    "small groups",
    "The runs, vertex bins or narrow classes are so small that their 1/N bias on {name}^{order}, about {bias:.2g}, "
    "nears its error of {error:.2g}. Group runs of equal acceptance with events.run, or use wider bins in "
    "events.vertex or events.narrow.{remedy}",
)
LARGE_R0 = warning(
    "large r0",
    'r0·V_{harmonic} = {reach:.2g} is above 0.2, so truncation biases the higher orders. Lower r0, or use "series".',
)
NEGATIVE_G = warning(
    "negative G", "⟨G⟩ is negative at some points, so the cumulants are undefined. Lower r0."
)
SMALL_R0 = warning(
    "small r0", 'With r0 = {r0:.3g}, rounding spoils {name}. Raise r0, or use "series".'
)
UNCORRECTED = warning(
    "uncorrected", "The acceptance is uneven, and acceptance.correct is off: the flow is biased."
)
VARYING_M = warning(
    "varying M",
    "M varies by {spread:.0%} (rms) on an uneven detector, which the correction cannot undo: V{{4}} may be "
    'far too low. Use narrower centrality classes, correction = "flatten", or method = "qcumulant".',
)
FIXED_M = warning(
    "fixed M",
    "The fixed M drops {share:.1%} of the events. On an uneven detector that selects the reaction plane and biases "
    'the flow. Lower M, or use multiplicity = "all".',
)
OWN_CENTRALITY = warning(
    "own centrality",
    "The classes come from the multiplicity in this same uneven detector, which depends on the reaction "
    "plane and biases the flow. Take the centrality, and any narrow classes, from an independent detector.",
)
UNEQUAL_SIDES = warning(
    "unequal sides",
    "The two sub-events differ: V_{harmonic}² is {first:.3g} below the gap and {second:.3g} above it. "
    "V is then their geometric mean, and v' is biased on each side. Use a symmetric range of y.",
)
OPPOSITE_SIDES = warning(
    "opposite sides",
    "The two sub-events are anticorrelated in harmonic {harmonic}, so V_A = V_B does not hold. "
    'For flow that is odd in rapidity, use weight = "y".',
)


def has_particles(flow: IntegratedFlow, sample: Sample) -> bool:
    found = bool(flow.sums.total("total")[0].any())
    if sample.events and not found:
        sample.notes.add(NO_PARTICLE(), size=np.inf)
    return found


def on_class(flow: IntegratedFlow, sample: Sample) -> None:
    layout = flow.layout
    for channel in layout.requested:
        if not flow.groups.overall(flow.mean_w2)[0, channel.weight]:
            sample.notes.add(ZERO_WEIGHT(harmonic=channel.harmonic), channel, size=np.inf)
    _on_powers(flow, sample)
    if layout.rings:
        _on_rings(flow, sample)
    uneven = bool(
        (flow.groups.stands_out(acceptance.detector(flow.sums, UNIT).a[..., 1:]) > _UNEVEN**2).any()
    )
    if uneven:
        _on_uneven(flow, sample)
    if layout.sides == 2:
        _on_sides(flow, uneven, sample)


def pair_flow(flow: IntegratedFlow, channel: Channel) -> PairFlow:
    n, best = channel.harmonic, flow.versions[-1]
    square = float(flow.groups.stands_out(acceptance.detector(flow.sums, channel.weight).mean)[n])
    # A raw Q-cumulant still holds the square, which the other methods have subtracted.
    connected = flow.power(channel, 1, False) - (square if flow.layout.method == "qcumulant" else 0)
    unit = Channel(n, UNIT) if Channel(n, UNIT) in flow.layout.measured else channel
    return PairFlow(flow.power(channel, 1, best), connected, square, flow.power(unit, 1, False))


def _on_powers(flow: IntegratedFlow, sample: Sample) -> None:
    errors, notes, weak = sample.jackknife, sample.notes, []
    for channel in flow.layout.requested:
        for order in flow.layout.config.reference.orders:
            power, name = (
                flow.power(channel, order // 2, flow.versions[-1]),
                f"V_{channel.harmonic}{{{order}}}",
            )
            error = errors.error(power)
            if power[0] <= 0:
                size = f"{power[0]:.2g}" + (f" ± {error:.2g}" if np.isfinite(error) else "")
                notes.add(NEGATIVE(name=name, order=order, power=size), name)
            elif power[0] < SIGNIFICANCE * error:
                weak.append(name)
            elif np.isnan(flow.power(channel, order // 2, False)[0]) and not flow.layout.rings:
                notes.add(NO_TUPLES(name=name), name)
            bias = _bias_of_small_groups(flow, channel, order // 2, sample)
            if bias > 0.5 * error:
                remedy = (
                    ""
                    if sample.config.acceptance.correct
                    else " With acceptance.correct = true it is taken out."
                )
                notes.add(
                    SMALL_GROUPS(name=name, order=order, bias=bias, error=error, remedy=remedy),
                    size=bias / error,
                )
    if weak:
        notes.add(NOT_ESTABLISHED(names=", ".join(weak)), tuple(weak))


def _bias_of_small_groups(flow: IntegratedFlow, channel: Channel, k: int, sample: Sample) -> float:
    """The size of the 1/N bias that is left in the best estimate of V^{2k}.

    A group's mean flow vector is mistaken for acceptance. That lowers V² by σ²/n for n events, where
    σ² = V² + 1/M, and no replica sees it if they all lie in one subsample.
    """
    groups = flow.groups
    sums = flow.sums
    best = flow.versions[-1]
    noise = (
        flow.powers[False][channel][0, :, 0]
        + flow.mean_w2[0, :, channel.weight] / sums.mean("effective")[0]
    )
    noise = np.nan_to_num(np.abs(noise))  # σ² of each group
    events = sums.effective_events()[0]
    takes_out_means = flow.layout.method != "qcumulant" or (best and not flow.is_rotated)
    bias: Any
    if groups.count == 1:
        bias = 0.0
    elif best and sample.removes_bias:
        unseen = (noise**k)[groups.in_one_subsample].sum() / events * (takes_out_means or k > 1)
        seen = sample.jackknife.bias(groups.overall(flow.powers[True][channel][..., k - 1]))
        bias = max(unseen, abs(seen) * groups.share_of_bias_left(2 * k))
    else:
        bias = abs(sample.jackknife.bias(flow.power(channel, k, best)))
        if k == 1 and takes_out_means:
            bias = max(bias, noise.sum() / events)
    if k == 1 and any(isinstance(factor, Flatten) for factor in sample.config.reference.correction):
        # Flattening takes the mean out in each run and vertex bin, even if they are pooled afterwards.
        labels = sample.rows["groups"].labels
        maps = len(distinct_rows(np.column_stack([labels["run"], labels["vertex"]]))[0])
        mended = groups.count if best and sample.removes_bias else 0
        if maps > 1:
            bias = max(bias, noise.mean() * (maps - mended) / sample.part.tally["events", "used"])
    return float(bias)


def _on_rings(flow: IntegratedFlow, sample: Sample) -> None:
    for channel in flow.layout.requested:
        r0, n = flow.layout.r0(channel), channel.harmonic
        reach, log = (
            r0 * np.sqrt(flow.power(channel, 1, False)[0]),
            flow.generating[channel, False].log[:, :, 0],
        )
        if reach > 0.2:
            sample.notes.add(LARGE_R0(harmonic=n, reach=reach))
        if np.isnan(log[..., flow.sums.events[0] != 0]).any():
            sample.notes.add(NEGATIVE_G())
        size = np.nanmax(np.abs(log), initial=0) + sample.events**-0.5
        for order in flow.layout.config.reference.orders:
            k = order // 2
            rounding = (
                1e-16
                * size
                * 2.0**k
                * np.prod(np.arange(1, k + 1))
                / r0**order
                / abs(flow.factors[k - 1])
            )
            if rounding > 0.03 * sample.jackknife.error(flow.power(channel, k, False)):
                sample.notes.add(SMALL_R0(r0=r0, name=f"V_{n}{{{order}}}"))


def _on_uneven(flow: IntegratedFlow, sample: Sample) -> None:
    sums, tally, notes = flow.sums, sample.part.tally, sample.notes
    if not sample.config.acceptance.correct:
        notes.add(UNCORRECTED())
    spread = flow.groups.overall(np.sqrt(np.maximum(sums.mean("M2") / sums.mean("M") ** 2 - 1, 0)))[
        0
    ]
    if spread > 0.25 and flow.layout.method != "qcumulant":
        notes.add(VARYING_M(spread=spread))
    dropped, used = tally["events", "left out", sieve.FEWER_THAN_M], tally["events", "used"]
    if (
        share := (dropped + tally["events", "only in formulas", sieve.FEWER_THAN_M])
        / (dropped + used)
    ) > 0.01:
        notes.add(FIXED_M(share=share))
    if tally[OWN_MULTIPLICITY] > 0.9 * used:
        notes.add(OWN_CENTRALITY())


def _on_sides(flow: IntegratedFlow, uneven: bool, sample: Sample) -> None:
    """Two sub-events give V_A·V_B, which is V² only if the two are equal."""
    errors = sample.jackknife
    for channel in flow.layout.measured if uneven else flow.layout.requested:
        n, weight = channel
        first, second = (
            acceptance.flow_products(flow.sums, weight, weight, side)[:, n - 1] for side in (0, 1)
        )
        if errors.sign(first - second, 4) and abs(first[0] - second[0]) > 0.05 * abs(
            first[0] + second[0]
        ):
            sample.notes.add(UNEQUAL_SIDES(harmonic=n, first=first[0], second=second[0]))
        if errors.sign(flow.power(channel, 1, flow.versions[-1]), 4) < 0:
            sample.notes.add(OPPOSITE_SIDES(harmonic=n))
