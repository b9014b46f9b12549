"""v0(pT): how a bin's share of the particles follows the event's mean pT.

It is that of B. Schenke, C. Shen and D. Teaney, arXiv:2004.00690, measured across a gap as in
T. Parida, R. Samanta and J.-Y. Ollitrault, arXiv:2407.17313:

    v0 = cov(f_A, [pT]_B) / (⟨f_A⟩ √cov([pT]_A, [pT]_B))

f_A is the share of the particles of A that lie in a bin, and [pT] is an event's mean pT. Events
count by their weights W alone, if they have a particle in both A and B.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...backends.backend import Bins
from ...backends.power_sums import PowerSums
from ...core.hints import Array
from ...math.grouping import add_along
from ...notes import Notes, warning
from ...plan.plan import Request
from ...selection.sieve import count_among
from ...sums.contents import Part
from ..correlators import plane_dependence
from ..framework.base import Blocks, Declarations, Observable
from ..framework.findings import Findings
from ..framework.groups import Groups
from ..framework.sample import Sample
from ..framework.syntax import (
    Call,
    Doubt,
    Evaluated,
    Evaluator,
    Formula,
    Leaf,
    Member,
    average,
    sqrt,
    whole_average,
)

SHARED_PARTICLES = warning(
    "v0 overlap",
    "In {call}, {share:.0%} of the particles of {first} are also in {second}. Each is then "
    "correlated with itself, which can exceed the signal. Give the two sub-events separate ranges.",
)
_OWNER = "radial"
_IN_BOTH = "in both sides of v0"  # in the tally
_OF_EVENTS = ["1", "W", "[pT]_A", "[pT]_B", "[pT]_A [pT]_B"]
_OF_BINS = ["f_A", "f_A [pT]_B"]


class _Sets(NamedTuple):
    selection: str
    first: str
    second: str

    def __str__(self) -> str:
        return f"v0({', '.join(self)})"

    def block(self, kind: str) -> str:
        return f"radial/{self.selection}/{self.first}, {self.second}/{kind}"


@dataclass(frozen=True)
class RadialTerm(Leaf):
    """The "share" ⟨f_A⟩, its "covariance" with [pT]_B, or the "variance" σ² of [pT]."""

    kind: str
    sets: _Sets

    @property
    def selections(self) -> tuple[str, ...]:
        return () if self.kind == "variance" else (self.sets.selection,)

    def __str__(self) -> str:
        _, first, second = self.sets
        share = f"f({self.sets.selection} in {first})"
        return {
            "share": f"⟨{share}⟩",
            "covariance": f"cov({share}, [pT]_{second})",
            "variance": f"cov([pT]_{first}, [pT]_{second})",
        }[self.kind]


def v0(call: Call) -> Formula:
    forms = "v0(p, A, B), with a selection p and two different sub-events"
    call.expect(len(call) == 3, forms)
    sets = _Sets(*(call.set_name(index) for index in range(3)))
    call.expect(sets.selection in call.config.differential and sets.first != sets.second, forms)
    if call.config.differential[sets.selection].fit:
        call.fail(f"v0 takes the share of all of {sets.selection}, which cannot have a mass fit")
    for name in (sets.first, sets.second):
        keys = call.config.particles_of(name)
        if keys and keys.has_azimuth and not keys.has("pt"):
            call.fail(f"v0 needs the pT of {name}")
    covariance, share, variance = (
        average(RadialTerm(kind, sets)) for kind in ("covariance", "share", "variance")
    )
    return whole_average(covariance / (share * sqrt(variance)))


class RadialFlow(Observable):
    functions = {"v0": v0}
    gives = (RadialTerm, Doubt)

    def declare(self, declarations: Declarations) -> None:
        plan = declarations.plan
        self._requests: dict[_Sets, Request] = {}
        for sets in dict.fromkeys(leaf.sets for leaf in self.setup.leaves(RadialTerm)):
            sums = []
            for name in (sets.first, sets.second):
                particles = self.sets.named[name]
                c = particles.correction_factors
                with_pt = (*c, particles.value_factor("pt"))
                sums += [plan.power_sum([name], c), plan.power_sum([name], with_pt)]
            self._requests[sets] = plan.request(sums)
            bins = self.config.differential[sets.selection].bins
            declarations.block(sets.block("events"), {"sum of": _OF_EVENTS})
            declarations.block(sets.block("bins"), {"bin": bins, "sum of": _OF_BINS})
        names = [name for sets in self._requests for name in (sets.first, sets.second)]
        for name in dict.fromkeys(names):
            plane_dependence.declare(self.sets, declarations, Member(name, value="pt"), _OWNER)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        selected = blocks.selected
        slots = blocks.slots()
        for sets, request in self._requests.items():
            count_a, total_a, count_b, total_b = power_sums.each(request).real.T  # each (event,)
            is_used = (count_a > 0) & (count_b > 0)
            mean_a = np.where(is_used, total_a / count_a, 0.0)
            mean_b = np.where(is_used, total_b / count_b, 0.0)
            terms = [is_used, is_used * slots.weights, mean_a, mean_b, mean_a * mean_b]
            blocks.put(sets.block("events"), power_sums.add_up(np.column_stack(terms), slots))

            name = sets.selection
            particles = selected.particles(name)
            shares = particles.spread(np.where(is_used, 1 / count_a, 0.0))
            in_first = selected.membership(sets.first, name)
            shares = shares * (in_first if isinstance(in_first, bool) else particles.take(in_first))
            c = selected.product(self.sets.named[name].correction_factors, name)
            shares = shares if c is None else shares * c
            bins = Bins(selected.own_bins(name), self.config.differential[name].bins)
            with_pt = shares * particles.spread(mean_b)
            sums = [particles.add_in_bins(values, bins, slots) for values in (shares, with_pt)]
            blocks.put(sets.block("bins"), np.stack(sums, axis=-1))

            shared = selected.membership(sets.second, sets.first)
            if isinstance(shared, bool):
                count = shared * selected.particles(sets.first).size
            else:
                count = count_among(shared, selected.mask(sets.first))
            blocks.part.tally[_IN_BOTH, str(sets)] += count

    def review(self, part: Part, notes: Notes) -> None:
        for sets in self._requests:
            if count := part.tally[_IN_BOTH, str(sets)]:
                share = count / max(part.tally[(*self.sets.named[sets.first].account, "used")], 1)
                note = SHARED_PARTICLES(
                    call=sets, share=share, first=sets.first, second=sets.second
                )
                notes.add(note, sets)

    def finish(self, sample: Sample, review: None) -> Findings:
        def evaluate(leaf: RadialTerm, corrected: bool, apart: bool) -> Evaluated:
            totals, weights = _totals(leaf, _groups(sample, corrected), corrected)
            if not apart:
                totals = totals.sum(axis=1, keepdims=True)
                weights = weights.sum(axis=1, keepdims=True)
            reasons = (
                () if weights[0].all() else (f"too few events have particles for {leaf.sets}",)
            )
            return Evaluated(totals / weights, True, reasons)

        is_judged = sample.events and not sample.is_trial
        doubts = [self._doubt(sets, sample, evaluate) for sets in self._requests if is_judged]
        return Findings({RadialTerm: evaluate}, doubts=doubts)

    def _doubt(self, sets: _Sets, sample: Sample, evaluate: Evaluator) -> Doubt:
        """Behind a hole, the spectrum follows the plane. That mimics a change of the mean pT."""
        groups = _groups(sample, corrected=True)
        sides = (sets.first, sets.second)
        first, second = (
            plane_dependence.false_fluctuation(Member(name, value="pt"), groups, _OWNER)
            for name in sides
        )
        leaves = [RadialTerm(kind, sets) for kind in ("variance", "covariance")]
        corrected = self.config.acceptance.correct
        variance, covariance = (evaluate(leaf, corrected, False).replicas[0, 0] for leaf in leaves)
        false_share = first * second / variance
        shifts = np.nan_to_num(false_share * variance), np.nan_to_num(false_share * covariance)
        is_flattened = all(self.sets.named[name].is_flattened for name in sides)
        remedy = plane_dependence.CUT if is_flattened else plane_dependence.FLATTEN
        warn = partial(plane_dependence.PLANE_DEPENDENCE, values="pt", remedy=remedy)
        return Doubt(dict(zip(leaves, shifts, strict=True)), warn)


def _groups(sample: Sample, corrected: bool) -> Groups:
    """Corrected values keep the runs and vertex bins apart, whose spectra may differ."""
    if not corrected:
        return sample.narrow_classes()
    rows = sample.rows["groups"]
    labels = np.column_stack([rows.labels["run"], rows.labels["vertex"], sample.partition.of(rows)])
    return Groups(rows, labels, sample.jackknife, [], "events/weight")


def _totals(leaf: RadialTerm, groups: Groups, corrected: bool) -> tuple[Array, Array]:
    """Give a term's numerator and denominator, each as (replica, narrow class, bin)."""
    of_events = groups.block(leaf.sets.block("events"))[:, :, None]  # (replica, group, 1, sum of)
    weights, squares, pt_a, pt_b, products = np.moveaxis(of_events, -1, 0)
    first = pt_a
    if leaf.kind != "variance":
        first, products = np.moveaxis(groups.block(leaf.sets.block("bins")), -1, 0)
    if leaf.kind == "share":
        return add_along(first, groups.narrow_of), add_along(weights, groups.narrow_of)
    inverse = np.divide(1.0, weights, out=np.zeros(weights.shape), where=weights != 0)
    centred = products - first * pt_b * inverse
    if corrected:  # each group's own means take the weight of one event: Bessel's correction
        weights = weights - squares * inverse
    return add_along(centred, groups.narrow_of), add_along(weights, groups.narrow_of)
