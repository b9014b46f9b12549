"""The correlators that the formulas name, as an observable. Its table is [subevents]."""

from functools import cached_property

import numpy as np

from ... import limits
from ...caching import cached_method
from ...engine.arithmetic import ONE
from ...engine.power_sums import PowerSums
from ...errors import FlowError, listing
from ...expressions.evaluate import real
from ...hints import Array
from ...notes import Notes, remark, warning
from ...selection.sets import REFERENCE
from ...sums.contents import Part
from ..base import Blocks, Declarations, Observable, Setup
from ..groups import Groups
from ..sample import Sample
from ..syntax import Evaluated, Place, has_vectors
from . import mixing, pooling
from .leaf import Correlator
from .named import FUNCTIONS
from .sums import Builder, CorrelatorSums, products_needed

NOT_INVARIANT = remark(
    "harmonics not zero",
    "The harmonics of {correlator} add to {total}, not to zero. Its raw value shows the detector, and its corrected "
    "value is 0.",
)
SMALL_GROUPS = warning(
    "small groups in a correlator",
    "The runs and vertex bins hold so few particles that correcting each shifts {correlator} by about {bias:.2g}, "
    "which nears its error of {error:.2g}. That affects {names}. Group runs of equal acceptance with events.run, "
    "or use wider bins.",
)

_ACCEPTANCE = "correlators/acceptance"
_ROUNDING = 1e-10
_STRONG_HARMONICS = 3  # those up to here leak noticeably into others


def _pair(n: int) -> Correlator:
    return Correlator((Place(REFERENCE, -n), Place(REFERENCE, n)))


class Correlators(Observable):
    functions = FUNCTIONS

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.leaves = setup.leaves(Correlator)
        self.places = list(dict.fromkeys(place for leaf in self.leaves for place in leaf.places))
        of_particles = [place for place in self.places if not has_vectors(self.config, place.particles)]
        self.highest_harmonic = max((abs(place.harmonic) for place in of_particles), default=0)
        # To judge what the correction leaves, it takes these sets' a_k, and the flow in each harmonic:
        self.watched = sorted({REFERENCE, *(place.particles for place in of_particles)})
        self.pairs = [_pair(n) for n in range(1, max(self.highest_harmonic, _STRONG_HARMONICS) + 1)]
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
        builder, correct = Builder(self.sets, declarations), self.config.acceptance.correct and bool(self.leaves)
        leaves = dict.fromkeys(self.leaves + self.pairs * correct)
        self.sums = {leaf: CorrelatorSums(leaf, builder, with_parts=correct) for leaf in leaves}
        if not correct:
            return
        plan, acceptance = declarations.plan, []
        for each in map(self.sets.named.__getitem__, self.watched):
            c, harmonics = each.correction_factors, range(self.highest_harmonic + _STRONG_HARMONICS + 1)
            waves = [plan.power_sum([each.name], c + each.weight_factors(each.weight), k) for k in harmonics]
            acceptance.append([plan.power_sum([each.name], c), *waves])
        declarations.total(_ACCEPTANCE, [("set", self.watched), "Σc, and then k from 0"], acceptance)
        equalised = (place for each in self.sums.values() if each.leaf.equal_widths for place in each.vectors)
        for place in dict.fromkeys(place._replace(harmonic=abs(place.harmonic)) for place in equalised):
            count, vector = (builder.total((place,), counting, ONE) for counting in (True, False))
            moments = [count, vector, plan.product(vector, vector), plan.product(vector, plan.conjugate(vector))]
            declarations.total(pooling.widths_block(place), [("sum of", ["1", "Q", "Q²", "|Q|²"])], moments)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for place in (place for place in self.places if place.value):
            particles = blocks.selected.particles(place.particles)
            if not np.isfinite(particles.take(real(particles.scope.particles("observables", place.value)))).all():
                raise FlowError(
                    f"observables: {place.value} is not finite for some particles of {place.particles}. "
                    f'Cut them away, as with "isfinite({place.value})".'
                )

    def review(self, part: Part, notes: Notes) -> None:
        for leaf in self.leaves:
            if total := sum(place.harmonic for place in leaf.as_written):
                notes.add(NOT_INVARIANT(correlator=str(leaf), total=total), leaf)

    def finish(self, sample: Sample, review: None) -> None:
        if self.leaves:
            values = _Values(self, sample)
            sample.evaluators[Correlator] = values.evaluate
            if self.config.acceptance.correct and sample.events:
                values.warn()


