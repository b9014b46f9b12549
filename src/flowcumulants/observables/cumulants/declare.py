"""The paper's generating functions in terms of the plan's tuples.

a! b! G[a, b] is the sum over tuples with a places for u and b for ū, and the numerator of D has
one more place for the particle of interest, which is thereby never correlated with itself.
"""

from math import factorial
from typing import Any

from ...plan.arithmetic import ONE, ZERO, Value
from ...plan.plan import BinStage
from ...plan.tuples import TuplePlace
from ...selection.selected import Selected
from ...selection.sets import MEASURED, ParticleSets, side_of
from ..framework.base import Declarations
from .layout import EVENT_SUMS, Channel, Layout, SideMoment, Spectrum


class _InverseEventWeight:
    """An input of the plan that undoes the weight, for plain counts."""

    def of(self, selected: Selected) -> Any:
        return 1 / selected.weights


INVERSE_EVENT_WEIGHT = _InverseEventWeight()


class Declarer:
    def __init__(self, layout: Layout, sets: ParticleSets, declarations: Declarations) -> None:
        self.layout, self.sets, self.declarations = layout, sets, declarations
        self.plan, self.tuples, self.c = (
            declarations.plan,
            declarations.tuples,
            sets.reference.correction_factors,
        )
        self.total = self.plan.power_sum([sets.drawn], self.c)
        self.scale = (
            ONE if layout.method == "qcumulant" else self.plan.inverse(self.total)
        )  # the 1/M in u

    def _keep(
        self,
        name: str,
        axes: Any,
        values: Any,
        stage: BinStage | None = None,
        is_complex: bool = True,
    ) -> None:
        self.declarations.total(name, axes, values, stage, is_complex, for_cumulants=True)

    def _side(self, name: str, side: int | None) -> str:
        return side_of(name, side, self.layout.config)

    def place(self, channel: Channel, particles: str, side: int | None) -> TuplePlace:
        factors = self.c + self.sets.reference.weight_factors(self.layout.weights[channel.weight])
        return TuplePlace(self._side(particles, side), factors, channel.harmonic)

    def _series(
        self, channel: Channel, box: tuple[int, int], side: int, first: list[TuplePlace]
    ) -> list[list[Value]]:
        """z̄ belongs to the given side of the gap, and z to the other."""
        u = self.place(channel, self.sets.drawn, side)
        conjugate = self.place(channel, self.sets.drawn, self.layout.sides - 1 - side).conjugate()

        def coefficient(a: int, b: int) -> Value:
            places = first + [u] * a + [conjugate] * b
            return self.tuples.total(
                places, self.plan.power(self.scale, a + b), 1 / (factorial(a) * factorial(b))
            )

        return [[coefficient(a, b) for b in range(box[1])] for a in range(box[0])]

    def integrated(self) -> None:
        layout, plan, c, reference = self.layout, self.plan, self.c, self.sets.reference
        count = plan.power_sum([self.sets.drawn])
        squares = plan.product(
            plan.inverse(plan.power_sum([self.sets.drawn], c + c)), plan.at_least(count, 1)
        )
        effective = plan.product(plan.power(self.total, 2), squares)
        moments = [
            ONE,
            count,
            plan.power(count, 2),
            effective,
            plan.inverse(effective),
            plan.power_sum([MEASURED]),
        ]
        self._keep("cumulants/events", [("moment", EVENT_SUMS)], moments, is_complex=False)

        weights = (
            "weight",
            [layout.weight_name(place) or "1" for place in range(len(layout.weights))],
        )
        w2 = [
            plan.power_sum([MEASURED], c + 2 * reference.weight_factors(weight))
            for weight in layout.weights
        ]
        self._keep("cumulants/w2", [weights], w2, is_complex=False)
        acceptance = [
            [
                [
                    [
                        plan.power_sum([self._side(MEASURED, side)], c + w, k)
                        for k in range(2 * layout.highest_harmonic + 1)
                    ]
                    for w in (reference.size_factors(weight), reference.weight_factors(weight))
                ]
                for weight in layout.weights
            ]
            for side in range(layout.sides)
        ]
        self._keep(
            "cumulants/acceptance", ["side", weights, ("signed", ["|w|", "w"]), "k"], acceptance
        )

        channels = [str(channel) for channel in layout.channels]
        if layout.rings:
            self.declarations.block(
                "cumulants/G",
                {"channel": channels, "ring": layout.rings[0], "point": layout.rings[1]},
            )
        else:
            g = [
                self._series(channel, (layout.series_size,) * 2, 0, [])
                for channel in layout.channels
            ]
            self._keep("cumulants/G", [("channel", channels), "a", "b"], g)
        for correlator in layout.correlators:
            self._keep(f"cumulants/{correlator.name}", ["subset"], self._means(correlator))

    def _means(self, correlator: SideMoment) -> list[Value]:
        """For each subset of the members, the mean over distinct tuples times the event's multiplicity."""
        plan, places = (
            self.plan,
            [self.place(member, MEASURED, correlator.side) for member in correlator.members],
        )
        count = plan.power_sum([places[0].particles])
        multiplicity = plan.product(count, plan.at_least(count, len(places)))
        return [
            plan.product(multiplicity, self.mean([places[i] for i in subset]))
            for subset in correlator.subsets()
        ]

    def mean(self, places: list[TuplePlace]) -> Value:
        """An event's mean over tuples; 0 if it has none."""
        if not places:
            return ONE
        counting = [TuplePlace(place.particles, self.c, 0) for place in places]
        return self.tuples.total(places, self.plan.inverse(self.tuples.total(counting)))

    def differential(self, spectrum: Spectrum, side: int) -> None:
        plan, config, name = self.plan, self.layout.config, spectrum.name
        particles, c = self._side(name, side), self.sets.named[name].correction_factors
        stage = plan.stage(spectrum.bins, particles if spectrum.selection.daughters else None)

        def in_bins(factors: Any = (), k: int = 0, also: tuple[str, ...] = ()) -> Value:
            return plan.power_sum([particles, *also], factors, k, name)

        self._keep(spectrum.block(side, "particles"), [], in_bins(), stage, is_complex=False)
        share = plan.product(
            in_bins(c + self.c, also=(self._side(self.sets.drawn, side),)), self.scale
        )
        self._keep(spectrum.block(side, "share"), [], share, stage, is_complex=False)
        self._keep(
            spectrum.block(side, "acceptance"),
            ["k"],
            [in_bins(c, k) for k in range(spectrum.highest_k + 1)],
            stage,
        )
        if config.events.weight or isinstance(config.reference.gap, list):
            on_both_sides = in_bins(also=(self._side(name, 0),)) if side else ZERO
            unweighted = plan.input(INVERSE_EVENT_WEIGHT, real=True)
            count = plan.add([(1, in_bins(), unweighted), (-1, on_both_sides, unweighted)])
            self._keep(spectrum.block(side, "count"), [], count, stage, is_complex=False)
        for probe in spectrum.probes:
            if rings := self.layout.rings:
                self.declarations.block(
                    spectrum.block(side, probe),
                    {"bin": spectrum.bins, "ring": rings[0], "point": rings[1]},
                )
            else:
                of_interest = TuplePlace(
                    particles, c, probe.multiple * probe.channel.harmonic, name
                )
                numerator = self._series(probe.channel, spectrum.box(probe), side, [of_interest])
                self._keep(spectrum.block(side, probe), ["a", "b"], numerator, stage)
