"""The guide's cumulants as an observable, set by [reference], [differential] and [acceptance]."""

from functools import partial

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...selection.selected import Selected
from ...selection.sets import side_of
from ...selection.sieve import count_among
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings, PairFlow
from ..framework.particles import declare_particles
from ..framework.sample import Sample
from ..framework.syntax import Evaluator, Leaf
from . import diagnostics, finite_size, momentum
from .declare import Declarer
from .differential import DifferentialReport, Moments
from .function import Flow, FlowMoment, flow_function, flow_moment, measured_flow
from .groups import FlowSums
from .integrated import IntegratedFlow
from .layout import Layout, SpectrumLayout
from .points import PointFiller
from .report import IntegratedReport
from .spread import Spread


def _count_equal(bins: Array, label: int, among: Array | None) -> list[int]:
    """Count the particles with a label, for each row of `bins` (binning, particle)."""
    return [count_among(row == label, among) for row in bins]


class Cumulants(Observable):
    """Integrated and differential flow from cumulants of any order."""

    functions = {"flow": flow_function}
    gives = (Flow, FlowMoment, PairFlow)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.layout = Layout(self.sets)
        of_selections = [spectrum.highest_k // 2 for spectrum in self.layout.spectra]
        self.highest_harmonic = max([self.layout.highest_harmonic, *of_selections])

    def declare(self, declarations: Declarations) -> None:
        declarer = Declarer(self.layout, self.sets, declarations)
        declarer.integrated()
        for spectrum in self.layout.spectra:
            for side in range(self.layout.sides):
                declarer.differential(spectrum, side)
        self._scale = declarations.plan.request(declarer.scale)
        self._spread = Spread(declarer)
        momentum.declare(declarer)
        declare_particles(self.sets, declarations)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        if self.layout.rings:
            scale = power_sums.each(self._scale).real
            PointFiller(self.layout, scale, blocks).fill(power_sums)
        self._spread.fill(power_sums, blocks)
        for spectrum in self.layout.spectra:
            self._count_outside_bins(spectrum, blocks.selected)

    def _count_outside_bins(self, spectrum: SpectrumLayout, selected: Selected) -> None:
        """Enter in the tally how many of a selection's particles lie beyond each axis' edges."""
        first_side = side_of(spectrum.name, 0, self.config)
        last_side = side_of(spectrum.name, self.layout.sides - 1, self.config)
        used = selected.mask(first_side)  # None stands for all particles
        on_last_side = selected.mask(last_side)
        if used is not None and on_last_side is not None and used is not on_last_side:
            used = used | on_last_side

        bins = selected.bins(first_side, spectrum.name)
        no_bin = spectrum.bins  # the label after the last bin's
        count = partial(_count_equal, bins, no_bin, used)
        counts = selected.cache.get(("outside", bins, used), count)
        for binning, outside in zip(spectrum.selection.binnings, counts, strict=True):
            if len(binning.axes) == 1:
                selected.tally["selections", spectrum.name, "outside", binning.axes[0]] += outside

    def finish(self, sample: Sample, review: None) -> Findings:
        flow = IntegratedFlow(FlowSums(self.layout, sample), sample)
        for channel in self.layout.requested:
            IntegratedReport(flow, channel, sample).add_all()
        moments: Moments = {}
        for spectrum in self.layout.spectra:
            moments |= DifferentialReport(spectrum, flow, sample).add_all()
        evaluators: dict[type[Leaf], Evaluator] = {
            FlowMoment: partial(flow_moment, flow, moments),
            Flow: partial(measured_flow, sample),
        }
        if not diagnostics.has_particles(flow, sample):
            return Findings(evaluators)

        pair_flow = {}
        for channel in self.layout.requested:
            pair_flow[channel.harmonic] = diagnostics.pair_flow(flow, channel)
        if not sample.is_trial:
            diagnostics.warn(flow, sample)
            finite_size.warn(flow, sample)
            self._spread.warn(flow, sample)
            momentum.warn(flow, sample)
        return Findings(evaluators, pair_flow)