class _Values:
    """The correlators in one class of events."""

    def __init__(self, observable: Correlators, sample: Sample) -> None:
        self._observable, self._sample = observable, sample

    @cached_method
    def _groups(self, corrected: bool, apart: bool) -> Groups:
        sample = self._sample
        if not corrected:
            return sample.narrow_classes(apart=apart)
        rows = sample.rows["groups"]
        fourier = rows.block(_ACCEPTANCE)  # (row, set, 1 + k)
        vectors = [fourier[:, place, 2:] for place in range(fourier.shape[1])]
        norms = [fourier[:, place, :1].real + 0 * each.real for place, each in enumerate(vectors)]
        for each in self._observable.sums.values():
            for place in each.vectors:
                total, count = each.numerators[(place,)], each.denominators[(place,)]
                vectors.append(rows.block(total.block)[:, total.place, None])
                norms.append(rows.block(count.block)[:, count.place, None])
        return sample.groups(np.hstack(vectors), np.hstack(norms), apart=apart)

    @cached_method
    def _pooled(self, leaf: Correlator, corrected: bool, apart: bool) -> Array:
        sums, groups = self._observable.sums[leaf], self._groups(corrected, apart)
        if not corrected:
            return pooling.raw(sums, groups)
        return pooling.corrected(sums, groups, leaf.bins(self._sample.config))

    def evaluate(self, leaf: Correlator, corrected: bool, apart: bool) -> Evaluated:
        x, reasons = self._pooled(leaf, corrected, apart), []
        if np.isnan(x[0]).any():
            reasons.append(f"no event has enough particles for {leaf}{self._empty_sets(leaf)}")
        for name in leaf.selections:
            extended = self._sample.extend(name, x)
            reasons += [f"a fit of {name} has failed"] * bool(np.isnan(extended[0, :, x.shape[2] :]).any())
            x = extended
        return Evaluated(x, True, tuple(reasons))

    def _empty_sets(self, leaf: Correlator) -> str:
        named, tally = self._observable.sets.named, self._sample.part.tally
        names = dict.fromkeys(place.particles for place in leaf.places if place.particles in named)
        empty = [name for name in names if not tally[(*named[name].account, "used")]]
        return f", since {listing(empty)} is empty" if empty else ""

    @cached_property
    def _unevenness(self) -> tuple[dict[str, Array], dict[str, float]]:
        """Each set's |a_k| from k = 0, where it is significant; and its mean weight."""
        groups, watched = self._groups(True, False), self._observable.watched
        fourier = groups.block(_ACCEPTANCE)
        means = fourier[..., 1:] / fourier[..., :1].real
        a = {name: np.sqrt(groups.stands_out(means[:, :, place])) for place, name in enumerate(watched)}
        overall = np.abs(groups.overall(means[..., 0].real)[0])
        return a, dict(zip(watched, overall.tolist(), strict=True))

    def warn(self) -> None:
        observable, errors = self._observable, self._sample.jackknife
        squares = np.stack([self._pooled(pair, True, False)[:, 0, 0] for pair in observable.pairs], axis=1)
        v = np.sqrt(np.append(0.0, np.where(errors.sign(squares) > 0, squares[0], 0.0)))
        a, mean_weights = self._unevenness
        for leaf in observable.leaves:
            x = self._pooled(leaf, True, False)[:, 0]
            error = errors.error(x) * (errors.error(x) > _ROUNDING * np.abs(x[0]))  # one of only counts is a constant
            if not (error > 0).any():
                continue
            best = np.nanargmin(np.where(error > 0, error, np.nan))
            sizes = {place: self._size(leaf, place, v, mean_weights) for place in leaf.places}
            shift, names = mixing.largest_shift(sizes, leaf.places, a, v), listing(observable.users(leaf))
            if (size := shift / error[best]) >= 1:
                note = mixing.MIXING(correlator=str(leaf), value=x[0, best], shift=shift, size=size, names=names)
                self._sample.notes.add(note, size=size)
            bias = errors.bias(x)[best] if self._groups(True, False).count > 1 else 0.0
            if (size := abs(bias) / error[best]) > 0.5:
                note = SMALL_GROUPS(correlator=str(leaf), bias=bias, error=error[best], names=names)
                self._sample.notes.add(note, size=size)

    def _size(self, leaf: Correlator, place: Place, v: Array, mean_weights: dict[str, float]) -> float:
        if place.harmonic:
            return mean_weights.get(place.particles, 0.0) * v[min(abs(place.harmonic), len(v) - 1)]
        sums, rows = self._observable.sums[leaf], self._sample.rows["groups"]
        total, count = (
            rows.block(column.block)[..., column.place].sum()
            for column in (sums.numerators[(place,)], sums.denominators[(place,)])
        )
        return float(abs(total / count))
