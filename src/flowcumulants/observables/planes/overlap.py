"""Particles that lie in the detector that they are held against.

Each is taken out of its own flow vector, but its neighbours from jets and decays are not. So the
gap between the two detectors then protects only the resolution. This file counts such particles
and warns of them.
"""

from dataclasses import dataclass

import numpy as np

from ...core.columns import Tally
from ...core.hints import Array
from ...errors import listing
from ...expressions.evaluate import truth
from ...notes import Notes, remark, warning
from ...selection.selected import Selected
from ...selection.sets import ParticleSets
from ...selection.sieve import count_among
from ..framework.base import Declarations
from ..framework.sample import Sample
from ..framework.syntax import Annotated, Formula, Member
from . import nonflow

OVERLAP = warning(
    "overlaps its detector",
    "For {names}, {share:.0%} of the particles of {particles} overlap {detector}, the detector "
    "that they are held against. They have no gap from it, so nonflow {effect}. {remedy}",
)
SIDES = remark("far sides", "For {names}, {sides}.{assumed}")
_ASSUMED = (
    " The detectors' cuts do not say where they lie, so the first is taken to be at the lower η."
)
_USE_SUB = "Use SP_sub or EP_sub, which hold each particle against the far side."
_USE_CUTS = "Cut the particles or the detector so that a gap in η lies between them."

_BINS_PER_UNIT_OF_ETA = 20
_ETA_BINS_ON_A_SIDE = 200
_COVERED = 0.05  # a detector covers the bins that have this share of the hits of its fullest
_SMALLEST_SHARE = 0.05  # of the particles; two ranges that only touch can share a bin


@dataclass(frozen=True, eq=False)
class HeldAgainst(Annotated):
    """A flow, marked with the detectors that its particles are correlated with.

    Attributes:
        formula: The flow.
        pairs: Some particles of interest, and a detector that they are held against.
        detectors: All that the formula has, also those that only serve the resolution.
        knows_sides: For the η-sub method, whether the detectors' cuts told where they lie.
    """

    formula: Formula
    pairs: tuple[tuple[Member, Member], ...]
    detectors: tuple[Member, ...]
    knows_sides: bool = True


def _tally_path(measured: Member, detector: Member) -> tuple[str, ...]:
    return "in a detector", measured.particles, measured.condition, detector.particles


def _count_in_eta(eta: Array, tally: Tally, path: tuple[str, ...]) -> None:
    """Add values (particle,) to a histogram in the tally, which has a key for each filled bin."""
    bins = np.floor(eta * _BINS_PER_UNIT_OF_ETA) + _ETA_BINS_ON_A_SIDE
    bins = np.clip(bins, 0, 2 * _ETA_BINS_ON_A_SIDE - 1)
    counts = np.bincount(bins[np.isfinite(bins)].astype(np.intp))
    for index in np.flatnonzero(counts):
        tally[(*path, str(index))] += int(counts[index])


def _counts_in_eta(tally: Tally, path: tuple[str, ...]) -> Array:
    """Read a histogram that `_count_in_eta` has filled, as (bin,)."""
    counts = np.zeros(2 * _ETA_BINS_ON_A_SIDE)
    for key, entries in tally.items():
        if key[:-1] == path:
            counts[int(key[-1])] = entries
    return counts


def _count_pair(
    measured: Member, detector: Member, selected: Selected, along_the_beam: bool
) -> None:
    """Do what `count` does, for one detector of particles."""
    path = _tally_path(measured, detector)
    tally = selected.tally
    own = selected.particles(measured.particles)
    chosen = selected.mask(measured.particles)  # over the list; None is all
    if measured.condition:
        meets_condition = truth(own.scope.particles("observables", measured.condition))
        chosen = own.scope.both(chosen, meets_condition)
    count = own.scope.size if chosen is None else int(np.count_nonzero(chosen))
    inside = selected.membership(detector.particles, measured.particles)
    shared = count * inside if isinstance(inside, bool) else count_among(inside, chosen)
    tally[(*path, "shared")] += shared
    tally[(*path, "all")] += count

    hits = selected.particles(detector.particles)
    own_list = own.scope.origin
    hit_list = hits.scope.origin
    if along_the_beam and own_list.keys.has("y") and hit_list.keys.has("y"):
        both_have_eta = own_list.keys.has("eta") and hit_list.keys.has("eta")
        variable = "eta" if both_have_eta else "y"
        own_eta = own.take(own_list.as_read(variable))
        if measured.condition:
            own_eta = own_eta[own.take(meets_condition)]
        _count_in_eta(own_eta, tally, (*path, "the particles"))
        _count_in_eta(hits.take(hit_list.as_read(variable)), tally, (*path, "the detector"))


