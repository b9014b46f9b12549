"""Factors that are looked up in histograms."""

import re
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..backends.backend import Backend
from ..config import Lookup
from ..core import species
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError, listing
from ..expressions.branches import blame
from ..expressions.evaluate import real, whole
from .scope import Scope

PLACE_IN_NAME = re.compile(r"\{([A-Za-z_][\w.]*)\}")
"""As in "nua_{run}"."""

_WHOLE_CIRCLE = 0.99  # an axis that ends at 3.14 or 6.28 is meant to go all the way round


@dataclass(frozen=True)
class Histogram:
    edges: tuple[tuple[float, ...], ...]
    values: Array
    _tables: dict[bool, Array] = field(default_factory=dict, compare=False)

    def table(self, inverse: bool) -> Array:
        """The values or their inverses, flat, with one more bin of NaN on each axis for "outside"."""
        if inverse not in self._tables:
            with np.errstate(divide="ignore"):
                values = 1 / self.values if inverse else self.values
            self._tables[inverse] = np.pad(
                values, [(0, 1)] * values.ndim, constant_values=np.nan
            ).ravel()
        return self._tables[inverse]

    def filled_range(self, axis: int) -> tuple[float, float]:
        """An axis without those of its ends that were never filled: all 0, all 1, or not finite."""
        slices = np.moveaxis(self.values, axis, 0).reshape(self.values.shape[axis], -1)
        blank = ((slices == 0) | (slices == 1) | ~np.isfinite(slices)).all(axis=1)
        filled, edges = np.flatnonzero(~blank), self.edges[axis]
        return (edges[filled[0]], edges[filled[-1] + 1]) if len(filled) else (edges[0], edges[-1])


@cache
def condition(entry: str) -> str:
    """The cut that a lookup's key stands for: a PDG code, a species' name, or a cut as it is."""
    if entry.lstrip("+-").isdigit():
        return f"species == {entry}"
    if set(entry) & set("=<>&|! "):
        return entry
    try:
        species.codes(entry)
    except FlowError:
        return entry
    return f'species == "{entry}"'


def _into_range(angles: Array, histogram: Histogram, axis: int, circle: float) -> Array:
    """Angles turned by whole circles onto the part of an axis that was filled."""
    low, high = histogram.edges[axis][0], histogram.edges[axis][-1]
    if high - low > circle:
        filled_low, filled_high = histogram.filled_range(axis)
        # Of the circles that fit on the axis, the one around what was filled.
        start = np.clip((filled_low + filled_high - circle) / 2, low, high - circle)
        is_filled = (angles >= filled_low) & (angles < filled_high)
        return np.where(is_filled, angles, (angles - start) % circle + start)
    if high - low < _WHOLE_CIRCLE * circle:
        return (angles - low) % circle + low
    start = (low + high - circle) / 2
    inside = (angles >= low) & (angles < high)
    return (
        angles
        if inside.all()
        else np.where(
            inside, angles, np.clip((angles - start) % circle + start, low, np.nextafter(high, low))
        )
    )


class _Outside(NamedTuple):
    where: str
    particles: Array  # their places


