"""Weights and corrections that are looked up in histograms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backends.backend import Backend
from ..config import Lookup
from ..config.lookups import FIELD_IN_NAME, condition
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError, listing
from ..expressions.branches import blame
from ..expressions.evaluate import real, whole
from .scope import Scope
from .sieve import both, count_among

_WHOLE_CIRCLE = 0.99  # an axis that ends at 3.14 or 6.28 is meant to go all the way round
_PARTICLES_TO_KNOW_AN_AZIMUTH = 16


@dataclass(frozen=True)
class Histogram:
    """The edges of each axis, and the values without under- and overflow."""

    edges: tuple[tuple[float, ...], ...]
    values: Array
    _tables: dict[bool, Array] = field(default_factory=dict, compare=False)

    def table(self, inverse: bool) -> Array:
        """Give the values or their inverses, flat. Each axis gains a last bin of NaN: outside."""
        if inverse not in self._tables:
            with np.errstate(divide="ignore"):
                values = 1 / self.values if inverse else self.values
            padded = np.pad(values, [(0, 1)] * values.ndim, constant_values=np.nan)
            self._tables[inverse] = padded.ravel()
        return self._tables[inverse]

    def filled_range(self, axis: int) -> tuple[float, float]:
        """Give an axis' range without the ends that were never filled: 0, 1 or not finite."""
        edges = self.edges[axis]
        slices = np.moveaxis(self.values, axis, 0).reshape(len(edges) - 1, -1)
        is_blank = (slices == 0) | (slices == 1) | ~np.isfinite(slices)
        filled = np.flatnonzero(~is_blank.all(axis=1))
        if not len(filled):
            return edges[0], edges[-1]
        return edges[filled[0]], edges[filled[-1] + 1]


def into_range(angles: Array, histogram: Histogram, axis: int, circle: float) -> Array:
    """Turn angles by whole circles, of 2π or 360, onto the part of an axis that was filled."""
    low = histogram.edges[axis][0]
    high = histogram.edges[axis][-1]
    if high - low > circle:
        filled_low, filled_high = histogram.filled_range(axis)
        # Of the circles that fit on the axis, take the one around what was filled.
        start = np.clip((filled_low + filled_high - circle) / 2, low, high - circle)
        is_filled = (angles >= filled_low) & (angles < filled_high)
        return np.where(is_filled, angles, (angles - start) % circle + start)
    if high - low < _WHOLE_CIRCLE * circle:
        return (angles - low) % circle + low
    is_inside = (angles >= low) & (angles < high)
    if is_inside.all():
        return angles
    start = (low + high - circle) / 2
    turned = (angles - start) % circle + start
    return np.where(is_inside, angles, np.clip(turned, low, np.nextafter(high, low)))


class _Coordinate(NamedTuple):
    values: Array  # (particle,)
    circle: float | None  # 2π or 360 for an azimuth


class _Outside(NamedTuple):
    where: str  # the axis and its range, in words
    particles: Array  # their indices


