"""The sums for Lee–Yang zeros.

An event's generating function is g = ∏_j (1 + i r x_j), where x_j is the projection of
u_j = c_j w_j e^{inφ_j} / Σc onto a direction θ. It is kept as the coefficients of its powers of ir.
Those add over jobs and hold for every r, so no range has to be chosen before the events are read.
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

_SHEET = "classes"  # runs and vertex bins are not kept apart, since nothing is corrected by run


class LeeYang(Observable):
    """Gives formulas the function LYZ."""

    functions = {"LYZ": lee_yang}
    gives = (Zero,)
    needs = (PairFlow,)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        leaves = setup.leaves(Zero)
        self._harmonics = sorted({leaf.harmonic for leaf in leaves})
        self._differential = [leaf for leaf in leaves if leaf.member]
        of_particles = [leaf.member.harmonic for leaf in leaves if leaf.member]
        self.highest_harmonic = max(self._harmonics + of_particles, default=0)

    def declare(self, declarations: Declarations) -> None:
        """Name the blocks that `fill` fills, and ask for the acceptance's Fourier sums."""
        if not self._harmonics:
            return
        declarations.total("lee_yang/events", [], ONE, is_complex=False, sheet=_SHEET)
        c = self.sets.reference.correction_factors
        highest = 2 * self._harmonics[-1] + 2
        fourier = [declarations.plan.power_sum([REFERENCE], c, k) for k in range(highest + 1)]
        declarations.total(ACCEPTANCE, ["k"], fourier)

        series = {"power of ir": DEGREE + 1, "θ": len(DIRECTIONS)}
        widths = {"sum of": ["Σ|u|²", "|Σu|²"]}
        for n in self._harmonics:
            declarations.block(f"lee_yang/{n}/g", series, sheet=_SHEET)
            declarations.block(f"lee_yang/{n}/widths", widths, sheet=_SHEET)
        for leaf in self._differential:
            bins = {"bin": leaf.bins(self.config)}
            declarations.block(f"lee_yang/{leaf}/quotients", bins | series, sheet=_SHEET)
            declarations.block(f"lee_yang/{leaf}/particles", bins, sheet=_SHEET)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for n in self._harmonics:
            self._fill_harmonic(n, power_sums, blocks)

    def _fill_harmonic(self, n: int, power_sums: PowerSums, blocks: Blocks) -> None:
        """Add up the events' g, the widths of their flow vectors, and the differential sums."""
        selected = blocks.selected
        slots = blocks.slots(_SHEET)
        particles = selected.particles(REFERENCE)
        terms, c = selected.flow_terms(self.sets.reference, n, self.sets.flow_weight(n))
        total = particles.add_up(c)
        u = terms * particles.spread(np.where(total > 0, 1 / total, 0.0))

        g = selected.backend.symmetric_polynomials(u, particles.offsets, DIRECTIONS, DEGREE)
        g[total <= 0] = 0  # an event with no particle says nothing about the flow
        blocks.put(f"lee_yang/{n}/g", power_sums.add_up(g, slots), _SHEET)

        sum_of_squares = particles.add_up(np.abs(u) ** 2)
        square_of_sum = np.abs(particles.add_up(u)) ** 2
        widths = np.column_stack([sum_of_squares, square_of_sum])
        blocks.put(f"lee_yang/{n}/widths", power_sums.add_up(widths, slots), _SHEET)

        for leaf in self._differential:
            if leaf.harmonic == n:
                self._fill_bins(leaf, u, g, blocks)

    def _fill_bins(self, leaf: Zero, u: Array, g: Array, blocks: Blocks) -> None:
        """Add up, over the particles of interest, cos mn(ψ - θ) times their event's g.

        The factors of a particle itself and of its daughters are divided out of g first.

        Args:
            leaf: Names the particles of interest.
            u: The reference particles' terms, as (particle,).
            g: The coefficients, as (event, power of ir, θ).
            blocks: Takes the sums.
        """
        assert leaf.member is not None
        selected = blocks.selected
        slots = blocks.slots(_SHEET)
        name = leaf.member.particles
        particles = selected.particles(name)
        members = self.sets.named[name]
        bins = Bins(selected.own_bins(name), leaf.bins(self.config))

        waves, c = selected.flow_terms(members, leaf.member.harmonic, members.weight)
        removed = selected.own_shares(u, REFERENCE, name)
        multiple = leaf.member.harmonic // leaf.harmonic
        quotients = Quotients(g, particles.offsets, removed, waves, multiple)
        sums = selected.backend.bin_polynomials(quotients, DIRECTIONS, bins, slots)
        blocks.put(f"lee_yang/{leaf}/quotients", sums, _SHEET)

        has_reference = g[:, 0, 0]  # 1, or 0 for an event without reference particles
        counts = particles.add_in_bins(c * particles.spread(has_reference), bins, slots)
        blocks.put(f"lee_yang/{leaf}/particles", counts, _SHEET)

    def finish(self, sample: Sample, review: None) -> Findings | None:
        """Hand the zeros to the formulas, and warn if an uneven detector shifts them."""
        if not self._harmonics:
            return None
        zeros = Zeros(sample)
        if sample.events and not sample.is_trial:
            for n in self._harmonics:
                zeros.warn_of_acceptance(n)
        return Findings({Zero: zeros.evaluate})
