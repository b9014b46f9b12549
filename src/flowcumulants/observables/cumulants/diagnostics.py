"""Looks at the cumulants' sums and flow for reasons to doubt them."""

from math import factorial

import numpy as np

from ...config import Flatten
from ...math.jackknife import SIGNIFICANCE
from ...notes import remark, warning
from ...results.measurement import Measurement
from ...selection import sieve
from ...selection.events import OWN_MULTIPLICITY, OWN_NARROW_CLASS
from ..framework.findings import PairFlow
from ..framework.sample import Sample
from . import acceptance
from .integrated import IntegratedFlow
from .layout import UNIT, Channel

_UNEVEN = 0.02  # a detector is uneven if any |a_k| exceeds this
_LARGEST_REACH = 0.2  # of r0 V, beyond which the interpolation is biased
_MACHINE_PRECISION = 1e-16
_TOLERATED_ROUNDING = 0.03  # in statistical errors
_TOLERATED_BIAS = 0.5  # of small groups, in statistical errors
_TOLERATED_SPREAD_OF_M = 0.25  # its rms over its mean
_TOLERATED_LOSS_OF_EVENTS = 0.01  # the share that a fixed M drops
_MOST_EVENTS = 0.9  # the share whose class must follow their multiplicity, for it to be the cause
_SIGMAS_BETWEEN_SIDES = 4
_TOLERATED_ASYMMETRY = 0.05  # the difference of the two sides' V², over their sum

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
    f"Not established, the signed power being within {SIGNIFICANCE:g} errors of zero: {{names}}. "
    "Quote that power. Its root, and any v' divided by it, can be far more wrong than their "
    "errors say.",
)
SMALL_GROUPS = warning(
    "small groups",
    "The runs, vertex bins or narrow classes are so small that their 1/N bias on {name}^{order}, "
    "about {bias:.2g}, nears its error of {error:.2g}. Group runs of equal acceptance with "
    "events.run, or use wider bins in events.vertex or events.narrow.{remedy}",
)
LARGE_R0 = warning(
    "large r0",
    "r0·V_{harmonic} = {reach:.2g} is above 0.2, so truncation biases the higher orders. "
    'Lower r0, or use "series".',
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
    "M varies by {spread:.0%} (rms) on an uneven detector, which the correction cannot undo: "
    'V{{4}} may be far too low. Use narrower centrality classes, correction = "flatten", or '
    'method = "qcumulant".',
)
FIXED_M = warning(
    "fixed M",
    "The fixed M drops {share:.1%} of the events. On an uneven detector that selects the reaction "
    'plane and biases the flow. Lower M, or use multiplicity = "all".',
)
OWN_CENTRALITY = warning(
    "own centrality",
    "The classes come from the multiplicity in this same uneven detector, which depends on the "
    "reaction plane and biases the flow. Take the centrality, and any narrow classes, from an "
    "independent detector.",
)
UNEQUAL_SIDES = warning(
    "unequal sides",
    "The two sub-events differ: V_{harmonic}² is {first:.3g} below the gap and {second:.3g} above "
    "it. V is then their geometric mean, and v' is biased on each side. Use a symmetric range of "
    "y.",
)
OPPOSITE_SIDES = warning(
    "opposite sides",
    "The two sub-events are anticorrelated in harmonic {harmonic}, so V_A = V_B does not hold. "
    'For flow that is odd in rapidity, use weight = "y".',
)


def flow_name(channel: Channel, order: int) -> str:
    """Name an integrated flow, as in V_2{4}."""
    return f"V_{channel.harmonic}{{{order}}}"


def best_differential(sample: Sample, n: int) -> list[Measurement]:
    """Find the best estimates of v'_{n/n} among the measurements that have been added."""
    wanted = ("v", sample.config.acceptance.correct, n, n)
    found = []
    for key, measurement in sample.measurements.items():
        if (key.quantity, key.corrected, key.harmonic, key.reference_harmonic) == wanted:
            found.append(measurement)
    return found


def has_particles(flow: IntegratedFlow, sample: Sample) -> bool:
    """Say whether any reference particle was used, and warn if the events had none."""
    found = bool(flow.sums.total("total")[0].any())
    if sample.events and not found:
        sample.notes.add(NO_PARTICLE(), size=np.inf)
    return found


