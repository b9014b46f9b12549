"""The correlators that the formulas name, as an observable. Its table is [subevents]."""

from contextlib import nullcontext

import numpy as np

from ...backends.power_sums import PowerSums
from ...core import limits
from ...errors import FlowError
from ...expressions.evaluate import real
from ...notes import Notes, remark
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Member, has_vectors
from . import plane_dependence, pooling
from .between_cells import MeansByCell, needs_cells
from .doubts import Doubts
from .leaf import Centred, Correlator, total_harmonic
from .named import FUNCTIONS
from .pooled_means import PooledMeans
from .sums import Builder, CorrelatorSums, products_needed
from .values import ACCEPTANCE, FIRST_HIGH_K, HIGH_ACCEPTANCE, CorrelatorValues

NOT_INVARIANT = remark(
    "harmonics not zero",
    "The harmonics of {correlator} add to {total}, not to zero. Its raw value shows the detector, "
    "and its corrected value is 0.",
)

_STRONG_HARMONICS = 3  # those up to here leak noticeably into others


def _pair(n: int) -> Correlator:
    return Correlator((Member(REFERENCE, -n), Member(REFERENCE, n)))


class Correlators(Observable):
    """All correlators of a config.

    Attributes:
        leaves: The distinct correlators in the formulas.
        members: Their distinct members.
        watched_sets: The sets whose a_k are summed, to judge what the correction leaves.
        pairs: The correlators that give the flow in each harmonic, for the same purpose.
        paired_values: The members with a value, such as pT, whose fluctuations are measured.
    """

    functions = FUNCTIONS
    gives = (Correlator, Centred, Doubt)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.leaves = setup.leaves(Correlator)
        members: list[Member] = []
        paired_values = []
        for leaf in self.leaves:
            members += leaf.members
            values = [member for member in leaf.members if member.value]
            if len(values) > 1:
                paired_values += values
        self.members = list(dict.fromkeys(members))
        self.paired_values = list(dict.fromkeys(paired_values))

        particles = [member for member in members if not has_vectors(self.config, member.particles)]
        self.highest_harmonic = max((abs(member.harmonic) for member in particles), default=0)
        self.watched_sets = sorted({REFERENCE} | {member.particles for member in particles})
        highest_pair = max(self.highest_harmonic, _STRONG_HARMONICS)
        self.pairs = [_pair(n) for n in range(1, highest_pair + 1)]
        self._refuse_too_much_work()

    def _refuse_too_much_work(self) -> None:
        needed = 2 * sum(products_needed(leaf) for leaf in self.leaves)  # with the denominators
        if needed > limits.PRODUCTS_PER_EVENT:
            longest = max(self.leaves, key=products_needed)
            raise FlowError(
                f"observables.{self.users(longest)[0]}: with {longest}, the correlators need about "
                f"{needed:,} products for each event, and the limit is "
                f"{limits.PRODUCTS_PER_EVENT:,}. Use fewer long correlators, or fewer distinct "
                "places in them."
            )

    def users(self, leaf: Correlator) -> list[str]:
        """Name the formulas that hold a correlator."""
        return [name for name, formula in self.setup.formulas.items() if leaf in formula.walk()]

    def declare(self, declarations: Declarations) -> None:
        builder = Builder(self.sets, declarations)
        self._means_by_cell = MeansByCell(self.setup, builder, declarations)
        self._pooled_means = PooledMeans(self.setup, builder, declarations)
        self._is_by_cell = needs_cells(self.setup)
        with declarations.by_cell() if self._is_by_cell else nullcontext():
            self._declare_sums(builder, declarations)

    def _declare_sums(self, builder: Builder, declarations: Declarations) -> None:
        correct = self.config.acceptance.correct and bool(self.leaves)
        leaves = self.leaves + self.pairs if correct else self.leaves
        self.sums: dict[Correlator, CorrelatorSums] = {}
        for leaf in dict.fromkeys(leaves):
            self.sums[leaf] = CorrelatorSums(leaf, builder, with_parts=correct)
        if not correct:
            return
        self._declare_acceptance(declarations)
        for member in self.paired_values:
            plane_dependence.declare(self.sets, declarations, member)
        self._declare_widths(builder)

    def _declare_acceptance(self, declarations: Declarations) -> None:
        """Declare the sums for each watched set's a_k."""
        plan = declarations.plan
        highest_mixing = self.highest_harmonic + _STRONG_HARMONICS
        highest_folding = 2 * self.highest_harmonic  # k = 2n folds harmonic n onto -n
        harmonics = range(max(highest_mixing, highest_folding) + 1)
        low = []
        high = []
        for name in self.watched_sets:
            particles = self.sets.named[name]
            factors = particles.correction_factors + particles.weight_factors(particles.weight)
            waves = [plan.power_sum([name], factors, k) for k in harmonics]
            count = plan.power_sum([name], particles.correction_factors)
            low.append([count, *waves[: highest_mixing + 1]])
            high.append(waves[FIRST_HIGH_K : highest_folding + 1])
        set_axis = ("set", self.watched_sets)
        declarations.total(ACCEPTANCE, [set_axis, "Σc, and then k from 0"], low)
        if highest_folding >= FIRST_HIGH_K:
            declarations.total(HIGH_ACCEPTANCE, [set_axis, "k from 8"], high)

    def _declare_widths(self, builder: Builder) -> None:
        """Declare the moments of each stored vector whose widths are to be made equal."""
        plan = builder.plan
        equalised = []
        for sums in self.sums.values():
            for member in sums.equalised:
                equalised.append(member._replace(harmonic=abs(member.harmonic)))
        for member in dict.fromkeys(equalised):
            count = builder.total((member,), counting=True)
            vector = builder.total((member,), counting=False)
            square = plan.product(vector, vector)
            norm = plan.product(vector, plan.conjugate(vector))
            axes = [("sum of", ["1", "Q", "Q²", "|Q|²"])]
            block = pooling.widths_block(member)
            builder.declarations.total(block, axes, [count, vector, square, norm])

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        """Refuse values that are not finite. The correlators' blocks fill themselves."""
        for member in self.members:
            if not member.value:
                continue
            particles = blocks.selected.particles(member.particles)
            values = real(particles.scope.particles("observables", member.value))
            if not np.isfinite(particles.take(values)).all():
                raise FlowError(
                    f"observables: {member.value} is not finite for some particles of "
                    f'{member.particles}. Cut them away, as with "isfinite({member.value})".'
                )
        self._means_by_cell.fill(power_sums, blocks)
        self._pooled_means.fill(power_sums, blocks)

    def review(self, part: Part, notes: Notes) -> None:
        for leaf in self.leaves:
            total = total_harmonic(leaf.as_written)
            if total:
                notes.add(NOT_INVARIANT(correlator=str(leaf), total=total), leaf)

    def finish(self, sample: Sample, review: None) -> Findings | None:
        if not self.leaves:
            return None
        if self._is_by_cell:
            sample = sample.by_cell()
        values = CorrelatorValues(self.sums, self.sets, sample)
        doubts = []
        if self.config.acceptance.correct and sample.events and not sample.is_trial:
            doubts = Doubts(self, values, sample).warn() + self._pooled_means.doubts(sample)
        return Findings({Correlator: values.evaluate, Centred: values.evaluate}, doubts=doubts)
