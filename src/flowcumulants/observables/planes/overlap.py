"""Particles that lie in the detector that they are held against.

Each is taken out of its own flow vector, but its neighbours from jets and decays are not. So the
gap between the two detectors then protects only the resolution.
"""

from dataclasses import dataclass

import numpy as np

from ...config import Config
from ...core.columns import Tally
from ...core.hints import Array
from ...errors import listing
from ...expressions.evaluate import truth
from ...notes import Notes, remark, warning
from ...plan import tuples
from ...selection.selected import Selected
from ...selection.sets import ParticleSets
from ..framework.base import Declarations
from ..framework.sample import Sample
from ..framework.syntax import Annotated, Formula, Place

OVERLAP = warning(
    "overlaps its detector",
    "For {names}, {share:.0%} of the particles of {particles} overlap {detector}, the detector that they are held "
    "against. They have no gap from it, so nonflow {effect}. {remedy}",
)
SIDES = remark("far sides", "For {names}, {sides}.{assumed}")
_ASSUMED = (
    " The detectors' cuts do not say where they lie, so the first is taken to be at the lower η."
)
_USE_SUB = "Use SP_sub or EP_sub, which hold each particle against the far side."
_USE_CUTS = "Cut the particles or the detector so that a gap in η lies between them."
_CERTAIN = 4.0  # standard deviations
_BINS_PER_UNIT = 20  # of η
_ETA_BINS = 200  # on each side of 0
_COVERED = 0.05  # a detector covers the bins that have this share of the hits of its fullest
_SMALLEST_SHARE = 0.05  # two ranges that only touch can share a bin
_SUMS = [
    "c",
    "Q",
    "c of the other",
    "Q of the other",
    "pairs",
    "Q Q*",
    "pairs across",
    "Q Q* across",
]


@dataclass(frozen=True, eq=False)
class HeldAgainst(Annotated):
    """A flow in which these particles are held against these detectors."""

    formula: Formula
    pairs: tuple[tuple[Place, Place], ...]
    detectors: tuple[Place, ...]  # all that the formula has
    knows_sides: bool = True  # for the η-sub method: whether the detectors' cuts told their sides


def _path(particles: Place, detector: Place) -> tuple[str, ...]:
    return "in a detector", particles.particles, particles.condition, detector.particles


def _along_the_beam(particles: Place, detector: Place, tally: Tally, which: str) -> Array:
    """The counts in bins of η, of "the particles" or of "the detector"."""
    path = (*_path(particles, detector), which)
    counts = np.zeros(2 * _ETA_BINS)
    for key, count in tally.items():
        if key[:-1] == path:
            counts[int(key[-1])] = count
    return counts


def share_in(particles: Place, detector: Place, tally: Tally) -> float:
    """Of the particles, the share that is in the detector, or in the range of η that it covers."""
    path = _path(particles, detector)
    every = max(tally[(*path, "all")], 1)
    own = _along_the_beam(particles, detector, tally, "the particles")
    hits = _along_the_beam(particles, detector, tally, "the detector")
    in_its_range = own[hits > _COVERED * hits.max()].sum() / every
    is_in_the_range = in_its_range > _SMALLEST_SHARE
    return max(tally[(*path, "shared")] / every, in_its_range if is_in_the_range else 0.0)


def _count_along_the_beam(values: Array, tally: Tally, path: tuple[str, ...]) -> None:
    bins = np.clip(np.floor(values * _BINS_PER_UNIT), -_ETA_BINS, _ETA_BINS - 1) + _ETA_BINS
    counts = np.bincount(bins[np.isfinite(bins)].astype(np.intp))
    for index in np.flatnonzero(counts):
        tally[(*path, str(index))] += int(counts[index])


def count(nodes: list[HeldAgainst], selected: Selected, along_the_beam: bool) -> None:
    """Tally the particles that are in each detector, and perhaps where both lie in η."""
    pairs = {
        _path(particles, detector): (particles, detector)
        for node in nodes
        for particles, _ in node.pairs
        for detector in node.detectors
    }
    for path, (particles, detector) in pairs.items():
        if detector.particles not in selected.sets.named:
            continue
        own = selected.particles(particles.particles)
        chosen = np.ones(own.size, bool)
        if particles.condition:
            chosen = truth(own.take(own.scope.particles("observables", particles.condition)))
        inside = selected.membership(detector.particles, particles.particles)
        shared = chosen & (inside if isinstance(inside, bool) else own.take(inside))
        selected.tally[(*path, "shared")] += int(np.count_nonzero(shared))
        selected.tally[(*path, "all")] += int(np.count_nonzero(chosen))

        hits = selected.particles(detector.particles)
        lists = (own.scope.origin, hits.scope.origin)
        if along_the_beam and all(scope.keys.has("y") for scope in lists):
            name = "eta" if all(scope.keys.has("eta") for scope in lists) else "y"
            positions = own.take(lists[0][name])[chosen]
            _count_along_the_beam(positions, selected.tally, (*path, "the particles"))
            _count_along_the_beam(
                hits.take(lists[1][name]), selected.tally, (*path, "the detector")
            )


