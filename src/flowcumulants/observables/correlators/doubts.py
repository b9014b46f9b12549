"""What can be wrong with the corrected correlators of one class."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...config import Flatten
from ...core.hints import Array
from ...errors import listing
from ...notes import warning
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Leaf, Member
from . import mixing, plane_dependence, pooling
from .leaf import Centred, Correlator, Members
from .values import ACCEPTANCE, FIRST_HIGH_K, HIGH_ACCEPTANCE, CorrelatorValues

if TYPE_CHECKING:
    from .observable import Correlators

SMALL_GROUPS = warning(
    "small groups in a correlator",
    "The runs and vertex bins hold so few particles that correcting each shifts {correlator} by "
    "about {bias:.2g}, which nears its error of {error:.2g}. That affects {names}. Group runs of "
    "equal acceptance with events.run, or use wider bins.",
)

_ROUNDING = 1e-10  # a smaller relative error means a constant, such as a correlator of counts
_TOLERATED_BIAS = 0.5  # of small groups, in statistical errors
_MOST_NAMES = 60


class Doubts:
    """Checks the correlators of one class of events."""

    def __init__(self, observable: "Correlators", values: CorrelatorValues, sample: Sample) -> None:
        self._observable = observable
        self._values = values
        self._sample = sample
        self._groups = values.groups(False)

    def warn(self) -> list[Doubt]:
        """Add the warnings, and return the doubts that only the formulas can judge."""
        errors = self._sample.jackknife
        for leaf in self._observable.leaves:
            x = self._values.mean(leaf, corrected=True, apart=False)[:, 0]
            error = errors.error(x)
            varies = error > _ROUNDING * np.abs(x[0])
            if varies.any():
                best_bin = np.nanargmin(np.where(varies, error, np.nan))
                self._check_mixing(leaf, x[0, best_bin], error[best_bin])
                self._check_small_groups(leaf, errors.bias(x)[best_bin], error[best_bin])
        for leaf in self._observable.leaves:
            self._check_lines(leaf)
        return self._doubts_on_values()

    @cached_property
    def _acceptance(self) -> Array:
        """⟨w e^{ikφ}⟩ as (replica, group, set, k)."""
        fourier = self._groups.block(ACCEPTANCE)
        if self._groups.has(HIGH_ACCEPTANCE):
            low = fourier[..., : 1 + FIRST_HIGH_K]
            fourier = np.concatenate([low, self._groups.block(HIGH_ACCEPTANCE)], axis=-1)
        return fourier[..., 1:] / fourier[..., :1].real

    @cached_property
    def _unevenness(self) -> dict[str, Array]:
        """Each set's |a_k| from k = 0. It is 0 where it is not significant."""
        unevenness = {}
        for index, name in enumerate(self._observable.watched_sets):
            unevenness[name] = np.sqrt(self._groups.stands_out(self._acceptance[:, :, index]))
        return unevenness

    @cached_property
    def _mean_weights(self) -> dict[str, float]:
        """Each set's |⟨w⟩|."""
        overall = np.abs(self._groups.overall(self._acceptance[..., 0].real)[0])
        return dict(zip(self._observable.watched_sets, overall.tolist(), strict=True))

    @cached_property
    def _flow(self) -> Array:
        """The reference particles' V{2} by harmonic from 0. It is 0 where it is not significant."""
        pairs = self._observable.pairs
        means = [self._values.mean(pair, corrected=True, apart=False)[:, 0, 0] for pair in pairs]
        squares = np.stack(means, axis=1)
        established = np.where(self._sample.jackknife.sign(squares) > 0, squares[0], 0.0)
        return np.sqrt(np.append(0.0, established))

    def _check_mixing(self, leaf: Correlator, value: float, error: float) -> None:
        shift = mixing.largest_shift(self._sizes(leaf), leaf.members, self._unevenness, self._flow)
        size = shift / error
        if not size >= 1:
            return
        names = listing(self._observable.users(leaf), _MOST_NAMES)
        values = {
            "correlator": str(leaf),
            "value": value,
            "shift": shift,
            "size": size,
            "names": names,
        }
        folding = mixing.find_folding(leaf.members, self._unevenness)
        if folding:
            note = mixing.FOLDED(**values, **folding._asdict())
        else:
            note = mixing.MIXING(remedy=self._remedy_for_mixing(leaf), **values)
        self._sample.notes.add(note, names, size)

    def _remedy_for_mixing(self, leaf: Correlator) -> str:
        if not self._is_flattened(leaf.members):
            return mixing.FLATTEN
        highest = max(self._observable.highest_harmonic, *self._sample.config.reference.harmonics)
        return mixing.FLATTEN_FURTHER.format(harmonic=highest + 1)

    def _check_small_groups(self, leaf: Correlator, bias: float, error: float) -> None:
        groups = self._values.groups(not self._sample.is_older)
        if groups.count == 1:
            return
        if self._sample.removes_bias:
            bias *= groups.share_of_bias_left(leaf.order)
        size = abs(bias) / error
        if size > _TOLERATED_BIAS:
            names = listing(self._observable.users(leaf))
            note = SMALL_GROUPS(correlator=str(leaf), bias=bias, error=error, names=names)
            self._sample.notes.add(note, size=size)

    def _check_lines(self, leaf: Correlator) -> None:
        """Warn of stored vectors that have no width in one direction."""
        for member in self._observable.sums[leaf].equalised:
            moments = self._groups.block(pooling.widths_block(member))[0]
            count, total, squares, norms = moments.sum(axis=0)
            if mixing.lies_on_a_line(squares - total**2 / count, norms - abs(total) ** 2 / count):
                vector = member._replace(harmonic=abs(member.harmonic))
                names = listing(self._observable.users(leaf), _MOST_NAMES)
                note = mixing.ON_A_LINE(vector=str(vector), names=names)
                self._sample.notes.add(note, vector, np.inf)

    def _doubts_on_values(self) -> list[Doubt]:
        """Estimate how far each leaf is shifted by mean values that follow the plane."""
        observable = self._observable
        fluctuations = {}
        for member in observable.paired_values:
            if self._groups.has(plane_dependence.block_of(member)):
                fluctuations[member] = plane_dependence.false_fluctuation(member, self._groups)
        affected = tuple(member for member, rms in fluctuations.items() if rms)
        if not affected:
            return []

        shifts: dict[Leaf, float] = {}
        for leaf in observable.leaves:
            shifts[leaf] = plane_dependence.shift_of(leaf.members, fluctuations, self._sizes(leaf))
        for centred in observable.setup.leaves(Centred):
            sizes = dict.fromkeys(centred.as_written, 0.0)  # a deviation averages to 0
            for member in centred.as_written:
                if not member.is_deviation:
                    sizes[member] = self._size(centred.uncentred, member)
            shifts[centred] = plane_dependence.shift_of(centred.as_written, fluctuations, sizes)

        values = listing(dict.fromkeys(member.value for member in affected))
        remedy = plane_dependence.CUT if self._is_flattened(affected) else plane_dependence.FLATTEN
        warn = partial(plane_dependence.PLANE_DEPENDENCE, values=values, remedy=remedy)
        return [Doubt(shifts, warn)]

    def _is_flattened(self, members: Members) -> bool:
        """Say whether all of these members' uneven sets are flattened already."""
        for member in members:
            a = self._unevenness.get(member.particles)
            if a is None or not a[1:].any():
                continue
            correction = self._observable.sets.named[member.particles].correction
            if not any(isinstance(factor, Flatten) for factor in correction):
                return False
        return True

    def _sizes(self, leaf: Correlator) -> dict[Member, float]:
        return {member: self._size(leaf, member) for member in leaf.members}

    def _size(self, leaf: Correlator, member: Member) -> float:
        """Estimate what one member gives: ⟨w⟩ V_n for a harmonic, and otherwise its mean."""
        if member.harmonic:
            flow = self._flow[min(abs(member.harmonic), len(self._flow) - 1)]
            return self._mean_weights.get(member.particles, 0.0) * flow
        sums = self._observable.sums[leaf]
        total, count = sums.of_one_member(member, self._sample.rows["groups"])
        return float(abs(total.sum() / count.sum()))
