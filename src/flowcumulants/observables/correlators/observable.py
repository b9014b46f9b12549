"""The correlators that the formulas name, as an observable. Its table is [subevents]."""

import numpy as np

from ...backends.power_sums import PowerSums
from ...core import limits
from ...errors import FlowError
from ...expressions.evaluate import real
from ...notes import Notes, remark
from ...plan.arithmetic import ONE
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ..framework.base import Blocks, Declarations, Observable, Setup
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Place, has_vectors
from . import plane_dependence, pooling
from .doubts import Doubts
from .leaf import Centred, Correlator
from .named import FUNCTIONS
from .sums import Builder, CorrelatorSums, products_needed
from .values import ACCEPTANCE, FIRST_HIGH_K, HIGH_ACCEPTANCE, Values

NOT_INVARIANT = remark(
    "harmonics not zero",
    "The harmonics of {correlator} add to {total}, not to zero. Its raw value shows the detector, and its corrected "
    "value is 0.",
)

_STRONG_HARMONICS = 3  # those up to here leak noticeably into others


def _pair(n: int) -> Correlator:
    return Correlator((Place(REFERENCE, -n), Place(REFERENCE, n)))


def _paired_values(leaf: Correlator) -> list[Place]:
    """Its places that hold a value such as pT, if there are several: it then measures their fluctuations."""
    places = [place for place in leaf.places if place.value]
    return places if len(places) > 1 else []


class Correlators(Observable):
    functions = FUNCTIONS
    gives = (Correlator, Centred, Doubt)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.leaves = setup.leaves(Correlator)
        self.places = list(dict.fromkeys(place for leaf in self.leaves for place in leaf.places))
        of_particles = [
            place for place in self.places if not has_vectors(self.config, place.particles)
        ]
        self.highest_harmonic = max((abs(place.harmonic) for place in of_particles), default=0)
        # To judge what the correction leaves, it takes these sets' a_k, and the flow in each harmonic:
        self.watched = sorted({REFERENCE, *(place.particles for place in of_particles)})
        self.pairs = [_pair(n) for n in range(1, max(self.highest_harmonic, _STRONG_HARMONICS) + 1)]
        self.values = list(
            dict.fromkeys(place for leaf in self.leaves for place in _paired_values(leaf))
        )
        if (needed := sum(map(products_needed, self.leaves))) > limits.PRODUCTS_PER_EVENT // 2:
            longest = max(self.leaves, key=products_needed)
            raise FlowError(
                f"observables.{self.users(longest)[0]}: with {longest}, the correlators need about {2 * needed:,} "
                f"products for each event, and the limit is {limits.PRODUCTS_PER_EVENT:,}. Use fewer long "
                "correlators, or fewer distinct places in them."
            )

    def users(self, leaf: Correlator) -> list[str]:
        return [name for name, formula in self.setup.formulas.items() if leaf in formula.walk()]

    def declare(self, declarations: Declarations) -> None:
        builder, correct = (
            Builder(self.sets, declarations),
            self.config.acceptance.correct and bool(self.leaves),
        )
        leaves = dict.fromkeys(self.leaves + self.pairs * correct)
        self.sums = {leaf: CorrelatorSums(leaf, builder, with_parts=correct) for leaf in leaves}
        if not correct:
            return
        plan = declarations.plan
        highest = self.highest_harmonic + _STRONG_HARMONICS
        harmonics = range(max(highest, 2 * self.highest_harmonic) + 1)
        acceptance = []
        high_acceptance = []  # up to 2n, which folds harmonic n onto -n
        for each in map(self.sets.named.__getitem__, self.watched):
            factors = each.correction_factors + each.weight_factors(each.weight)
            waves = [plan.power_sum([each.name], factors, k) for k in harmonics]
            acceptance.append(
                [plan.power_sum([each.name], each.correction_factors), *waves[: highest + 1]]
            )
            high_acceptance.append(waves[FIRST_HIGH_K : 2 * self.highest_harmonic + 1])
        declarations.total(ACCEPTANCE, [("set", self.watched), "Σc, and then k from 0"], acceptance)
        if high_acceptance[0]:
            declarations.total(
                HIGH_ACCEPTANCE, [("set", self.watched), "k from 8"], high_acceptance
            )
        for place in self.values:
            plane_dependence.declare(builder, place)
        equalised = (
            place for each in self.sums.values() if each.leaf.equal_widths for place in each.vectors
        )
        for place in dict.fromkeys(
            place._replace(harmonic=abs(place.harmonic)) for place in equalised
        ):
            count, vector = (builder.total((place,), counting, ONE) for counting in (True, False))
            moments = [
                count,
                vector,
                plan.product(vector, vector),
                plan.product(vector, plan.conjugate(vector)),
            ]
            declarations.total(
                pooling.widths_block(place), [("sum of", ["1", "Q", "Q²", "|Q|²"])], moments
            )

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for place in (place for place in self.places if place.value):
            particles = blocks.selected.particles(place.particles)
            if not np.isfinite(
                particles.take(real(particles.scope.particles("observables", place.value)))
            ).all():
                raise FlowError(
                    f"observables: {place.value} is not finite for some particles of {place.particles}. "
                    f'Cut them away, as with "isfinite({place.value})".'
                )

    def review(self, part: Part, notes: Notes) -> None:
        for leaf in self.leaves:
            if total := sum(place.harmonic for place in leaf.as_written):
                notes.add(NOT_INVARIANT(correlator=str(leaf), total=total), leaf)

    def finish(self, sample: Sample, review: None) -> Findings | None:
        if not self.leaves:
            return None
        values = Values(self.sums, self.sets, sample)
        doubts = []
        if self.config.acceptance.correct and sample.events and not sample.is_trial:
            doubts = Doubts(self, values, sample).warn()
        return Findings({Correlator: values.evaluate, Centred: values.evaluate}, doubts=doubts)
