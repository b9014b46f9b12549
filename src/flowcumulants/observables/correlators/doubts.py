"""What can be wrong with the corrected correlators of one class."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...config import Flatten
from ...core.hints import Array
from ...errors import listing
from ...notes import warning
from ..framework.sample import Sample
from ..framework.syntax import Doubt, Leaf, Place
from . import mixing, plane_dependence, pooling
from .leaf import Centred, Correlator
from .values import ACCEPTANCE, FIRST_HIGH_K, HIGH_ACCEPTANCE, Values

if TYPE_CHECKING:
    from .observable import Correlators

SMALL_GROUPS = warning(
    "small groups in a correlator",
    "The runs and vertex bins hold so few particles that correcting each shifts {correlator} by about {bias:.2g}, "
    "which nears its error of {error:.2g}. That affects {names}. Group runs of equal acceptance with events.run, "
    "or use wider bins.",
)

_ROUNDING = 1e-10


class Doubts:
    def __init__(self, observable: "Correlators", values: Values, sample: Sample) -> None:
        self._observable = observable
        self._values = values
        self._sample = sample
        self._groups = values.groups(False)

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
        """Each set's |a_k| from k = 0, where it is significant."""
        watched = enumerate(self._observable.watched)
        return {
            name: np.sqrt(self._groups.stands_out(self._acceptance[:, :, index]))
            for index, name in watched
        }

    @cached_property
    def _mean_weights(self) -> dict[str, float]:
        overall = np.abs(self._groups.overall(self._acceptance[..., 0].real)[0])
        return dict(zip(self._observable.watched, overall.tolist(), strict=True))

    @cached_property
    def _flow(self) -> Array:
        """By harmonic from 0, where it is significant."""
        squares = np.stack(
            [self._values.mean(pair, True, False)[:, 0, 0] for pair in self._observable.pairs],
            axis=1,
        )
        return np.sqrt(
            np.append(0.0, np.where(self._sample.jackknife.sign(squares) > 0, squares[0], 0.0))
        )

    def warn(self) -> list[Doubt]:
        errors = self._sample.jackknife
        for leaf in self._observable.leaves:
            x = self._values.mean(leaf, True, False)[:, 0]
            error = errors.error(x) * (
                errors.error(x) > _ROUNDING * np.abs(x[0])
            )  # one of only counts is a constant
            if (error > 0).any():
                best = np.nanargmin(np.where(error > 0, error, np.nan))
                self._on_mixing(leaf, x[0, best], error[best])
                self._on_small_groups(leaf, errors.bias(x)[best], error[best])
        self._on_lines()
        return self._on_values()

    def _on_mixing(self, leaf: Correlator, value: float, error: float) -> None:
        sizes = {place: self._size(leaf, place) for place in leaf.places}
        shift = mixing.largest_shift(sizes, leaf.places, self._unevenness, self._flow)
        if (size := shift / error) >= 1:
            sectors = mixing.sectors_of(leaf.places, self._unevenness)
            names = listing(self._observable.users(leaf), 60)
            values = {
                "correlator": str(leaf),
                "value": value,
                "shift": shift,
                "size": size,
                "names": names,
            }
            remedy = mixing.FLATTEN
            if self._is_flattened(leaf.places):
                highest = max(
                    self._observable.highest_harmonic, *self._sample.config.reference.harmonics
                )
                remedy = mixing.FLATTEN_FURTHER.format(harmonic=highest + 1)
            note = (
                mixing.FOLDED(**values, **sectors._asdict())
                if sectors
                else mixing.MIXING(remedy=remedy, **values)
            )
            self._sample.notes.add(note, names, size)

    def _on_small_groups(self, leaf: Correlator, bias: float, error: float) -> None:
        groups = self._values.groups(not self._sample.is_older)
        if groups.count == 1:
            return
        if self._sample.removes_bias:
            bias *= groups.share_of_bias_left(leaf.order)
        if (size := abs(bias) / error) > 0.5:
            names = listing(self._observable.users(leaf))
            self._sample.notes.add(
                SMALL_GROUPS(correlator=str(leaf), bias=bias, error=error, names=names), size=size
            )

    def _on_lines(self) -> None:
        for leaf in self._observable.leaves:
            for place in self._observable.sums[leaf].vectors if leaf.equal_widths else ():
                count, first, square, norm = self._groups.block(pooling.widths_block(place))[0].sum(
                    axis=0
                )
                if mixing.lies_on_a_line(square - first**2 / count, norm - abs(first) ** 2 / count):
                    vector = place._replace(harmonic=abs(place.harmonic))
                    names = listing(self._observable.users(leaf), 60)
                    self._sample.notes.add(
                        mixing.ON_A_LINE(vector=str(vector), names=names), vector, np.inf
                    )

    def _on_values(self) -> list[Doubt]:
        observable = self._observable
        places = [
            place
            for place in observable.values
            if self._groups.has(plane_dependence.block_of(place))
        ]
        fluctuations = {
            place: plane_dependence.false_fluctuation(place, self._groups) for place in places
        }
        if not any(fluctuations.values()):
            return []
        shifts: dict[Leaf, float] = {}
        for leaf in observable.leaves:
            sizes = {place: self._size(leaf, place) for place in leaf.places}
            shifts[leaf] = plane_dependence.shift_of(leaf.places, fluctuations, sizes)
        for centred in observable.setup.leaves(Centred):
            whole = centred.terms[0].correlator
            sizes = {
                place: 0.0 if place.is_deviation else self._size(whole, place)
                for place in centred.as_written
            }
            shifts[centred] = plane_dependence.shift_of(centred.as_written, fluctuations, sizes)
        uneven = [place for place in places if fluctuations[place]]
        note = partial(
            plane_dependence.PLANE_DEPENDENCE,
            values=listing(dict.fromkeys(place.value for place in uneven)),
            remedy=plane_dependence.CUT if self._is_flattened(uneven) else plane_dependence.FLATTEN,
        )
        return [Doubt(shifts, note)]

    def _is_flattened(self, places: Iterable[Place]) -> bool:
        """Whether all of these places' uneven sets are."""
        names = {place.particles for place in places if place.particles in self._unevenness}
        sets = (
            self._observable.sets.named[name] for name in names if self._unevenness[name][1:].any()
        )
        return all(any(isinstance(factor, Flatten) for factor in each.correction) for each in sets)

    def _size(self, leaf: Correlator, place: Place) -> float:
        """About what a place gives."""
        if place.harmonic:
            flow = self._flow[min(abs(place.harmonic), len(self._flow) - 1)]
            return self._mean_weights.get(place.particles, 0.0) * flow
        sums = self._observable.sums[leaf]
        total, count = (
            self._sample.rows["groups"].block(column.block)[..., column.position].sum()
            for column in (sums.numerators[(place,)], sums.denominators[(place,)])
        )
        return float(abs(total / count))
