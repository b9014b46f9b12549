"""Looks at the sums and the flow for reasons to doubt them."""

from functools import reduce

import numpy as np

from ...errors import listing
from ...finishing.groups import Groups
from ...finishing.notes import Notes
from ...hints import Array
from ...layout import UNIT, Channel
from ...math.jackknife import SIGNIFICANCE, SUBSAMPLES
from ...sums import Sums
from . import acceptance
from .integrated import IntegratedFlow

FEW_EVENTS = 10 * SUBSAMPLES
_UNEVEN = 0.02  # |a_k|
_UNFACTORISED = 0.1  # the spread of a_k over pT or y
_CERTAIN = 5.0  # standard deviations, where many quantities are looked at


def on_input(sums: Sums, notes: Notes) -> None:
    for choice in sums._choices:
        notes.add(choice, choice.removeprefix("Warning: "), warning=choice.startswith("Warning: "))
    if sums._skipped:
        notes.add("skipped", f"{len(sums._skipped)} bad file(s) were skipped whole: {listing(sums._skipped)}.")
    for key, count in sorted(sums._tally.items()):
        kind, _, what = key.partition("/")
        if not count:
            continue
        if kind == "unknown":
            notes.add(
                key,
                f"The {what} is not known ({count} particles). Cuts on it fail, and a y made from it is not finite.",
            )
        elif kind == "nearest":
            notes.add(
                key,
                f"{count} particles lie outside the histogram of {what}, and took its nearest bin.",
                False,
            )
        elif kind == "reading":
            notes.add(key, f"Reading: {count} {what}.", warning=False)
        elif key.endswith(("weight not finite", "pT is negative", "correction zero, infinite or unknown")):
            section, _, reason = key.partition("/left out/")
            owner = "reference particles" if section == "particles" else f"particles of {section.split('/')[1]}"
            notes.add(key, f"{count} {owner} were left out: {reason}.")


def on_maps(sums: Sums, notes: Notes) -> None:
    """The correction takes the flow that leaks through a_k to be the mean flow, which fails if
    the uneven part of the detector sees other particles than the rest."""
    maps = [hits for key, hits in sums._maps.items() if key.particles == "reference"]
    if not maps or sums.config.reference.correction or not sums.config.acceptance.correct:
        return
    counts = reduce(np.add, (hits.view(flow=True) for hits in maps))
    waves = np.exp(1j * np.outer(np.arange(1, sums._layout.top + 2), maps[0].axes[0].centers))
    for axis, slices in (("pT", counts.sum(axis=2)), ("y", counts.sum(axis=1))):
        slices = slices[:, slices.sum(axis=0) > 0]
        sizes, a = slices.sum(axis=0), waves @ slices
        scatter = (sizes * np.abs(a / sizes - a.sum(axis=1, keepdims=True) / sizes.sum()) ** 2).sum(axis=1).max()
        if scatter > _CERTAIN * len(sizes) + _UNFACTORISED**2 * sizes.sum() and sums.events >= FEW_EVENTS:
            notes.add(
                "unfactorised",
                f"The acceptance in φ changes with {axis} (a_k by {np.sqrt(scatter / sizes.sum()):.2f}, "
                "rms). If the flow does too, the correction can be off by a few percent. "
                'correction = "flatten" mends that, except in holes.',
            )


def on_class(flow: IntegratedFlow, sums: Sums, notes: Notes) -> None:
    groups, layout = flow.groups, flow.layout
    events = int(groups.events[0].sum())
    if not events:
        notes.add("empty", "No event was used, so everything is undefined. The account says where the events went.")
        return
    if not groups.total("total")[0].any():
        notes.add(
            "bare", "No reference particle was used, so everything is undefined. The account says where they went."
        )
        return
    for channel in layout.requested:
        if not groups.overall(flow.mean_w2)[0, channel.weight]:
            notes.add(channel, f"The weight of harmonic {channel.harmonic} is 0 for every particle.")
    if events < FEW_EVENTS:
        notes.add("few", f"With only {events} event(s), errors and higher orders cannot be trusted.")
    multiplicity = groups.overall(groups.mean("effective"))[0]
    if multiplicity < 100 and layout.method != "qcumulant":
        notes.add(
            "small",
            f"With ⟨M⟩ = {multiplicity:.0f}, this method's terms in 1/M reach {200 / multiplicity:.0f}% of v'. "
            'method = "qcumulant" has none.',
        )
    _on_powers(flow, notes)
    _on_alignment(flow, notes)
    if layout.rings:
        _on_rings(flow, notes)
    uneven = _is_uneven(groups)
    if uneven:
        _on_uneven(flow, sums, notes)
    if layout.sides == 2:
        _on_sides(flow, uneven, notes)


