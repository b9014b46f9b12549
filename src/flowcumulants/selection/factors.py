"""Weights and corrections for each particle: expressions, histograms and φ flattening."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends.backend import Backend
from ..config import Correction, Flatten, Lookup, Weight
from ..core.columns import Tally
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.evaluate import real
from .events import Events
from .flattening import Flattening
from .lookups import Histogram, LookedUp
from .scope import Scope
from .sieve import Subset, both


@dataclass
class Tables:
    """The contents of the files that a config names, by their digest."""

    histograms: dict[str, dict[str, Histogram]] = field(default_factory=dict)
    flattening: dict[str, dict[str, Flattening]] = field(
        default_factory=dict
    )  # then by the maps' owner
    calibrations: dict[str, Any] = field(default_factory=dict)  # of event planes

    def update(self, other: "Tables") -> None:
        self.histograms |= other.histograms
        self.flattening |= other.flattening
        self.calibrations |= other.calibrations


@dataclass
class Values:
    """A finite number for each particle of a list, and the mask of those for which it is valid; None is all."""

    values: Array
    valid: Array | None
    negative: Array | None = None

    def times(self, other: "Values") -> "Values":
        return Values(self.values * other.values, both(self.valid, other.valid))


def _sifted(values: Array, is_correction: bool) -> Values:
    low, high = values.min(initial=1), values.max(initial=1)
    if np.isfinite(low + high) and (low > 0 or not is_correction):
        return Values(values, None)
    valid = (values > 0) & (values < np.inf) if is_correction else np.isfinite(values)
    negative = values < 0 if is_correction and np.fmin.reduce(values) < 0 else None
    return Values(np.where(valid, values, 0.0), valid, negative)


@dataclass
class Factors:
    """Evaluates each factor once for a whole list. What is wrong with it counts only `among` the particles used."""

    scope: Scope
    events: Events
    tables: Tables
    backend: Backend
    tally: Tally

    def _single(self, key: str, factor: Weight, among: Array | None, is_correction: bool) -> Values:
        scope = self.scope
        if isinstance(factor, str):
            texts, name = [factor], (factor, is_correction)
            return scope.remembered(
                name, texts, lambda: _sifted(real(scope.particles(key, factor)), is_correction)
            )

        def look_up() -> tuple[LookedUp, Values]:
            events, labels = self.events, {}
            if events.settings.run:
                labels["run"] = events.runs
            if events.settings.vertex:
                labels["vertex"] = events.vertex_bins
            histograms = self.tables.histograms[str(factor.digest)]
            with np.errstate(divide="ignore"):
                found = LookedUp(
                    key, factor, histograms, scope, labels, self.backend, nearest=not is_correction
                )
            sifted = _sifted(found.values, is_correction and not factor.signed)
            return found, Values(
                sifted.values, sifted.values != 0
            ) if is_correction and factor.signed else sifted

        settings = self.events.settings
        found, values = scope.remembered(
            (repr(factor), is_correction, settings.run, repr(settings.vertex)), factor.axes, look_up
        )
        found.account_for(key, among, self.tally)
        return values

    def weight(self, key: str, factor: Weight, among: Array | None) -> Values:
        return self._single(key, factor, among, False)

    def correction(
        self, key: str, factor: Correction, among: Array | None, map_owner: str
    ) -> Values:
        """Only flattening may be negative."""
        if isinstance(factor, Flatten):
            return self._flatten(key, factor, among, map_owner)
        found = self._single(key, factor, among, True)
        if found.negative is not None and np.any(both(found.negative, among)):
            what = factor.file if isinstance(factor, Lookup) else repr(factor)
            raise FlowError(
                f"{key}: {what} gives a particle a value below 0, but a correction cannot be negative."
            )
        return found

    def _flatten(self, key: str, flatten: Flatten, among: Array | None, owner: str) -> Values:
        scope, events = self.scope, self.events
        flattening = self.tables.flattening[str(flatten.digest)].get(owner)
        for run in set(np.unique(events.runs[events.sieve.kept]).tolist()) - (
            flattening.runs if flattening else set()
        ):
            in_run = both(np.repeat(events.runs == run, np.diff(scope.offsets)), among)
            if np.any(in_run):
                raise FlowError(
                    f"{key}: {flatten.flatten} has no acceptance map of {owner} for run {run}."
                )

        def weights() -> Values:
            places = (
                None
                if scope.usable is None
                else self.backend.indices_within(scope.usable, scope.offsets)
            )
            usable = Subset.within(scope, places, np.ones(scope.chunk.size, bool))
            values = np.zeros(scope.size)
            if flattening and usable.size:
                found = flattening.weights(
                    usable, events.runs, np.maximum(events.vertex_bins, 0), self.backend
                )
                values[slice(None) if usable.index is None else usable.index] = found
            return Values(values, None if values.all() else values != 0)

        return scope.remembered(
            (flatten.digest, owner, events.settings.run, repr(events.settings.vertex)), [], weights
        )