class LookedUp:
    """One lookup for all particles of a list. What is wrong with it matters only for those that are used.

    Any weight gives a valid result, so outside its axes a weight takes the `nearest` bin.
    A correction there is unknown, and NaN.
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
        self._key, self._lookup, self._labels = key, lookup, labels
        self._scope: Scope = weakref.proxy(
            scope
        )  # which remembers this; a cycle would keep the batch in memory
        self._backend, self._nearest = backend, nearest
        self._outside: list[_Outside] = []
        self._missing: dict[
            str, Array
        ] = {}  # the particles whose histogram the file does not have, by its name
        self._matched: dict[str, Array] = {}
        self._unmatched: Array | None = None
        parts = []
        for target, index in self._targets():
            if not isinstance(target, str):
                parts.append(
                    (
                        index,
                        np.float64(target) if lookup.efficiency is None else np.divide(1.0, target),
                    )
                )
            elif target in histograms:
                parts.append((index, self._from(histograms[target], index)))
            else:
                self._missing[target] = np.arange(scope.size) if index is None else index
        if len(parts) == 1 and parts[0][0] is None and np.ndim(parts[0][1]):
            self.values: Array = np.asarray(parts[0][1])
        else:
            self.values = np.full(scope.size, np.nan)
            for index, values in parts:
                self.values[slice(None) if index is None else index] = values

    def _targets(self) -> Iterator[tuple[str | float, Array | None]]:
        """Each histogram's name or constant, and the particles that it is for; None is all."""
        entries, waiting = self._lookup.entries, None
        for entry in sorted(entries, key=lambda entry: entry == "other"):
            mask = waiting
            if entry != "other":
                fits = self._scope.passing(self._key, condition(entry))
                assert fits is not None
                mask, waiting = (
                    (fits, ~fits) if waiting is None else (waiting & fits, waiting & ~fits)
                )
                self._matched[entry] = mask
            index, target = None if mask is None else np.flatnonzero(mask), entries[entry]
            if isinstance(target, str) and PLACE_IN_NAME.search(target):
                yield from self._by_pattern(target, index)
            else:
                yield target, index
        self._unmatched = None if "other" in entries else waiting

    def _by_pattern(self, pattern: str, index: Array | None) -> Iterator[tuple[str, Array]]:
        scope, names = self._scope, PLACE_IN_NAME.findall(pattern)

        def labels(name: str) -> Array:
            if name in self._labels:  # the run or the vertex bin, where [events] declares them
                return self._labels[name]
            values = scope.events(f"{self._key}: {{{name}}}", name)
            with blame(self._key, pattern):
                return whole(np.where(np.isfinite(values), values, -1), f"{{{name}}}")

        distinct, of_event = np.unique(
            np.column_stack([labels(name) for name in names]), axis=0, return_inverse=True
        )
        index = np.arange(scope.size) if index is None else index
        groups = np.repeat(of_event.ravel(), np.diff(scope.offsets))[index]
        order = np.argsort(groups, kind="stable")
        for row, members in zip(
            distinct,
            np.split(index[order], np.searchsorted(groups[order], np.arange(1, len(distinct)))),
            strict=False,
        ):
            name = pattern
            for value in row:
                name = PLACE_IN_NAME.sub(str(value), name, count=1)
            yield name, members

    @cached_property
    def _coordinates(self) -> list[tuple[Array, float | None]]:
        """Each axis' values, and for an azimuth the size of its circle."""
        scope, found, phi = self._scope, [], real(self._scope.as_read("phi")[:16])
        some = np.flatnonzero(np.isfinite(phi))
        for text in self._lookup.axes:
            values, circle = scope.particles(self._key, text), 2 * np.pi if text == "phi" else None
            for size in (2 * np.pi, 360.0):
                turns = (values[some] - phi[some] * (size / (2 * np.pi))) / size
                if phi[some].any() and np.abs(turns - np.round(turns)).max() <= 1e-6:
                    circle = circle or size
            found.append((real(values) if circle else values, circle))
        return found

    def _from(self, histogram: Histogram, index: Array | None) -> Array:
        for axis, (text, edges) in enumerate(zip(self._lookup.axes, histogram.edges, strict=True)):
            x, circle = self._coordinates[axis]
            x, size = x if index is None else x[index], len(edges) - 1
            if circle and edges[-1] - edges[0] > 4 * circle:
                raise FlowError(
                    f"{self._key}: the axis for {text} runs from {edges[0]:g} to {edges[-1]:g}, which cannot be "
                    f'radians. If it is in degrees, write "degrees({text})" in axes.'
                )
            with np.errstate(invalid="ignore"):
                x = _into_range(x, histogram, axis, circle) if circle else x
            bins = self._backend.find_bins(x, edges, 0, size)
            if bins.max(initial=0) == size:
                beyond = np.flatnonzero(bins == size)
                beyond = beyond[~np.isnan(x[beyond])]
                where = f"the axis {text}, which runs from {edges[0]:g} to {edges[-1]:g}"
                self._outside.append(_Outside(where, beyond if index is None else index[beyond]))
                if self._nearest:
                    bins[beyond] = np.where(real(x[beyond]) < edges[0], 0, size - 1)
            if axis == 0:
                cells = bins
            else:
                cells *= size + 1
                cells += bins
        return self._backend.look_up(histogram.table(self._lookup.efficiency is not None), cells)

    def account_for(self, key: str, among: Array | None, tally: Tally) -> None:
        """Refuse particles that have no histogram, and count those outside one, `among` those used."""

        def used(index: Array) -> int:
            return len(index) if among is None else int(among[index].sum())

        for name, index in self._missing.items():
            if used(index):
                raise FlowError(
                    f"{key}: {self._lookup.file} has no histogram {name!r}. Add it, or cut those events."
                )
        if self._unmatched is not None and used(index := np.flatnonzero(self._unmatched)):
            self._refuse_unmatched(key, index if among is None else index[among[index]])
        for where, index in self._outside:
            tally["nearest" if self._nearest else "outside", key, where] += used(index)
        for entry, mask in self._matched.items():
            tally["matched", self._lookup.file, entry] += int(
                np.count_nonzero(mask if among is None else mask & among)
            )

    def _refuse_unmatched(self, key: str, index: Array) -> None:
        scope, entries = self._scope, list(self._matched)
        if scope.keys.species and all(condition(entry) != entry for entry in entries):
            what = f"species {listing(np.unique(scope['species'][index]).astype(int))}"
        else:
            names = scope.names_in(condition(entry) for entry in entries)
            what = "a particle with " + ", ".join(
                f"{n} = {scope.particles(key, n)[index[0]]:.10g}" for n in names
            )
        raise FlowError(
            f'{key} has no histogram for {what}. Its keys are {listing(entries)}. Add one, or an entry "other".'
        )