def _on_powers(flow: IntegratedFlow, notes: Notes) -> None:
    groups, errors, best = flow.groups, flow.groups.jackknife, flow.versions[-1]
    weak: list[str] = []
    for channel in flow.layout.requested:
        n = channel.harmonic
        for order in flow.layout.config.reference.orders:
            power, name = flow.power(channel, order // 2, best), f"V_{n}{{{order}}}"
            error = errors.error(power)
            if power[0] <= 0:
                size = f"{power[0]:.2g}" + (f" ± {error:.2g}" if np.isfinite(error) else "")
                notes.add(
                    (name, "negative"),
                    f"{name} is undefined: its power V^{order} = {size} is not positive.",
                    False,
                )
            elif power[0] < SIGNIFICANCE * error:
                weak.append(name)
            elif np.isnan(flow.power(channel, order // 2, False)[0]) and not flow.layout.rings:
                notes.add((name, "no tuples"), f"{name} is undefined: no event has enough particles.", False)
            bias = abs(errors.bias(power))
            if order == 2:  # a group's mean flow vector is mistaken for acceptance; no replica sees that of one event
                noise = (
                    flow.powers[False][channel][0, :, 0]
                    + flow.mean_w2[0, :, channel.weight] / groups.mean("effective")[0]
                )
                bias = max(bias, np.nansum(np.abs(noise)) / groups.events[0].sum())
            if len(groups.members) > 1 and bias > 0.5 * error:
                notes.add(
                    "bias",
                    f"The runs or narrow classes are so small that their 1/N bias on {name}^{order}, about {bias:.2g}, "
                    f"nears its error of {error:.2g}. Group runs of equal acceptance with events.run, "
                    "or widen events.narrow.",
                )
    if weak:
        notes.add(
            tuple(weak),
            f"Not established, the signed power being within {SIGNIFICANCE:g} errors of zero: "
            f"{', '.join(weak)}. Quote that power. "
            "Its root, and any v' divided by it, can be far more wrong than their errors say.",
        )


def _stands_out(groups: Groups, mean: Array) -> Array:
    """|mean|² averaged over the groups, less its noise; 0 where that is not significant."""
    noise = np.nan_to_num(groups.jackknife.error(mean.real) ** 2 + groups.jackknife.error(mean.imag) ** 2, nan=np.inf)
    share = (groups.events[0] / groups.events[0].sum())[:, None] * np.isfinite(noise)
    noise = np.where(share > 0, noise, 0.0)
    excess = (share * (np.abs(np.nan_to_num(mean[0])) ** 2 - noise)).sum(axis=0)
    return np.where(excess > 2 * _CERTAIN * np.sqrt(((share * noise) ** 2).sum(axis=0)), excess, 0.0)


def _is_uneven(groups: Groups) -> bool:
    return bool((_stands_out(groups, acceptance.detector(groups, UNIT).a[..., 1:]) > _UNEVEN**2).any())


def _on_alignment(flow: IntegratedFlow, notes: Notes) -> None:
    for channel in flow.layout.requested:
        n = channel.harmonic
        square = _stands_out(flow.groups, acceptance.detector(flow.groups, channel.weight).mean)[n]
        c2 = flow.power(channel, 1, False)[0]
        # A raw Q-cumulant still holds the square, which the other methods have subtracted.
        c2 -= square if flow.layout.method == "qcumulant" else 0
        if square > max(c2, 0):
            notes.add(
                "aligned",
                f"|⟨w exp({n}iφ)⟩|² = {square:.2g} exceeds c_{n}{{2}} = {c2:.2g}. Either the events are aligned, as in "
                "model output with one reaction plane, and the flow is removed as if it were acceptance: set "
                "events.rotate = true. Or the detector is very uneven: then use only the corrected values.",
            )


def _on_rings(flow: IntegratedFlow, notes: Notes) -> None:
    groups = flow.groups
    for channel in flow.layout.requested:
        r0, name = flow.layout.r0(channel), f"V_{channel.harmonic}"
        reach = r0 * np.sqrt(flow.power(channel, 1, False)[0])
        if reach > 0.2:
            notes.add(
                "r0",
                f"r0·{name} = {reach:.2g} is above 0.2, so truncation biases the higher orders. "
                'Lower r0, or use "series".',
            )
        if np.isnan(flow.generating[channel, False].log[:, :, 0]).any():
            notes.add("negative G", "⟨G⟩ is negative at some points, so the cumulants are undefined. Lower r0.")
        for order in flow.layout.config.reference.orders:
            k = order // 2
            size = (
                np.nanmax(np.abs(flow.generating[channel, False].log[:, :, 0]), initial=0)
                + groups.events[0].sum() ** -0.5
            )
            rounding = 1e-16 * size * 2.0**k * np.prod(np.arange(1, k + 1)) / r0**order / abs(flow.factors[k - 1])
            if rounding > 0.03 * groups.jackknife.error(flow.power(channel, k, False)):
                notes.add(
                    "rounding",
                    f'With r0 = {r0:.3g}, rounding spoils {name}{{{order}}}. Raise r0, or use "series".',
                )


def _on_uneven(flow: IntegratedFlow, sums: Sums, notes: Notes) -> None:
    groups, config, tally = flow.groups, flow.layout.config, sums._tally
    if not config.acceptance.correct:
        notes.add("uncorrected", "The acceptance is uneven, and acceptance.correct is off: the flow is biased.")
    spread = groups.overall(np.sqrt(np.maximum(groups.mean("M2") / groups.mean("M") ** 2 - 1, 0)))[0]
    if spread > 0.25 and flow.layout.method != "qcumulant":
        notes.add(
            "spread",
            f"M varies by {spread:.0%} (rms) on an uneven detector, which the correction cannot undo: V{{4}} may be "
            'far too low. Use narrower centrality classes, correction = "flatten", or method = "qcumulant".',
        )
    dropped = tally["events/left out/fewer particles than M"]
    if dropped > 0.01 * (dropped + sums.events):
        notes.add(
            "dropped",
            f"The fixed M drops {dropped / (dropped + sums.events):.1%} of the events. On an uneven detector that "
            'selects the reaction plane and biases the flow. Lower M, or use multiplicity = "all".',
        )
    if tally["hints/class from own multiplicity"] > 0.9 * sums.events:
        notes.add(
            "centrality",
            "The classes come from the multiplicity in this same uneven detector, which depends on the reaction "
            "plane and biases the flow. Take the centrality from an independent detector.",
        )


def _on_sides(flow: IntegratedFlow, uneven: bool, notes: Notes) -> None:
    """Two sub-events give V_A·V_B, which is V² only if the two are equal."""
    groups, errors = flow.groups, flow.groups.jackknife
    channels: list[Channel] = flow.layout.measured if uneven else flow.layout.requested
    for channel in channels:
        n, weight = channel
        first, second = (acceptance.flow_products(groups, weight, weight, side)[:, n - 1] for side in (0, 1))
        if errors.sign(first - second, 4) and abs(first[0] - second[0]) > 0.05 * abs(first[0] + second[0]):
            notes.add(
                "sides",
                f"The two sub-events differ: V_{n}² is {first[0]:.3g} below the gap and {second[0]:.3g} above it. "
                "V is then their geometric mean, and v' is biased on each side. Use a symmetric range of y.",
            )
        if errors.sign(flow.power(channel, 1, flow.versions[-1]), 4) < 0:
            notes.add(
                "opposite",
                f"The two sub-events are anticorrelated in harmonic {n}, so V_A = V_B does not hold. "
                'For flow that is odd in rapidity, use weight = "y".',
            )
