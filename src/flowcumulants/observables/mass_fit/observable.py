"""The mass fits as an observable: their sums, their rows and their notes."""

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
_REMEDY_FOR_YIELD = "Try fit.gaussians = 2, a higher fit.background, or a narrower axis."

_LABELS = {
    "yield": "yield",
    "purity": "purity",
    "centre": "peak centre",
    "width": "peak width",
    "chi2": "χ²/n",
}


class _EventWeight:
    """The event's weight W as an input of the plan. Every sum has one W, and this adds a second."""

    def of(self, selected: Selected) -> Array:
        return selected.weights


_EVENT_WEIGHT = _EventWeight()


class MassFit(Observable):
    """Fits each selection that has a `fit` table, before the other observables are finished."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        selections = self.config.differential
        self._names = sorted(name for name in selections if selections[name].fit)

    def declare(self, declarations: Declarations) -> None:
        """Ask for each bin's yield Σ W c, and for its variance Σ W² c²."""
        plan = declarations.plan
        axes = [("sum of", ["c", "W c²"])]
        for name in self._names:
            c = self.sets.named[name].correction_factors
            stage = plan.stage(self.config.differential[name].bins)
            squares = plan.power_sum([name], c + c, 0, name)
            variances = plan.product(squares, plan.input(_EVENT_WEIGHT, real=True))
            yields = plan.power_sum([name], c, 0, name)
            sums = [yields, variances]
            declarations.total(yields_block(name), axes, sums, stage, is_complex=False)

    def prepare(self, sample: Sample) -> dict[str, Fits]:
        return {name: Fits(name, sample) for name in self._names}

    def finish(self, sample: Sample, review: None) -> None:
        """Report the fits of the yield, and describe the figures of all fits."""
        if sample.is_trial:
            return
        for fits in sample.components.values():
            assert isinstance(fits, Fits)
            _report(fits, sample)
            _note_problems(fits, sample)
            sample.sketches += pages.sketches(fits, sample)


def _report(fits: Fits, sample: Sample) -> None:
    """Add the yield, the purity and the rest as results of the signal, in each binning."""
    properties = [fits.properties(spectrum) for spectrum in fits.spectra]
    binnings = [binning for binning, component in fits.binnings if component == "signal"]
    first = binnings[0].start  # from here on, the signal has one bin for each spectrum
    for quantity, label in _LABELS.items():
        x = np.stack([of_spectrum[quantity] for of_spectrum in properties], axis=-1)
        description = Description(Label.plain(label), quantity, has_versions=False)
        for binning in binnings:
            spectra = slice(binning.start - first, binning.bins.stop - first)
            values = x[:, spectra].reshape(len(x), 1, *binning.shape)
            key = Key(quantity, False, selection=fits.name, axis=binning.name, component="signal")
            axes = bin_axes(sample.config, fits.name, binning)
            sample.add(key, description, values, axes)


def _note_problems(fits: Fits, sample: Sample) -> None:
    """Say which fits of the yield are poor, and which have failed and why."""
    titles_by_reason: dict[str, list[str]] = {}
    for spectrum in fits.spectra:
        peak = spectrum.peak
        if isinstance(peak, str):
            titles_by_reason.setdefault(peak, []).append(spectrum.title)
            continue
        pages.warn_if_poor(
            sample,
            peak.chi2,
            peak.freedom,
            name=fits.name,
            where=spectrum.title,
            what="the yield",
            remedy=_REMEDY_FOR_YIELD,
        )
    if not sample.events:  # an empty class has a warning of its own
        return
    for reason, titles in titles_by_reason.items():
        note = FAILED(name=fits.name, where=listing(titles), why=reason)
        sample.notes.add(note, (fits.name, reason))
