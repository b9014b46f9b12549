"""The sums for Lee–Yang zeros.

g = ∏(1 + i r u_j) is kept as the coefficients of its powers of ir. Those add over jobs and hold
for every r, so no range has to be chosen before the events are read.
"""

import numpy as np

from ...backends.backend import Bins, Quotients
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...plan.arithmetic import ONE
from ...selection.sets import REFERENCE
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings, PairFlow
from ..framework.sample import Sample
from .leaf import Zero, lee_yang
from .zeros import ACCEPTANCE, DEGREE, DIRECTIONS, Zeros


class LeeYang(Observable):
    functions = {"LYZ": lee_yang}
    gives = (Zero,)
    needs = (PairFlow,)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        leaves = setup.leaves(Zero)
        self._harmonics = sorted({leaf.harmonic for leaf in leaves})
        self._differential = [leaf for leaf in leaves if leaf.place]
        self.highest_harmonic = max(((leaf.place or leaf).harmonic for leaf in leaves), default=0)

    def declare(self, declarations: Declarations) -> None:
        if not self._harmonics:
            return
        plan, c = declarations.plan, self.sets.reference.correction_factors
        series = {"power of ir": DEGREE + 1, "θ": len(DIRECTIONS)}
        declarations.total("lee_yang/events", [], ONE, is_complex=False, sheet="classes")
        fourier = [plan.power_sum([REFERENCE], c, k) for k in range(2 * self._harmonics[-1] + 3)]
        declarations.total(ACCEPTANCE, ["k"], fourier)
        for n in self._harmonics:
            declarations.block(f"lee_yang/{n}/g", series, sheet="classes")
            declarations.block(
                f"lee_yang/{n}/widths", {"sum of": ["Σ|u|²", "|Σu|²"]}, sheet="classes"
            )
        for leaf in self._differential:
            declarations.block(
                f"lee_yang/{leaf}/quotients",
                {"bin": leaf.bins(self.config), **series},
                sheet="classes",
            )
            declarations.block(
                f"lee_yang/{leaf}/particles", {"bin": leaf.bins(self.config)}, sheet="classes"
            )

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected, reference = blocks.selected, self.sets.reference
        for n in self._harmonics:
            particles, slots = selected.particles(REFERENCE), blocks.slots("classes")
            terms, c = selected.flow_terms(reference, n, self.sets.flow_weight(n))
            total = particles.add_up(c)
            u = terms * particles.spread(np.where(total > 0, 1 / total, 0.0))
            polynomials = selected.backend.symmetric_polynomials(
                u, particles.offsets, DIRECTIONS, DEGREE
            )
            polynomials[total <= 0] = 0  # an event with no particle says nothing about the flow
            widths = np.column_stack(
                [particles.add_up(np.abs(u) ** 2), np.abs(particles.add_up(u)) ** 2]
            )
            blocks.put(f"lee_yang/{n}/g", power_sums.add_up(polynomials, slots), "classes")
            blocks.put(f"lee_yang/{n}/widths", power_sums.add_up(widths, slots), "classes")
            for leaf in (leaf for leaf in self._differential if leaf.harmonic == n):
                self._fill_bins(leaf, u, polynomials, blocks)

    def _fill_bins(self, leaf: Zero, u: Array, polynomials: Array, blocks: Blocks) -> None:
        assert leaf.place is not None
        selected, slots, (name, harmonic, *_) = blocks.selected, blocks.slots("classes"), leaf.place
        particles, each = selected.particles(name), self.sets.named[name]
        waves, c = selected.flow_terms(each, harmonic, each.weight)
        bins = Bins(selected.own_bins(name), leaf.bins(self.config))
        removed = selected.own_shares(u, REFERENCE, name)
        quotients = Quotients(
            polynomials, particles.offsets, removed, waves, harmonic // leaf.harmonic
        )
        sums = selected.backend.bin_polynomials(quotients, DIRECTIONS, bins, slots)
        counts = particles.add_in_bins(c * particles.spread(polynomials[:, 0, 0]), bins, slots)
        blocks.put(f"lee_yang/{leaf}/quotients", sums, "classes")
        blocks.put(f"lee_yang/{leaf}/particles", counts, "classes")

    def finish(self, sample: Sample, review: None) -> Findings | None:
        if not self._harmonics:
            return None
        zeros = Zeros(sample)
        if sample.events and not sample.is_trial:
            for n in self._harmonics:
                zeros.warn_of_acceptance(n)
        return Findings({Zero: zeros.evaluate})
