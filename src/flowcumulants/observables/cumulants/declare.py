"""The guide's generating functions, written as sums over tuples of distinct particles.

With u = c w e^{inφ}/M, the guide's Eq. (3) is G = ∏ (1 + z̄ u + z ū). Let G[a, b] be its
coefficient of z̄^a z^b. Then a! b! G[a, b] is the sum over the tuples in which a particles give u,
and b give ū. The numerator of D, Eq. (10), has the particle of interest as one more member of the
tuple, so that particle is never correlated with itself.
"""

from math import factorial
from typing import Any

from ...core.hints import Array
from ...plan.arithmetic import ONE, ZERO, Value
from ...plan.plan import BinStage
from ...plan.tuples import TuplePlace
from ...selection.selected import Selected
from ...selection.sets import MEASURED, FlowWeight, ParticleSets, side_of
from ..framework.base import Declarations
from .layout import EVENT_SUMS, Channel, Layout, Probe, SideMoment, SpectrumLayout


class _InverseEventWeight:
    """An input of the plan that undoes the event's weight, for plain counts."""

    def of(self, selected: Selected) -> Array:
        return 1 / selected.weights


INVERSE_EVENT_WEIGHT = _InverseEventWeight()


class Declarer:
    """Asks the plan for the cumulants' sums, and names their blocks.

    Attributes:
        corrections: The factors of the reference particles' correction c.
        multiplicity: An event's M, which is Σc over the particles in G.
        scale: The 1/M in u. Q-cumulants have none, and it is then 1.
    """

    def __init__(self, layout: Layout, sets: ParticleSets, declarations: Declarations) -> None:
        self.layout = layout
        self.sets = sets
        self.declarations = declarations
        self.plan = declarations.plan
        self.tuples = declarations.tuples
        self.corrections = sets.reference.correction_factors
        self.multiplicity = self.plan.power_sum([sets.drawn], self.corrections)
        self.scale = ONE
        if layout.method != "qcumulant":
            self.scale = self.plan.inverse(self.multiplicity)

    def member(self, channel: Channel, particles: str, side: int | None) -> TuplePlace:
        """Describe a member of a tuple that gives c w e^{inφ}, from one side of a set."""
        weight = self.layout.weights[channel.weight]
        factors = self.corrections + self.sets.reference.weight_factors(weight)
        return TuplePlace(self._side(particles, side), factors, channel.harmonic)

    def mean(self, members: list[TuplePlace]) -> Value:
        """Give an event's mean over the tuples with these members, or 0 if it has none."""
        if not members:
            return ONE
        counting = [TuplePlace(member.particles, self.corrections, 0) for member in members]
        tuples = self.tuples.total(counting)
        return self.tuples.total(members, self.plan.inverse(tuples))

    def integrated(self) -> None:
        """Declare all sums over the reference particles."""
        self._multiplicities()
        self._acceptance()
        self._generating_functions()
        for moment in self.layout.side_moments:
            self._keep(f"cumulants/{moment.name}", ["subset"], self._means_of_subsets(moment))

    def differential(self, spectrum: SpectrumLayout, side: int) -> None:
        """Declare all sums in the bins of a selection, on one side of the gap."""
        particles = self._side(spectrum.name, side)
        candidates = particles if spectrum.selection.daughters else None
        stage = self.plan.stage(spectrum.bins, candidates)
        self._particles_in_bins(spectrum, side, stage)
        config = self.layout.config
        if config.events.weight or isinstance(config.reference.gap, list):
            self._plain_count(spectrum, side, stage)
        for probe in spectrum.probes:
            self._numerator(spectrum, probe, side, stage)

    def _keep(
        self,
        name: str,
        axes: Any,
        values: Any,
        stage: BinStage | None = None,
        is_complex: bool = True,
    ) -> None:
        """Declare a block that sums values over the events which the cumulants use."""
        self.declarations.total(name, axes, values, stage, is_complex, for_cumulants=True)

    def _side(self, particles: str, side: int | None) -> str:
        return side_of(particles, side, self.layout.config)

    def _multiplicities(self) -> None:
        """Declare the sums that `EVENT_SUMS` lists."""
        plan = self.plan
        drawn = [self.sets.drawn]
        count = plan.power_sum(drawn)
        squares = plan.power_sum(drawn, self.corrections + self.corrections)
        inverse_squares = plan.product(plan.inverse(squares), plan.at_least(count, 1))
        effective = plan.product(plan.power(self.multiplicity, 2), inverse_squares)
        moments = [
            ONE,
            count,
            plan.power(count, 2),
            effective,
            plan.inverse(effective),
            plan.power_sum([MEASURED]),
        ]
        self._keep("cumulants/events", [("moment", EVENT_SUMS)], moments, is_complex=False)

    def _acceptance(self) -> None:
        """Declare Σ c w² for each weight, and the sums for the a_k of the guide's Eq. (16)."""
        layout = self.layout
        names = []
        squares = []
        for index, weight in enumerate(layout.weights):
            names.append(layout.weight_name(index) or "1")
            w = self.sets.reference.weight_factors(weight)
            squares.append(self.plan.power_sum([MEASURED], self.corrections + w + w))
        weight_axis = ("weight", names)
        self._keep("cumulants/w2", [weight_axis], squares, is_complex=False)

        fourier = []
        for side in range(layout.sides):
            fourier.append([self._fourier_sums(weight, side) for weight in layout.weights])
        axes = ["side", weight_axis, ("signed", ["|w|", "w"]), "k"]
        self._keep("cumulants/acceptance", axes, fourier)

    def _fourier_sums(self, weight: FlowWeight, side: int) -> list[list[Value]]:
        """Give Σ c |w| e^{ikφ} and Σ c w e^{ikφ}, for k from 0 to twice the highest harmonic."""
        reference = self.sets.reference
        particles = [self._side(MEASURED, side)]
        harmonics = range(2 * self.layout.highest_harmonic + 1)
        sums = []
        for w in (reference.size_factors(weight), reference.weight_factors(weight)):
            factors = self.corrections + w
            sums.append([self.plan.power_sum(particles, factors, k) for k in harmonics])
        return sums

    def _generating_functions(self) -> None:
        """Declare each channel's G: as a series, or at the points that `points.fill` computes."""
        layout = self.layout
        names = [str(channel) for channel in layout.channels]
        if layout.rings:
            rings, points = layout.rings
            axes = {"channel": names, "ring": rings, "point": points}
            self.declarations.block("cumulants/G", axes)  # type: ignore[arg-type]
            return
        shape = (layout.series_size, layout.series_size)
        series = [self._series(channel, shape, 0, []) for channel in layout.channels]
        self._keep("cumulants/G", [("channel", names), "a", "b"], series)

    def _series(
        self, channel: Channel, shape: tuple[int, int], side: int, of_interest: list[TuplePlace]
    ) -> list[list[Value]]:
        """Give the coefficients [a][b] of G, or with a particle of interest of D's numerator.

        z̄ belongs to the given side of the gap, and z to the other.
        """
        other_side = self.layout.sides - 1 - side
        u = self.member(channel, self.sets.drawn, side)
        u_conjugate = self.member(channel, self.sets.drawn, other_side).conjugate()

        def coefficient(a: int, b: int) -> Value:
            members = of_interest + [u] * a + [u_conjugate] * b
            scale = self.plan.power(self.scale, a + b)
            return self.tuples.total(members, scale, 1 / (factorial(a) * factorial(b)))

        rows, columns = shape
        return [[coefficient(a, b) for b in range(columns)] for a in range(rows)]

    def _means_of_subsets(self, moment: SideMoment) -> list[Value]:
        """Give each subset's mean over tuples, times the event's multiplicity as its weight."""
        plan = self.plan
        members = [self.member(channel, MEASURED, moment.side) for channel in moment.members]
        count = plan.power_sum([members[0].particles])
        multiplicity = plan.product(count, plan.at_least(count, len(members)))
        means = []
        for subset in moment.subsets():
            mean = self.mean([members[index] for index in subset])
            means.append(plan.product(multiplicity, mean))
        return means

    def _particles_in_bins(self, spectrum: SpectrumLayout, side: int, stage: BinStage) -> None:
        """Declare each bin's particles, their share in G, and the sums for their a'_k."""
        plan = self.plan
        name = spectrum.name
        particles = self._side(name, side)
        corrections = self.sets.named[name].correction_factors

        count = plan.power_sum([particles], (), 0, name)
        self._keep(spectrum.block(side, "particles"), [], count, stage, is_complex=False)

        also_drawn = [particles, self._side(self.sets.drawn, side)]
        in_g = plan.power_sum(also_drawn, corrections + self.corrections, 0, name)
        share = plan.product(in_g, self.scale)
        self._keep(spectrum.block(side, "share"), [], share, stage, is_complex=False)

        harmonics = range(spectrum.highest_k + 1)
        fourier = [plan.power_sum([particles], corrections, k, name) for k in harmonics]
        self._keep(spectrum.block(side, "acceptance"), ["k"], fourier, stage)

    def _plain_count(self, spectrum: SpectrumLayout, side: int, stage: BinStage) -> None:
        """Count each bin's particles without event weights, and once if they serve both sides."""
        plan = self.plan
        name = spectrum.name
        particles = self._side(name, side)
        counted_before = ZERO
        if side:
            counted_before = plan.power_sum([particles, self._side(name, 0)], (), 0, name)
        unweighted = plan.input(INVERSE_EVENT_WEIGHT, real=True)
        on_this_side = plan.power_sum([particles], (), 0, name)
        count = plan.add([(1, on_this_side, unweighted), (-1, counted_before, unweighted)])
        self._keep(spectrum.block(side, "count"), [], count, stage, is_complex=False)

    def _numerator(
        self, spectrum: SpectrumLayout, probe: Probe, side: int, stage: BinStage
    ) -> None:
        """Declare one numerator of D in each bin: as a series, or at the points."""
        block = spectrum.block(side, probe)
        if self.layout.rings:
            rings, points = self.layout.rings
            self.declarations.block(block, {"bin": spectrum.bins, "ring": rings, "point": points})
            return
        name = spectrum.name
        corrections = self.sets.named[name].correction_factors
        harmonic = probe.multiple * probe.channel.harmonic
        of_interest = TuplePlace(self._side(name, side), corrections, harmonic, name)
        series = self._series(probe.channel, spectrum.series_shape(probe), side, [of_interest])
        self._keep(block, ["a", "b"], series, stage)
