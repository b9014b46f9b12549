"""The sums of the event-plane methods. The scalar product needs none of its own: it is made of correlators."""

import numpy as np

from ...backends.backend import Bins, Slots
from ...backends.power_sums import PowerSums
from ...config import Calibration
from ...core.hints import Array
from ...errors import listing
from ...expressions.evaluate import truth
from ...notes import Notes
from ...plan.arithmetic import ONE
from ...sums.blocks import Sheet, describe
from ...sums.contents import Part
from ..correlators.mixing import ON_A_LINE
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Evaluated, Formula, Place
from . import calibration, flatness, overlap, shared_multiplicity
from .directions import Directions
from .functions import FUNCTIONS
from .leaves import Alignment, Plane, Projection

_AXES = {"plane": ["raw", "calibrated"], "sum of": ["cosine", "1"]}


class Planes(Observable):
    functions = FUNCTIONS
    gives = (Projection, Alignment)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._projections, self._alignments = setup.leaves(Projection), setup.leaves(Alignment)
        aligned = (plane for leaf in self._alignments for plane in (leaf.first, leaf.second))
        self.planes = sorted({*aligned, *(leaf.plane for leaf in self._projections)})
        self.highest_harmonic = max((leaf.place.harmonic for leaf in self._projections), default=0)
        self._held: dict[
            overlap.HeldAgainst, list[str]
        ] = {}  # with the names of the formulas that use each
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
        for leaf in (*self._projections, *self._alignments):
            declarations.block(
                f"planes/{leaf}", {"bin": leaf.bins(self.config), **_AXES}, sheet="classes"
            )  # type: ignore[arg-type, dict-item]

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        overlap.count(list(self._held), blocks.selected, not blocks.is_variation)
        if not self.planes:
            return
        directions, slots = Directions(blocks.selected), blocks.slots("classes")
        self._fill_calibrations(directions, power_sums, blocks)
        if self.config.events.sample_of:
            self._fill_subsamples(power_sums, blocks)
        if (
            isinstance(self.config.acceptance.calibration, Calibration)
            and not self.config.acceptance.correct
        ):
            return  # only a calibrating pass is set up so, and it needs no more
        for leaf in self._alignments:
            first, second = directions.of_events(leaf.first), directions.of_events(leaf.second)
            products = np.column_stack(
                [first.raw * second.raw.conj(), first.final * second.final.conj()]
            )
            values = np.stack(
                [(products ** (leaf.harmonic // leaf.first.harmonic)).real, products != 0], axis=-1
            )
            blocks.put(f"planes/{leaf}", power_sums.add_up(values[:, None], slots), "classes")
        for projection in self._projections:
            blocks.put(
                f"planes/{projection}", self._projected(projection, directions, blocks), "classes"
            )

    def _projected(self, leaf: Projection, directions: Directions, blocks: Blocks) -> Array:
        selected, (name, n, *_) = blocks.selected, leaf.place
        each, bins = self.sets.named[name], Bins(selected.own_bins(name), leaf.bins(self.config))
        (waves, c), seen = (
            selected.flow_terms(each, n, each.weight),
            directions.seen_by(name, leaf.plane),
        )
        if leaf.place.condition:
            particles = selected.particles(name)
            chosen = truth(
                particles.take(particles.scope.particles("observables", leaf.place.condition))
            )
            waves = waves * chosen
            c = c * chosen
        sums = [
            selected.particles(name).add_in_bins(values, bins, blocks.slots("classes"))
            for plane in (seen.raw, seen.final)
            for values in (
                (waves * plane.conj() ** (n // leaf.plane.harmonic)).real,
                c * (plane != 0),
            )
        ]
        return np.stack(sums, axis=-1).reshape(*sums[0].shape, 2, 2)

    def _fill_calibrations(
        self, directions: Directions, power_sums: PowerSums, blocks: Blocks
    ) -> None:
        cells = directions.cells
        narrow_cells = blocks.selected.slots(calibration.NARROW_CELL_KEYS)
        weights = blocks.selected.weights

        def keep(
            name: str, labels: list[str], values: list[Array], exists: Array, cells: Slots = cells
        ) -> None:
            sums = power_sums.add_up(
                np.column_stack([exists, weights, *values]) * exists[:, None], cells
            )
            filled = np.bincount(cells.of_event, exists, len(sums)) > 0
            block = describe("sums", sums, [("sum of", labels)])
            keys = calibration.NARROW_CELL_KEYS[: cells.keys.shape[1]]
            blocks.add_sheet(name, Sheet.of(keys, cells.keys[filled], {block: sums[filled]}))

        by_narrow_class = self.config.events.narrow is not None

        for name, harmonic in sorted(
            {(name, plane.harmonic) for plane in self.planes for name in plane.sets}
        ):
            q, total, exists = directions.vector(name, harmonic)
            moments = [total, q, total**2, total * q, q**2, np.abs(q) ** 2]
            keep(
                calibration.moments_sheet(name, harmonic, by_narrow_class),
                calibration.MOMENTS,
                moments,
                exists,
            )
        for plane in self.planes:
            raw, equalised, final = directions.of_events(plane)
            harmonics = range(1, calibration.SHIFT_HARMONICS + 1)
            labels = ["1", "W", *(f"k={k}" for k in harmonics)]
            if directions.calibrations:
                keep(
                    calibration.shifts_sheet(plane, by_narrow_class),
                    labels,
                    [equalised**k for k in harmonics],
                    equalised != 0,
                )
            keep(
                flatness.flatness_sheet(plane),
                labels[:4],
                [final, final**2],
                final != 0,
                narrow_cells,
            )
            self._fill_distribution(plane, (raw, final), blocks)

    def _fill_subsamples(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        cells = selected.slots(calibration.CELL_KEYS)
        in_subsample = np.eye(self.config.events.subsamples)[selected.labels["subsample"]]
        sums = power_sums.add_up(
            np.stack([in_subsample, in_subsample * selected.weights[:, None]], axis=-1), cells
        )
        block = describe("sums", sums, ["subsample", ("sum of", ["1", "W"])])
        blocks.add_sheet(
            calibration.SUBSAMPLES_SHEET, Sheet.of(calibration.CELL_KEYS, cells.keys, {block: sums})
        )

    @staticmethod
    def _fill_distribution(plane: Plane, stages: tuple[Array, Array], blocks: Blocks) -> None:
        weights, circle = blocks.selected.weights, (-np.pi, np.pi)
        counts = np.array(
            [
                [
                    np.histogram(
                        np.angle(z), flatness.ANGLE_BINS, circle, weights=weights * (z != 0)
                    )[0]
                    for z in stages
                ]
            ]
        )
        block = describe("events", counts, [("plane", _AXES["plane"]), "angle"])
        blocks.add_sheet(
            flatness.distribution_sheet(plane),
            Sheet.of(("all",), np.zeros((1, 1), int), {block: counts}),
        )

    def _users(self, detector: str, harmonic: int) -> list[str]:
        """The formulas that use a detector's plane."""

        def uses(node: Formula) -> bool:
            planes = (node.first, node.second) if isinstance(node, Alignment) else ()
            return any(detector in plane.sets and plane.harmonic == harmonic for plane in planes)

        return [
            name for name, formula in self.setup.formulas.items() if any(map(uses, formula.walk()))
        ]

    def review(self, part: Part, notes: Notes) -> None:
        for node, names in self._held.items():
            overlap.note_sides(node, names, notes)
        for name, harmonic in sorted(
            {(name, plane.harmonic) for plane in self.planes for name in plane.sets}
        ):
            if calibration.lies_on_a_line(part, name, harmonic):
                vector = Place(name, harmonic)
                notes.add(
                    ON_A_LINE(vector=str(vector), names=listing(self._users(name, harmonic), 60)),
                    vector,
                    np.inf,
                )

    def conclude(self, sample: Sample) -> None:
        for node, names in self._held.items():
            overlap.warn(node, names, self.sets, sample)

    def finish(self, sample: Sample, review: None) -> Findings:
        def evaluate(leaf: Projection | Alignment, corrected: bool, apart: bool) -> Evaluated:
            groups = sample.narrow_classes("classes", apart)
            cosines, counts = np.moveaxis(
                groups.block(f"planes/{leaf}")[..., int(corrected), :], -1, 0
            )
            is_in_halves = sample.is_trial and not self.config.events.narrow
            if not sample.is_older and (corrected or is_in_halves):
                cosines = cosines / shared_multiplicity.factor(leaf, groups)
            selection = leaf.selections[0] if leaf.selections else None
            x = sample.extend(selection, cosines / counts, corrected, [(1.0, counts)])
            reason = (
                f"no event has what {leaf} needs" if (counts[0] == 0).any() else "a fit has failed"
            )
            tuples = None if sample.is_older else sample.extend_weights(selection, counts)
            return Evaluated(x, True, (reason,) if np.isnan(x[0]).any() else (), tuples)

        findings = Findings({Projection: evaluate, Alignment: evaluate})
        if sample.is_trial:
            return findings
        for plane in self.planes:
            flatness.warn(plane, self._users(plane.sets[0], plane.harmonic), sample)
        if self.planes and not sample.event_class:
            sample.sketches.append(flatness.sketch(self.planes, sample))
        return findings
