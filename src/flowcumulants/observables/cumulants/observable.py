"""The paper's cumulants as an observable. Its tables are [reference], [differential] and [acceptance]."""

from collections.abc import Callable
from functools import partial

from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...results.measurement import Key
from ...selection.sets import side_of
from ...selection.sieve import count_among
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings, PairFlow
from ..framework.particles import declare_particles
from ..framework.sample import Sample
from ..framework.syntax import Evaluator, Leaf
from . import diagnostics, finite_size, momentum, points
from .declare import Declarer
from .differential import add_differential
from .function import Flow, FlowMoment, flow_function, flow_moment, measured_flow
from .groups import FlowSums
from .integrated import IntegratedFlow
from .layout import Layout
from .spread import Spread


def _count_equal(bins: Array, label: int, among: Array | None) -> list[int]:
    """For each row of `bins` (binning, particle)."""
    return [count_among(row == label, among) for row in bins]


class Cumulants(Observable):
    functions = {"flow": flow_function}
    gives = (Flow, FlowMoment, PairFlow)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.layout = Layout(self.sets)
        self.highest_harmonic = max(
            [self.layout.highest_harmonic, *(each.highest_k // 2 for each in self.layout.spectra)]
        )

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
            points.fill(self.layout, power_sums.each(self._scale).real, power_sums, blocks)
        self._spread.fill(power_sums, blocks)
        self._count_outside_bins(blocks)

    def _count_outside_bins(self, blocks: Blocks) -> None:
        selected = blocks.selected
        for spectrum in self.layout.spectra:
            hosts = [side_of(spectrum.name, side, self.config) for side in range(self.layout.sides)]
            first, last = selected.mask(hosts[0]), selected.mask(hosts[-1])
            used = first if first is None or last is None or first is last else first | last
            bins = selected.bins(hosts[0], spectrum.name)
            counts = selected.shared(
                "outside", (bins, used), partial(_count_equal, bins, spectrum.bins, used)
            )
            for binning, outside in zip(spectrum.selection.binnings, counts, strict=True):
                if len(binning.axes) == 1:
                    selected.tally["selections", spectrum.name, "outside", binning.axes[0]] += (
                        outside
                    )

    def finish(self, sample: Sample, review: None) -> Findings:
        flow = IntegratedFlow(FlowSums(self.layout, sample), sample)
        flow.report(sample)
        moments: dict[Key, Callable[[], Array]] = {}
        for spectrum in self.layout.spectra:
            moments |= add_differential(spectrum, flow, sample)
        evaluators: dict[type[Leaf], Evaluator] = {
            FlowMoment: partial(flow_moment, flow, moments),
            Flow: partial(measured_flow, sample),
        }
        if not diagnostics.has_particles(flow, sample):
            return Findings(evaluators)
        pair_flow = {
            channel.harmonic: diagnostics.pair_flow(flow, channel)
            for channel in self.layout.requested
        }
        if not sample.is_trial:
            diagnostics.on_class(flow, sample)
            finite_size.warn(flow, sample)
            self._spread.warn(flow, sample)
            momentum.warn(flow, sample)
        return Findings(evaluators, pair_flow)