class LookedUp:
    """One lookup for all particles of a list.

    What is wrong with it matters only for the particles that are used, so `account_for` tells it.

    Args:
        key: The lookup's key in the config, for errors.
        lookup: Its table there.
        histograms: Those of its file, by name.
        scope: The list.
        labels: The events' run and vertex bin, where [events] declares them.
        backend: Finds the bins.
        nearest: Whether a particle outside an axis takes the nearest bin. Any weight gives a valid
            result, so a weight does. A correction is unknown there, and becomes NaN.

    Attributes:
        values: (particle,).
    """

    def __init__(
        self,
        key: str,
        lookup: Lookup,
        histograms: dict[str, Histogram],
        scope: Scope,
        labels: dict[str, Array],
        backend: Backend,
        nearest: bool,
    ) -> None:
        self._key = key
        self._lookup = lookup
        self._scope = scope
        self._labels = labels
        self._backend = backend
        self._nearest = nearest
        self._outside: list[_Outside] = []
        self._missing: dict[str, Array] = {}  # particles by a histogram that the file lacks
        self._matched: dict[str, Array] = {}  # the mask of the particles that each key has taken
        self._unmatched: Array | None = None
        self.values = self._values(histograms)

    def _values(self, histograms: dict[str, Histogram]) -> Array:
        size = self._scope.size
        targets = list(self._targets())
        if len(targets) == 1:
            target, indices = targets[0]
            if indices is None and isinstance(target, str) and target in histograms:
                return self._read(histograms[target], None)
        values = np.full(size, np.nan)
        for target, indices in targets:
            chosen = slice(None) if indices is None else indices
            if not isinstance(target, str):
                is_efficiency = self._lookup.efficiency is not None
                values[chosen] = np.divide(1.0, target) if is_efficiency else target
            elif target in histograms:
                values[chosen] = self._read(histograms[target], indices)
            else:
                self._missing[target] = np.arange(size)[chosen]
        return values

    def _targets(self) -> Iterator[tuple[str | float, Array | None]]:
        """Yield each histogram's name or constant, and the indices of its particles; None is all.

        A particle goes to the first key that it fits, and "other" comes last.
        """
        entries = self._lookup.entries
        waiting = None
        for entry in sorted(entries, key=lambda entry: entry == "other"):
            mask = waiting
            if entry != "other":
                fits = self._scope.passing(self._key, condition(entry))
                assert fits is not None
                mask = fits if waiting is None else waiting & fits
                waiting = both(waiting, ~fits)
                self._matched[entry] = mask
            indices = None if mask is None else np.flatnonzero(mask)
            target = entries[entry]
            if isinstance(target, str) and FIELD_IN_NAME.search(target):
                yield from self._by_pattern(target, indices)
            else:
                yield target, indices
        if "other" not in entries:
            self._unmatched = waiting

    def _by_pattern(self, pattern: str, indices: Array | None) -> Iterator[tuple[str, Array]]:
        """Split some particles by the name that their events give to a pattern."""
        scope = self._scope
        fields = [self._field(name, pattern) for name in FIELD_IN_NAME.findall(pattern)]
        distinct, name_of_event = np.unique(np.column_stack(fields), axis=0, return_inverse=True)
        if indices is None:
            indices = np.arange(scope.size)
        name_of_particle = np.repeat(name_of_event.ravel(), np.diff(scope.offsets))[indices]
        order = np.argsort(name_of_particle, kind="stable")
        starts = np.searchsorted(name_of_particle[order], np.arange(1, len(distinct)))
        for values, members in zip(distinct, np.split(indices[order], starts), strict=False):
            name = pattern
            for value in values:
                name = FIELD_IN_NAME.sub(str(value), name, count=1)
            yield name, members

    def _field(self, name: str, pattern: str) -> Array:
        """Give the whole number that each event puts for {name}, as (event,)."""
        if name in self._labels:
            return self._labels[name]
        values = self._scope.events(f"{self._key}: {{{name}}}", name)
        with blame(self._key, pattern):
            return whole(np.where(np.isfinite(values), values, -1), f"{{{name}}}")

    @cached_property
    def _coordinates(self) -> list[_Coordinate]:
        coordinates = []
        for text in self._lookup.axes:
            values = self._scope.particles(self._key, text)
            circle = 2 * np.pi if text == "phi" else self._circle_of(values)
            coordinates.append(_Coordinate(real(values) if circle else values, circle))
        return coordinates

    def _circle_of(self, values: Array) -> float | None:
        """Recognise an azimuth under any name, in radians or degrees, by the first particles."""
        phi = real(self._scope.as_read("phi")[:_PARTICLES_TO_KNOW_AN_AZIMUTH])
        finite = np.flatnonzero(np.isfinite(phi))
        if not phi[finite].any():
            return None
        for circle in (2 * np.pi, 360.0):
            turns = (values[finite] - phi[finite] * (circle / (2 * np.pi))) / circle
            if np.abs(turns - np.round(turns)).max() <= 1e-6:
                return circle
        return None

    def _read(self, histogram: Histogram, indices: Array | None) -> Array:
        """Look up some particles in one histogram."""
        cells = self._bins(histogram, 0, indices)
        for axis in range(1, len(histogram.edges)):
            cells *= len(histogram.edges[axis])  # its bins, and one for outside
            cells += self._bins(histogram, axis, indices)
        table = histogram.table(inverse=self._lookup.efficiency is not None)
        return self._backend.look_up(table, cells)

    def _bins(self, histogram: Histogram, axis: int, indices: Array | None) -> Array:
        """Find the bins of some particles on one axis, and remember those that are outside it."""
        text = self._lookup.axes[axis]
        edges = histogram.edges[axis]
        x, circle = self._coordinates[axis]
        if indices is not None:
            x = x[indices]
        if circle:
            if edges[-1] - edges[0] > 4 * circle:
                raise FlowError(
                    f"{self._key}: the axis for {text} runs from {edges[0]:g} to {edges[-1]:g}, "
                    f'which cannot be radians. If it is in degrees, write "degrees({text})" in '
                    "axes."
                )
            with np.errstate(invalid="ignore"):
                x = into_range(x, histogram, axis, circle)

        outside = len(edges) - 1
        bins = self._backend.find_bins(x, edges, 0, outside)
        if bins.max(initial=0) < outside:
            return bins
        beyond = np.flatnonzero(bins == outside)
        beyond = beyond[~np.isnan(x[beyond])]
        where = f"the axis {text}, which runs from {edges[0]:g} to {edges[-1]:g}"
        self._outside.append(_Outside(where, beyond if indices is None else indices[beyond]))
        if self._nearest:
            bins[beyond] = np.where(real(x[beyond]) < edges[0], 0, outside - 1)
        return bins

    def account_for(self, key: str, among: Array | None, tally: Tally) -> None:
        """Refuse particles that have no histogram, and count those outside one, `among` a mask."""

        def used(indices: Array) -> Array:
            return indices if among is None else indices[among[indices]]

        file = self._lookup.file
        for name, indices in self._missing.items():
            if len(used(indices)):
                raise FlowError(
                    f"{key}: {file} has no histogram {name!r}. Add it, or cut those events."
                )
        if self._unmatched is not None:
            unmatched = used(np.flatnonzero(self._unmatched))
            if len(unmatched):
                self._refuse_unmatched(key, unmatched)
        fate = "nearest" if self._nearest else "outside"
        for where, indices in self._outside:
            tally[fate, key, where] += len(used(indices))
        for entry, mask in self._matched.items():
            tally["matched", file, entry] += count_among(mask, among)

    def _refuse_unmatched(self, key: str, indices: Array) -> None:
        scope = self._scope
        entries = list(self._matched)
        are_species = all(condition(entry) != entry for entry in entries)
        if scope.keys.species and are_species:
            codes = np.unique(scope["species"][indices]).astype(int)
            what = f"species {listing(codes)}"
        else:
            values = []
            for name in scope.names_in(map(condition, entries)):
                values.append(f"{name} = {scope.particles(key, name)[indices[0]]:.10g}")
            what = f"a particle with {', '.join(values)}"
        raise FlowError(
            f"{key} has no histogram for {what}. Its keys are {listing(entries)}. "
            'Add one, or an entry "other".'
        )
