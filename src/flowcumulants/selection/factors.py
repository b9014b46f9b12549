"""Weights and corrections for each particle: from expressions, histograms and flattening."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends.backend import Backend
from ..config import Flatten, Lookup, Weight
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.evaluate import real
from ..expressions.tables import NamedTable, share
from .events import EventSorter
from .flattening import Flattening
from .lookups import Histogram, LookedUp
from .scope import Scope
from .sieve import count_among


@dataclass
class Tables:
    """The contents of the files that a config names, each under the digest of its contents."""

    histograms: dict[str, dict[str, Histogram]] = field(default_factory=dict)  # then by name
    flattening: dict[str, dict[str, Flattening]] = field(default_factory=dict)  # then by set
    calibrations: dict[str, Any] = field(default_factory=dict)  # of event planes
    named: dict[str, NamedTable] = field(default_factory=dict)  # of [define], by their tokens

    def share(self, token: str, table: NamedTable) -> None:
        """Let expressions use a list or a look-up, for as long as these tables are kept."""
        self.named[token] = share(token, table)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a worker, too, expressions need to find the lists and look-ups."""
        vars(self).update(state)
        for token, table in self.named.items():
            self.share(token, table)


@dataclass(frozen=True, eq=False)
class FactorValues:
    """One factor for all particles of a list. Each array is (particle,)."""

    values: Array  # finite everywhere: 0 where it is not valid
    valid: Array | None  # None is all
    negative: Array | None = None  # where a correction was below 0, if anywhere


def product(first: FactorValues, second: FactorValues, scope: Scope) -> FactorValues:
    """Multiply two factors. The result is valid where both are."""

    def multiply() -> FactorValues:
        valid = scope.both(first.valid, second.valid)
        return FactorValues(first.values * second.values, valid)

    return scope.cache.get(("product", first, second), multiply)


def _as_weight(values: Array) -> FactorValues:
    """A weight may be any finite number."""
    if np.isfinite(values.min(initial=1) + values.max(initial=1)):
        return FactorValues(values, None)
    valid = np.isfinite(values)
    return FactorValues(np.where(valid, values, 0.0), valid)


def _as_correction(values: Array) -> FactorValues:
    """A correction has to be finite and above 0."""
    least = values.min(initial=1)
    if least > 0 and np.isfinite(least + values.max(initial=1)):
        return FactorValues(values, None)
    valid = (values > 0) & (values < np.inf)
    negative = values < 0 if np.fmin.reduce(values) < 0 else None
    return FactorValues(np.where(valid, values, 0.0), valid, negative)


def _as_signed_correction(values: Array) -> FactorValues:
    """Such a correction has to be finite and other than 0."""
    finite = _as_weight(values).values
    return FactorValues(finite, finite != 0)


@dataclass
class Factors:
    """Evaluates each factor once, for all particles of a list.

    `key` is the factor's key in the config. What is wrong with a factor matters only `among` the
    particles that are used, which is a mask, or None for all.
    """

    scope: Scope
    events: EventSorter
    tables: Tables
    backend: Backend
    tally: Tally

    def weight(self, key: str, factor: Weight, among: Array | None) -> FactorValues:
        if isinstance(factor, Lookup):
            return self._look_up(key, factor, among, is_correction=False)
        values = self.scope.particles(key, factor)
        return self.scope.cache.get(("weight", values), lambda: _as_weight(real(values)))

    def correction(self, key: str, factor: Lookup | str, among: Array | None) -> FactorValues:
        """Evaluate one correction that is no flattening."""
        if isinstance(factor, Lookup):
            found = self._look_up(key, factor, among, is_correction=True)
            source = factor.file
        else:
            values = self.scope.particles(key, factor)
            cache = self.scope.cache
            found = cache.get(("correction", values), lambda: _as_correction(real(values)))
            source = repr(factor)
        if found.negative is not None and count_among(found.negative, among):
            raise FlowError(
                f"{key}: {source} gives a particle a value below 0, "
                "but a correction cannot be negative."
            )
        return found

    def _look_up(
        self, key: str, lookup: Lookup, among: Array | None, is_correction: bool
    ) -> FactorValues:
        events = self.events
        labels = {}
        if events.settings.run:
            labels["run"] = events.runs
        if events.settings.vertex:
            labels["vertex"] = events.vertex_bins

        def look_up() -> tuple[LookedUp, FactorValues]:
            histograms = self.tables.histograms[str(lookup.digest)]
            nearest = not is_correction
            with np.errstate(divide="ignore"):
                found = LookedUp(key, lookup, histograms, self.scope, labels, self.backend, nearest)
            if not is_correction:
                return found, _as_weight(found.values)
            if lookup.signed:
                return found, _as_signed_correction(found.values)
            return found, _as_correction(found.values)

        depends_on = (repr(lookup), is_correction, labels.get("run"), labels.get("vertex"))
        found, values = self.scope.cached(("lookup", *depends_on), lookup.axes, look_up)
        found.account_for(key, among, self.tally)
        return values

    def flatten(
        self,
        key: str,
        flatten: Flatten,
        among: Array | None,
        owner: str,
        others: FactorValues | None,
    ) -> FactorValues:
        """Multiply the `others` by the flattening weights of the set `owner`."""
        scope = self.scope
        runs = self.events.runs
        vertex_bins = self.events.vertex_bins
        flattening = self.tables.flattening[str(flatten.digest)].get(owner)

        runs_in_use = set(np.unique(runs[self.events.sieve.kept]).tolist())
        runs_with_maps = flattening.runs if flattening else set()
        for run in runs_in_use - runs_with_maps:
            in_run = np.repeat(runs == run, np.diff(scope.offsets))
            if count_among(in_run, among):
                raise FlowError(
                    f"{key}: {flatten.flatten} has no acceptance map of {owner} for run {run}."
                )

        def weights() -> FactorValues:
            if flattening and scope.size:
                bins = np.maximum(vertex_bins, 0)
                times = others.values if others else None
                values = flattening.weights(scope, runs, bins, self.backend, times)
            else:
                values = np.zeros(scope.size)
            valid = values != 0  # so are the others, where they are not valid
            return FactorValues(values, None if valid.all() else valid)

        depends_on = (scope, flattening, runs, vertex_bins, others)
        return scope.cache.get(("flattening", *depends_on), weights)