def note_sides(node: HeldAgainst, names: list[str], notes: Notes) -> None:
    if node.pairs[0][0].condition:
        sides = (
            f"the particles with {place.condition} are held against {far.particles}"
            for place, far in node.pairs
        )
        assumed = "" if node.knows_sides else _ASSUMED
        notes.add(
            SIDES(names=listing(names), sides=" and ".join(sides), assumed=assumed), tuple(names)
        )


def _partner(node: HeldAgainst, detector: Place, sets: ParticleSets) -> Place | None:
    """Another detector of the same list, whose flow should equal this one's."""
    own = sets.named.get(detector.particles)
    for place in node.detectors:
        other = sets.named.get(place.particles)
        if (
            own
            and other
            and other is not own
            and (own.particle_list, own.weight) == (other.particle_list, other.weight)
        ):
            return place
    return None


def _block(detector: Place, partner: Place) -> str:
    return f"planes/nonflow within {detector} beside {partner}"


def declare(nodes: list[HeldAgainst], sets: ParticleSets, declarations: Declarations) -> None:
    wanted = {
        (detector, _partner(node, detector, sets)) for node in nodes for _, detector in node.pairs
    }
    for detector, partner in sorted(pair for pair in wanted if pair[1]):
        assert partner is not None
        one, wave, other_one, other_wave = (
            tuples.TuplePlace(
                each.name,
                each.correction_factors + (each.weight_factors(each.weight) if n else ()),
                n,
            )
            for each in (sets.named[detector.particles], sets.named[partner.particles])
            for n in (0, detector.harmonic)
        )
        singles = [[one], [wave], [other_one], [other_wave]]
        pairs = [
            [one, one],
            [wave, wave.conjugate()],
            [one, other_one],
            [wave, other_wave.conjugate()],
        ]
        values = [declarations.tuples.total(places) for places in singles + pairs]
        declarations.total(_block(detector, partner), [("sum of", _SUMS)], values)


def _excess(detector: Place, partner: Place, sample: Sample) -> float | None:
    """How much more the pairs within the detector are correlated than those across the gap; 0 if not significantly."""
    rows = sample.rows["groups"]
    if not rows.sheet.has(name := _block(detector, partner)):
        return None
    sums = rows.block(name)
    groups = sample.groups(sums[:, [1, 3]], sums[:, [0, 2]].real, apart=False)
    total, vector, other_total, other_vector, pairs, within, pairs_across, across = np.moveaxis(
        groups.block(name), -1, 0
    )
    mean = vector / total
    within = groups.overall((within / pairs).real - np.abs(mean) ** 2)
    across = groups.overall(
        (across / pairs_across - mean * np.conj(other_vector / other_total)).real
    )
    across = across * np.sign(across[0])
    return (
        float(within[0] / across[0] - 1)
        if sample.jackknife.sign(within - across, _CERTAIN) > 0
        else 0.0
    )


def _is_selection(config: Config, place: Place) -> bool:
    return place.particles in config.differential


def warn(node: HeldAgainst, names: list[str], sets: ParticleSets, sample: Sample) -> None:
    """For a selection always. The reference particles hold their own sub-events, so for them only if nonflow shows."""
    for particles, detector in node.pairs:
        if not (share := share_in(particles, detector, sample.part.tally)):
            continue
        partner = _partner(node, detector, sets)
        excess = _excess(detector, partner, sample) if partner else None
        rows = (
            each
            for key, each in sample.measurements.items()
            if key.name in names and key.quantity == "observable"
        )
        ratios = [
            np.abs(each.columns["value"] / each.columns["error"])[sample.event_class, 0]
            for each in rows
        ]
        precision = max(
            (float(np.nan_to_num(each, posinf=0).max()) for each in ratios), default=0.0
        )
        if excess:
            size = share * excess * precision
            is_shared = sample.part.tally[(*_path(particles, detector), "shared")] > 0
            verb = "raises" if is_shared else "like that within the detector would raise"
            effect = f"{verb} the result by about {share * excess:.1%}, which is {size:.1f} times its error"
        else:
            in_detector = sample.part.tally[(*sets.named[detector.particles].account, "used")]
            scale = sample.part.tally["events", "used"] / in_detector
            size = 0.0
            effect = f"can add about {share * scale:.2g} to their correlation with it, for one close partner each"
        if size >= 1 or excess is None or _is_selection(sample.config, particles):
            remedy = (
                _USE_SUB
                if partner and not particles.condition and len(node.detectors) == 2
                else _USE_CUTS
            )
            values = {
                "particles": particles.particles,
                "detector": detector.particles,
                "effect": effect,
            }
            note = OVERLAP(names=listing(names, 60), share=share, remedy=remedy, **values)
            sample.notes.add(note, tuple(names), size)
