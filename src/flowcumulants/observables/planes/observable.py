"""The sums of the event-plane methods. The scalar product is made of correlators instead."""

from functools import partial

import numpy as np

from ...backends.backend import Bins, Projected, Slots
from ...backends.power_sums import PowerSums
from ...config import Calibration
from ...core.hints import Array
from ...errors import listing
from ...expressions.evaluate import truth
from ...notes import Notes
from ...plan.arithmetic import ONE
from ...selection.selected import Selected
from ...sums.contents import Part
from ..correlators.mixing import ON_A_LINE
from ..framework.base import Axes, Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Evaluated, Formula, Member
from . import calibration, calibration_sums, flatness, overlap, shared_multiplicity
from .directions import Directions, detectors_of, flow_vectors_of
from .functions import FUNCTIONS
from .leaves import Alignment, Projection

_AXES = {"plane": calibration_sums.STAGE_NAMES, "sum of": ["cosine", "1"]}
_LONGEST_LISTING = 60  # characters


def _block_of(leaf: Projection | Alignment) -> str:
    return f"planes/{leaf}"


class Planes(Observable):
    """Measures ⟨cos n(φ - Ψ)⟩ and ⟨cos n(Ψ - Ψ')⟩, of which `functions` makes the flow.

    This is the method of Poskanzer and Voloshin, arXiv:nucl-ex/9805001. Each mean is kept as its
    sum and its count, for the raw planes and for the calibrated ones.
    """

    functions = FUNCTIONS
    gives = (Projection, Alignment)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._projections = setup.leaves(Projection)
        self._alignments = setup.leaves(Alignment)
        planes = {leaf.plane for leaf in self._projections}
        for alignment in self._alignments:
            planes |= {alignment.first, alignment.second}
        self.planes = sorted(planes)
        harmonics = [leaf.member.harmonic for leaf in self._projections]
        self.highest_harmonic = max(harmonics, default=0)
        self._held: dict[overlap.HeldAgainst, list[str]] = {}  # with the formulas that use each
        for name, formula in setup.formulas.items():
            for node in formula.walk():
                if isinstance(node, overlap.HeldAgainst):
                    self._held.setdefault(node, []).append(name)

    def declare(self, declarations: Declarations) -> None:
        overlap.declare(list(self._held), self.sets, declarations)
        leaves: list[Projection | Alignment] = [*self._projections, *self._alignments]
        shared_multiplicity.declare(leaves, self.sets, declarations)
        if self.planes:
            declarations.total("planes/events", [], ONE, is_complex=False, sheet="classes")
        for leaf in leaves:
            axes: Axes = {"bin": leaf.bins(self.config), **_AXES}
            declarations.block(_block_of(leaf), axes, sheet="classes")

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        overlap.count(list(self._held), selected, not blocks.is_variation)
        if not self.planes:
            return
        directions = Directions(flow_vectors_of(selected, self.planes), _calibrations(selected))
        self._fill_calibration(directions, blocks)
        slots = blocks.slots("classes")
        for alignment in self._alignments:
            sums = power_sums.add_up(_aligned(alignment, directions), slots)
            blocks.put(_block_of(alignment), sums, "classes")
        for projection in self._projections:
            sums = _projected(projection, directions, selected, slots)
            blocks.put(_block_of(projection), sums, "classes")

    def _fill_calibration(self, directions: Directions, blocks: Blocks) -> None:
        """Every output holds these sums, so that it can calibrate a later round of jobs."""
        calibration_sums.add_moments(directions.vectors, self.config.events, blocks.part)
        if directions.calibrations:
            calibration_sums.add_shifts(directions, self.planes, blocks.part)
        narrow_cells = blocks.selected.slots(calibration.NARROW_CELL_KEYS)
        for plane in self.planes:
            stages = directions.of_events(plane)
            calibration_sums.add_flatness(plane, stages, narrow_cells, blocks.part)

    def _users(self, detector: str, harmonic: int) -> list[str]:
        """Name the formulas that use a detector's plane."""

        def uses(node: Formula) -> bool:
            planes = [node.first, node.second] if isinstance(node, Alignment) else []
            return (detector, harmonic) in detectors_of(planes)

        formulas = self.setup.formulas
        return [name for name in formulas if any(map(uses, formulas[name].walk()))]

    def review(self, part: Part, notes: Notes) -> None:
        for node, names in self._held.items():
            overlap.note_sides(node, names, notes)
        for name, harmonic in detectors_of(self.planes):
            if calibration.lies_on_a_line(part, name, harmonic):
                vector = Member(name, harmonic)
                users = listing(self._users(name, harmonic), _LONGEST_LISTING)
                notes.add(ON_A_LINE(vector=str(vector), names=users), vector, np.inf)

    def finish(self, sample: Sample, review: None) -> Findings:
        if not sample.is_trial:
            for plane in self.planes:
                flatness.warn(plane, self._users(plane.sets[0], plane.harmonic), sample)
            if self.planes and sample.event_class == 0:
                sample.sketches.append(flatness.sketch(self.planes, sample))
        evaluate = partial(_mean_cosine, sample)
        return Findings({Projection: evaluate, Alignment: evaluate})

    def conclude(self, sample: Sample) -> None:
        for node, names in self._held.items():
            overlap.warn(node, names, self.sets, sample)


