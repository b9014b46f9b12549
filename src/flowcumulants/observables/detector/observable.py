"""The maps of hits and the tests of the acceptance, run together as one observable.

Each test has a file of its own in `diagnostics/`.
"""

from typing import NamedTuple

from ...backends.power_sums import PowerSums
from ...notes import Notes
from ...sums.contents import Part
from ..correlators.leaf import Correlator
from ..diagnostics import alignment, drift, oversampling, unfactorised
from ..diagnostics.neighbourhoods import Neighbourhoods
from ..diagnostics.other_detectors import Movement, OtherDetectors
from ..diagnostics.scales import ScaleChange, Scales
from ..diagnostics.watching import Watcher, pooled_cells
from ..framework.base import Blocks, Declarations, Observable
from ..framework.findings import Findings, PairFlow
from ..framework.sample import Sample
from ..framework.syntax import Doubt
from . import hits


class DetectorReview(NamedTuple):
    """What the tests find in all classes together. Each class then judges it by its own errors."""

    appearance: alignment.Appearance | None
    dependence_on_pt: unfactorised.DependenceOnPt | None
    movements: list[Movement]
    scale_changes: list[ScaleChange]


class Detector(Observable):
    """Fills the maps of hits, and warns where the detector or the input fakes a result."""

    gives = (Doubt,)
    needs = (PairFlow, Correlator)

    def declare(self, declarations: Declarations) -> None:
        """Let each test ask for its sums."""
        plan = declarations.plan
        self._watcher = Watcher(self.config)
        self._reference = drift.ReferenceVectors(self.sets, plan)
        self._others = OtherDetectors(self.setup, plan)
        self._scales = Scales(self.setup, plan)
        self._neighbourhoods = Neighbourhoods(self.sets, plan)
        unfactorised.declare(self.sets, self.config, declarations)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Fill the sums of the tests that apply, and the maps."""
        if not self.config.events.rotate:  # rotated events show no acceptance that could change
            watched = self._watcher.watched(blocks.selected)
            pooled = pooled_cells(blocks.selected)
            self._reference.fill(watched + pooled, power_sums, blocks)
            self._others.fill(watched + pooled, power_sums, blocks)
            self._scales.fill(watched, power_sums, blocks)
        if not blocks.is_variation:
            self._neighbourhoods.fill(power_sums, blocks)
        if self.config.acceptance.maps:
            hits.fill(blocks)

    def review(self, part: Part, notes: Notes) -> DetectorReview:
        """Run the tests on all classes together."""
        appearance = alignment.appearance(part)
        # In aligned events it is the flow that depends on pT, and they get another warning.
        dependence_on_pt = None
        if appearance is None or not appearance.is_like_flow:
            dependence_on_pt = unfactorised.review(self.config, part, notes)
        movements = self._others.review(part)
        scale_changes = list(self._scales.review(part))
        return DetectorReview(appearance, dependence_on_pt, movements, scale_changes)

    def finish(self, sample: Sample, review: DetectorReview) -> Findings | None:
        """Warn of what matters in one class. Changes of scale are left to the formulas to judge."""
        alignment.warn(sample, review.appearance)
        if review.dependence_on_pt is not None:
            unfactorised.warn(sample, review.dependence_on_pt)
        drift.warn(sample)
        self._others.warn(sample, review.movements)
        oversampling.warn(sample)
        if not sample.events or sample.is_trial:
            return None
        doubts = [self._scales.doubt(change, sample) for change in review.scale_changes]
        return Findings(doubts=doubts)