def pair_flow(flow: IntegratedFlow, channel: Channel) -> PairFlow:
    """Give a channel's V{2}² in the forms that other observables' notes need."""
    n = channel.harmonic
    mean_vectors = acceptance.detector(flow.sums, channel.weight).mean
    mean_square = float(flow.groups.stands_out(mean_vectors)[n])
    connected = flow.power(channel, 1, False)
    if flow.layout.method == "qcumulant":
        # A raw Q-cumulant still holds that square, which the other methods have subtracted.
        connected = connected - mean_square
    unit = Channel(n, UNIT)
    if unit not in flow.layout.measured:
        unit = channel
    return PairFlow(
        corrected=flow.power(channel, 1, flow.best),
        connected=connected,
        mean_square=mean_square,
        unit_weight=flow.power(unit, 1, False),
    )


def warn(flow: IntegratedFlow, sample: Sample) -> None:
    """Add all notes of this module that apply to one class of events."""
    layout = flow.layout
    mean_w2 = flow.groups.overall(flow.mean_w2)[0]
    for channel in layout.requested:
        if not mean_w2[channel.weight]:
            sample.notes.add(ZERO_WEIGHT(harmonic=channel.harmonic), channel, size=np.inf)
    _check_powers(flow, sample)
    if layout.rings:
        for channel in layout.requested:
            _check_rings(flow, channel, sample)

    a = acceptance.detector(flow.sums, UNIT).a[..., 1:]
    is_uneven = bool((flow.groups.stands_out(a) > _UNEVEN**2).any())
    if is_uneven:
        _check_uneven_detector(flow, sample)
    if layout.sides == 2:
        # On an uneven detector, every measured harmonic leaks into the requested ones.
        for channel in layout.measured if is_uneven else layout.requested:
            _check_sides(flow, channel, sample)