def _calibrations(selected: Selected) -> calibration.Calibrations | None:
    given = selected.config.acceptance.calibration
    if not isinstance(given, Calibration):
        return None
    return selected.tables.calibrations.get(str(given.digest))


def _aligned(leaf: Alignment, directions: Directions) -> Array:
    """Compute cos n(Ψ - Ψ') and whether both planes exist, as (event, one bin, stage, 2)."""
    first = directions.of_events(leaf.first)
    second = directions.of_events(leaf.second)
    products = np.column_stack([first.raw * second.raw.conj(), first.final * second.final.conj()])
    cosines = (products ** (leaf.harmonic // leaf.first.harmonic)).real
    return np.stack([cosines, products != 0], axis=-1)[:, None]


def _projected(leaf: Projection, directions: Directions, selected: Selected, slots: Slots) -> Array:
    """Sum c w cos n(φ - Ψ) and c, as (slot, bin, stage, 2). Each particle has its own Ψ."""
    name = leaf.member.particles
    harmonic = leaf.member.harmonic
    particle_set = selected.sets.named[name]
    particles = selected.particles(name)
    waves, c = selected.flow_terms(particle_set, harmonic, particle_set.weight)
    if leaf.member.condition:
        values = particles.scope.particles("observables", leaf.member.condition)
        is_chosen = truth(particles.take(values))
        waves = waves * is_chosen
        c = c * is_chosen
    bins = Bins(selected.own_bins(name), leaf.bins(selected.config))
    multiple = harmonic // leaf.plane.harmonic
    in_detector = directions.in_detector(selected, name, leaf.plane, multiple, waves, c)
    if in_detector:
        return selected.backend.project_without_self(in_detector, bins, slots)
    planes, plane_of_particle = directions.seen_by(selected, name, leaf.plane)
    if multiple != 1:
        planes = planes**multiple
    projected = Projected(waves, c, particles.offsets, planes, plane_of_particle)
    return selected.backend.project(projected, bins, slots)


def _mean_cosine(
    sample: Sample, leaf: Projection | Alignment, corrected: bool, apart: bool
) -> Evaluated:
    """Divide a leaf's sum by its count, as (replica, narrow class, bin)."""
    groups = sample.narrow_classes("classes", apart)
    sums = groups.block(_block_of(leaf))[..., int(corrected), :]
    cosines, counts = np.moveaxis(sums, -1, 0)
    is_in_halves = sample.is_trial and not sample.config.events.narrow
    if not sample.is_older and (corrected or is_in_halves):
        cosines = cosines / shared_multiplicity.factor(leaf, groups)
    selection = leaf.selections[0] if leaf.selections else None
    means = sample.extend(selection, cosines / counts, corrected, [(1.0, counts)])

    reasons: tuple[str, ...] = ()
    if np.isnan(means[0]).any():
        is_empty = (counts[0] == 0).any()
        reasons = (f"no event has what {leaf} needs" if is_empty else "a fit has failed",)
    tuples = None if sample.is_older else sample.extend_weights(selection, counts)
    return Evaluated(means, True, reasons, tuples)
