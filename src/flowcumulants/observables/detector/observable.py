"""The maps of hits, and the tests of the acceptance, as an observable."""

from typing import NamedTuple

import numpy as np

from ...backends.power_sums import PowerSums
from ...config import Correction, Flatten
from ...core.hints import Array
from ...notes import Notes
from ...selection.flattening import map_keys, map_ranges
from ...selection.selected import Selected
from ...selection.sets import ParticleSet
from ...sums.blocks import check_size
from ...sums.contents import Part
from ...sums.maps import map_shape, map_sheet
from ..correlators.leaf import Correlator
from ..diagnostics import alignment, drift, oversampling, unfactorised
from ..diagnostics.other_detectors import Movement, OtherDetectors
from ..diagnostics.scales import Change, Scales
from ..framework.base import Blocks, Declarations, Observable
from ..framework.findings import Findings, PairFlow
from ..framework.sample import Sample
from ..framework.syntax import Doubt


class Review(NamedTuple):
    looks: alignment.Appearance | None
    unfactorised: unfactorised.Review
    movements: list[Movement]
    changes: list[Change]


class Detector(Observable):
    gives = (Doubt,)
    needs = (PairFlow, Correlator)

    def declare(self, declarations: Declarations) -> None:
        self._watcher = drift.Watcher(self.sets, declarations.plan)
        self._others = OtherDetectors(self.setup, declarations.plan)
        self._scales = Scales(self.setup, declarations.plan)
        self._neighbourhoods = oversampling.Neighbourhoods(self.sets, declarations.plan)
        unfactorised.declare(self.sets, self.config, declarations)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        if not self.config.events.rotate:
            watched = list(self._watcher.watched(blocks.selected))
            self._watcher.fill(watched, power_sums, blocks)
            self._others.fill(watched, power_sums, blocks)
            self._scales.fill(watched, power_sums, blocks)
        if not blocks.is_variation:
            self._neighbourhoods.fill(power_sums, blocks)
        for each in self.sets.named.values() if self.config.acceptance.maps else ():
            is_needed = (
                each is self.sets.reference or not blocks.is_variation
            )  # a variation's serve only warnings
            if (
                is_needed
                and each.map_owner == each.name
                and blocks.selected.particles(each.name).size
            ):
                self._count_hits(each, blocks.selected, blocks.part)

    def _count_hits(self, each: ParticleSet, selected: Selected, part: Part) -> None:
        """With the azimuths as they were measured, before any rotation."""
        particles, sheet, shape = (
            selected.particles(each.name),
            map_sheet(part, each.name, self.config),
            map_shape(self.config),
        )
        keys, which = map_keys(particles, selected.labels["run"], selected.labels["vertex"])
        check_size(8 * len(keys) * sheet.doubles)
        for key in keys:
            if key not in sheet.rows:
                sheet.rows[key] = np.zeros(sheet.doubles)
        weights = self._amplitudes(each, selected)
        if self.config.events.weight:
            weights = particles.spread(selected.weights) * (1 if weights is None else weights)
        cells = particles.scope.map_cells(map_ranges(self.config), shape, selected.backend)
        selected.backend.count_hits(
            cells, particles.index, weights, which, [sheet.rows[key] for key in keys]
        )

    def _amplitudes(self, each: ParticleSet, selected: Selected) -> Array | None:
        """Another detector's hits count with their correction, which for tiles is the signal itself."""
        amplitudes: list[Correction] = [
            factor for factor in each.correction if not isinstance(factor, Flatten)
        ]
        return selected.correction(each, amplitudes) if amplitudes and each.has_amplitudes else None

    def review(self, part: Part, notes: Notes) -> Review:
        looks = alignment.appearance(part)
        is_aligned = looks is not None and looks.is_like_flow
        by_pt = (
            unfactorised.Review(False)
            if is_aligned
            else unfactorised.review(self.config, part, notes)
        )
        return Review(looks, by_pt, self._others.review(part), list(self._scales.review(part)))

    def finish(self, sample: Sample, review: Review) -> Findings | None:
        alignment.warn(sample, review.looks)
        unfactorised.warn(sample, review.unfactorised)
        drift.warn(sample)
        self._others.warn(sample, review.movements)
        oversampling.warn(sample)
        if not sample.events or sample.is_trial:
            return None
        return Findings(doubts=[self._scales.doubt(change, sample) for change in review.changes])