def count(nodes: list[HeldAgainst], selected: Selected, along_the_beam: bool) -> None:
    """Tally how many particles of interest are in each detector.

    With `along_the_beam`, tally too where both lie in η. That shows an overlap even where they
    come from different lists, and so have no particle in common.
    """
    pairs = {}
    for node in nodes:
        for measured, _ in node.pairs:
            for detector in node.detectors:
                pairs[_tally_path(measured, detector)] = (measured, detector)
    for measured, detector in pairs.values():
        if detector.particles in selected.sets.named:  # a stored vector has no particles
            _count_pair(measured, detector, selected, along_the_beam)


def share_in(measured: Member, detector: Member, tally: Tally) -> float:
    """Give the share of the particles that is in the detector, or in its range of η."""
    path = _tally_path(measured, detector)
    total = max(tally[(*path, "all")], 1)
    in_detector = tally[(*path, "shared")] / total
    own = _counts_in_eta(tally, (*path, "the particles"))
    hits = _counts_in_eta(tally, (*path, "the detector"))
    is_covered = hits > _COVERED * hits.max()
    in_its_range = own[is_covered].sum() / total
    if in_its_range > _SMALLEST_SHARE:
        return max(in_detector, in_its_range)
    return in_detector


def note_sides(node: HeldAgainst, names: list[str], notes: Notes) -> None:
    """For the η-sub method, say which particles go with which detector in the formulas `names`."""
    first_side, _ = node.pairs[0]
    if not first_side.condition:
        return
    sides = " and ".join(
        f"the particles with {measured.condition} are held against {detector.particles}"
        for measured, detector in node.pairs
    )
    assumed = "" if node.knows_sides else _ASSUMED
    notes.add(SIDES(names=listing(names), sides=sides, assumed=assumed), tuple(names))


def declare(nodes: list[HeldAgainst], sets: ParticleSets, declarations: Declarations) -> None:
    """Ask for the sums that measure the nonflow in each detector that has a partner."""
    wanted = set()
    for node in nodes:
        for _, detector in node.pairs:
            if partner := nonflow.partner_of(detector, node.detectors, sets):
                wanted.add((detector, partner))
    for detector, partner in sorted(wanted):
        nonflow.declare(detector, partner, sets, declarations)


def _best_precision(names: list[str], sample: Sample) -> float:
    """Give the largest |value| / error among all bins of some formulas."""
    best = 0.0
    for key, measurement in sample.measurements.items():
        if key.name in names and key.quantity == "observable":
            values = measurement.columns["value"][sample.event_class, 0]
            errors = measurement.columns["error"][sample.event_class, 0]
            ratios = np.nan_to_num(np.abs(values / errors), posinf=0)
            best = max(best, float(ratios.max()))
    return best


def _measured_effect(shift: float, size: float, is_shared: bool) -> str:
    """Describe a relative shift. Unless particles are shared, it is only an estimate."""
    verb = "raises" if is_shared else "like that within the detector would raise"
    return f"{verb} the result by about {shift:.1%}, which is {size:.1f} times its error"


def _possible_effect(share: float, detector: Member, sets: ParticleSets, tally: Tally) -> str:
    """Describe the scale of nonflow, which is 1/M for a detector with M particles an event."""
    in_detector = tally[(*sets.named[detector.particles].account, "used")]
    scale = tally["events", "used"] / in_detector
    return (
        f"can add about {share * scale:.2g} to their correlation with it, "
        "for one close partner each"
    )


def warn(node: HeldAgainst, names: list[str], sets: ParticleSets, sample: Sample) -> None:
    """Warn where the formulas `names` hold particles against a detector that they overlap.

    A selection always gets the warning. The reference particles hold their own sub-events as a
    rule, so they get it only if the nonflow matters or cannot be measured.
    """
    tally = sample.part.tally
    for measured, detector in node.pairs:
        share = share_in(measured, detector, tally)
        if not share:
            continue
        partner = nonflow.partner_of(detector, node.detectors, sets)
        excess = nonflow.excess(detector, partner, sample) if partner else None
        if excess:
            shift = share * excess
            size = shift * _best_precision(names, sample)
            is_shared = tally[(*_tally_path(measured, detector), "shared")] > 0
            effect = _measured_effect(shift, size, is_shared)
        else:
            size = 0.0
            effect = _possible_effect(share, detector, sets, tally)

        is_selection = measured.particles in sample.config.differential
        if size >= 1 or excess is None or is_selection:
            can_use_far_side = partner and not measured.condition and len(node.detectors) == 2
            note = OVERLAP(
                names=listing(names, 60),
                share=share,
                remedy=_USE_SUB if can_use_far_side else _USE_CUTS,
                particles=measured.particles,
                detector=detector.particles,
                effect=effect,
            )
            sample.notes.add(note, tuple(names), size)