def _check_powers(flow: IntegratedFlow, sample: Sample) -> None:
    """Explain each V that is undefined, not significant, or biased by small groups."""
    notes = sample.notes
    weak = []
    for channel in flow.layout.requested:
        for order in sample.config.reference.orders:
            name = flow_name(channel, order)
            power = flow.power(channel, order // 2, flow.best)
            raw_power = flow.power(channel, order // 2, False)
            error = sample.jackknife.error(power)
            if power[0] <= 0:
                text = f"{power[0]:.2g}"
                if np.isfinite(error):
                    text += f" ± {error:.2g}"
                notes.add(NEGATIVE(name=name, order=order, power=text), name)
            elif power[0] < SIGNIFICANCE * error:
                weak.append(name)
            elif np.isnan(raw_power[0]) and not flow.layout.rings:
                notes.add(NO_TUPLES(name=name), name)

            bias = _bias_of_small_groups(flow, channel, order // 2, sample)
            if bias > _TOLERATED_BIAS * error:
                remedy = "" if flow.best else " With acceptance.correct = true it is taken out."
                note = SMALL_GROUPS(name=name, order=order, bias=bias, error=error, remedy=remedy)
                notes.add(note, size=bias / error)
    if weak:
        notes.add(NOT_ESTABLISHED(names=", ".join(weak)), tuple(weak))


def _bias_of_small_groups(flow: IntegratedFlow, channel: Channel, k: int, sample: Sample) -> float:
    """Estimate the size of the 1/N bias that is left in the best estimate of V^{2k}.

    A group's mean flow vector is mistaken for acceptance. That lowers V² by σ²/N for N events,
    where σ² = V² + ⟨w²⟩/M. No replica sees it if the events all lie in one subsample.
    """
    groups = flow.groups
    errors = sample.jackknife
    square = flow.powers[False][channel][0, :, 0]
    shot_noise = flow.mean_w2[0, :, channel.weight] / flow.sums.mean("effective")[0]
    variances = np.nan_to_num(np.abs(square + shot_noise))  # σ² as (group,)
    events = flow.sums.effective_events()[0]
    subtracts_means = flow.layout.method != "qcumulant" or (flow.best and not flow.is_rotated)
    is_mended = flow.best and sample.removes_bias

    if groups.count == 1:
        bias = 0.0
    elif is_mended:
        unseen = 0.0
        if subtracts_means or k > 1:
            unseen = (variances**k)[groups.in_one_subsample].sum() / events
        seen = float(errors.bias(groups.overall(flow.powers[True][channel][..., k - 1])))
        bias = max(unseen, abs(seen) * groups.share_of_bias_left(2 * k))
    else:
        bias = abs(float(errors.bias(flow.power(channel, k, flow.best))))
        if k == 1 and subtracts_means:
            bias = max(bias, variances.sum() / events)

    corrections = sample.config.reference.correction
    is_flattened = any(isinstance(factor, Flatten) for factor in corrections)
    cells = len(sample.rows["runs"].table) if sample.is_pooled else sample.cells
    if k == 1 and is_flattened and cells > 1:
        # Flattening takes the mean out in each run and vertex bin, even if they are pooled later.
        mended = 1 if sample.is_pooled else groups.count
        unmended = cells - (mended if is_mended else 0)
        bias = max(bias, variances.mean() * unmended / sample.part.tally["events", "used"])
    return float(bias)


def _check_rings(flow: IntegratedFlow, channel: Channel, sample: Sample) -> None:
    """Warn of an r0 so large that the interpolation fails, or so small that rounding shows."""
    r0 = flow.layout.r0(channel)
    reach = r0 * np.sqrt(flow.power(channel, 1, False)[0])
    if reach > _LARGEST_REACH:
        sample.notes.add(LARGE_R0(harmonic=channel.harmonic, reach=reach))

    log = flow.generating[channel, False].log[:, :, 0]  # (ring, point, group)
    has_events = flow.sums.events[0] != 0
    if np.isnan(log[..., has_events]).any():
        sample.notes.add(NEGATIVE_G())

    size_of_log = np.nanmax(np.abs(log), initial=0) + sample.events**-0.5
    for order in sample.config.reference.orders:
        k = order // 2
        amplification = 2.0**k * factorial(k) / r0**order / abs(flow.factors[k - 1])
        rounding = _MACHINE_PRECISION * size_of_log * amplification
        error = sample.jackknife.error(flow.power(channel, k, False))
        if rounding > _TOLERATED_ROUNDING * error:
            sample.notes.add(SMALL_R0(r0=r0, name=flow_name(channel, order)))


def _check_uneven_detector(flow: IntegratedFlow, sample: Sample) -> None:
    """Warn of what defeats the acceptance correction."""
    tally = sample.part.tally
    notes = sample.notes
    if not sample.config.acceptance.correct:
        notes.add(UNCORRECTED())

    relative_variance = flow.sums.mean("M2") / flow.sums.mean("M") ** 2 - 1
    spread = flow.groups.overall(np.sqrt(np.maximum(relative_variance, 0)))[0]
    if spread > _TOLERATED_SPREAD_OF_M and flow.layout.method != "qcumulant":
        notes.add(VARYING_M(spread=spread))

    used = tally["events", "used"]
    left_out = tally["events", "left out", sieve.FEWER_THAN_M]
    only_in_formulas = tally["events", "only in formulas", sieve.FEWER_THAN_M]
    share = (left_out + only_in_formulas) / (left_out + used)
    if share > _TOLERATED_LOSS_OF_EVENTS:
        notes.add(FIXED_M(share=share))
    if tally[OWN_MULTIPLICITY] + tally[OWN_NARROW_CLASS] > _MOST_EVENTS * used:
        notes.add(OWN_CENTRALITY())


def _check_sides(flow: IntegratedFlow, channel: Channel, sample: Sample) -> None:
    """Compare the two sides of the gap. They give V_A V_B, which is V² only if they are equal."""
    errors = sample.jackknife
    n, weight = channel
    below = acceptance.flow_products(flow.sums, weight, weight, side=0)[:, n - 1]
    above = acceptance.flow_products(flow.sums, weight, weight, side=1)[:, n - 1]
    is_large = abs(below[0] - above[0]) > _TOLERATED_ASYMMETRY * abs(below[0] + above[0])
    if is_large and errors.sign(below - above, _SIGMAS_BETWEEN_SIDES):
        sample.notes.add(UNEQUAL_SIDES(harmonic=n, first=below[0], second=above[0]))
    if errors.sign(flow.power(channel, 1, flow.best), _SIGMAS_BETWEEN_SIDES) < 0:
        sample.notes.add(OPPOSITE_SIDES(harmonic=n))
