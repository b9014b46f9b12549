"""The mass fits as an observable."""

import numpy as np

from ...core.hints import Array
from ...errors import listing
from ...notes import remark
from ...results.labels import Label
from ...results.measurement import Description, Key
from ...selection.selected import Selected
from ..framework.base import Declarations, Observable, Setup
from ..framework.sample import Sample, bin_axes
from . import pages
from .fits import Fits, yields_block

FAILED = remark("failed fit", "The signal of {name} is undefined for {where}: {why}.")

_LABELS = {
    "yield": "yield",
    "purity": "purity",
    "centre": "peak centre",
    "width": "peak width",
    "chi2": "χ²/n",
}


class _EventWeight:
    """An input of the plan, for sums with the square of the weight."""

    def of(self, selected: Selected) -> Array:
        return selected.weights


_EVENT_WEIGHT = _EventWeight()


class MassFit(Observable):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._names = sorted(name for name, table in self.config.differential.items() if table.fit)

    def declare(self, declarations: Declarations) -> None:
        plan = declarations.plan
        for name in self._names:
            c, stage = (
                self.sets.named[name].correction_factors,
                plan.stage(self.config.differential[name].bins),
            )
            squares = plan.product(
                plan.power_sum([name], c + c, 0, name), plan.input(_EVENT_WEIGHT, real=True)
            )
            sums = [plan.power_sum([name], c, 0, name), squares]
            declarations.total(
                yields_block(name), [("sum of", ["c", "W c²"])], sums, stage, is_complex=False
            )

    def prepare(self, sample: Sample) -> dict[str, Fits]:
        return {name: Fits(name, sample) for name in self._names}

    def finish(self, sample: Sample, review: None) -> None:
        for fits in sample.components.values():
            assert isinstance(fits, Fits)
            if sample.is_trial:
                continue
            self._report(fits, sample)
            self._explain(fits, sample)
            sample.sketches += pages.sketches(fits, sample)

    def _report(self, fits: Fits, sample: Sample) -> None:
        found = [fits.properties(each) for each in fits.slices]
        first = fits.binnings[0][0].start
        for quantity, label in _LABELS.items():
            x = np.stack([each[quantity] for each in found], axis=-1)
            description = Description(Label.plain(label), quantity, has_versions=False)
            for binning, component in fits.binnings[: len(fits.binnings) // 2]:
                values = x[:, binning.start - first : binning.bins.stop - first].reshape(
                    len(x), 1, *binning.shape
                )
                key = Key(
                    quantity, False, selection=fits.name, axis=binning.name, component=component
                )
                sample.add(key, description, values, bin_axes(self.config, fits.name, binning))

    @staticmethod
    def _explain(fits: Fits, sample: Sample) -> None:
        failures: dict[str, list[str]] = {}
        remedy = "Try fit.gaussians = 2, a higher fit.background, or a narrower axis."
        for each in fits.slices:
            if isinstance(each.peak, str):
                failures.setdefault(each.peak, []).append(each.title)
            else:
                values = {
                    "name": fits.name,
                    "where": each.title,
                    "what": "the yield",
                    "remedy": remedy,
                }
                pages.warn_if_poor(sample, each.peak.chi2, each.peak.freedom, **values)
        for why, titles in failures.items() if sample.events else ():
            sample.notes.add(
                FAILED(name=fits.name, where=listing(titles), why=why), (fits.name, why)
            )
