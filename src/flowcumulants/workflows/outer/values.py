"""An outer formula's value on every jackknife replica."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...analysis.definition import config_of_part
from ...analysis.finishing import Finished
from ...analysis.positions import class_centres
from ...config.fits import CLASSES
from ...core.caching import cached_method
from ...core.hints import Array
from ...math.jackknife import Jackknife
from ...observables.formulas.evaluate import applied
from ...observables.formulas.outer import Across, FitResult, Measured
from ...observables.framework.syntax import Apply, Described, Evaluated, Formula, Number
from ...results import Results
from ...results.measurement import Measurement
from .fits import Fitted, fit_along_axis, fit_along_classes
from .merged import finish_merged
from .pieces import OuterPiece
from .reach import Reach, Where, bounds_of, formula_named

Value = list[OuterPiece]
"""A piece for each binning of a selection, and for each component of its mass fit."""


@dataclass
class Merges:
    """The results of all data sets, and those of their ranges of classes, each made once."""

    results: Mapping[str | None, Results]
    finished: dict[tuple[Where, str], Finished] = field(default_factory=dict)
    used: dict[Where, set[str]] = field(default_factory=dict)  # the names looked up in each

    def measurements(
        self, where: Where, variation: str, name: str, quantity: str
    ) -> list[Measurement]:
        """Give a formula's measurements, raw and corrected, where all ranges are merged."""
        results = self.results[where.dataset]
        if where == Where(where.dataset):
            found = [*results.measurements.values(), *results.formula_parts.values()]
            found = [one for one in found if one.key.variation == (variation or None)]
        else:
            self.used.setdefault(where, set()).add(name)
            if (where, variation) not in self.finished:
                contents = results.sums.contents
                merged = finish_merged(contents, variation, where.centrality, where.shape)
                self.finished[where, variation] = merged
            found = list(self.finished[where, variation].measurements.values())
        return [one for one in found if one.key.name == name and one.key.quantity == quantity]


class _Pick(NamedTuple):
    """How to get at a range of one kind of class: by merging it, and then by a slice."""

    merged: tuple[float, float] | None
    classes: int  # after the merging
    kept: slice


def _pick(bounds: list[float], limits: tuple[float, float] | None) -> _Pick:
    count = max(len(bounds) - 1, 1)
    if limits is None or not bounds:
        return _Pick(None, count, slice(None))
    low, high = map(bounds.index, limits)
    return (
        _Pick(None, count, slice(low, high)) if high - low == 1 else _Pick(limits, 1, slice(None))
    )


class OuterValues:
    """Evaluates outer formulas in the nominal config or in one variation, raw or corrected."""

    def __init__(
        self, merges: Merges, jackknife: Jackknife, variation: str, corrected: bool
    ) -> None:
        self._merges = merges
        self._variation = variation
        self._corrected = corrected
        self.jackknife = jackknife
        configs = {
            name: config_of_part(one.config, variation) for name, one in merges.results.items()
        }
        self.reach = Reach(configs)

    @cached_method
    def of(self, formula: Formula, where: Where) -> Value:
        if isinstance(formula, Number):
            return [OuterPiece(np.full((len(self.jackknife.filled) + 1, 1, 1), formula.value))]
        if isinstance(formula, Measured):
            return self.measured(formula.name, where)
        if isinstance(formula, Described):
            return self.of(formula.formula, where)
        if isinstance(formula, Across):
            inside = where.within(formula, self.reach.configs[where.dataset])
            # A name of [define] may stand for another number in that data set.
            return self.of(self.reach.split(inside.dataset).across[formula.place].formula, inside)
        if isinstance(formula, FitResult):
            return [fitted.results[formula.result] for fitted in self.fit(formula.fit, where)]
        assert isinstance(formula, Apply)
        arguments = [self.of(argument, where) for argument in formula.arguments]
        count = max(map(len, arguments))
        return [
            self._applied(formula, [value[index % len(value)] for value in arguments])
            for index in range(count)
        ]

    def _applied(self, formula: Apply, pieces: list[OuterPiece]) -> OuterPiece:
        """Apply a function to pieces. One without bins goes with every bin of the others."""
        leading = max(pieces, key=lambda piece: (len(piece.axes), piece.selection is not None))
        arguments = []
        for piece in pieces:
            missing = (..., *[None] * (len(leading.axes) - len(piece.axes)))
            established = np.broadcast_to(piece.established, piece.replicas.shape[1:])
            arguments.append(
                Evaluated(piece.replicas[missing], established[missing], piece.reasons)
            )
        found = applied(formula, arguments, self.jackknife)
        moments = {id(array): array for piece in pieces for array in piece.moments}
        return replace(
            leading,
            replicas=found.replicas,
            established=found.established,
            reasons=found.reasons,
            moments=tuple(moments.values()),
        )

    def measured(self, name: str, where: Where, quantity: str = "observable") -> Value:
        """Give an ordinary result."""
        config = self.reach.configs[where.dataset]
        centrality = _pick(bounds_of(config, "centrality"), where.centrality)
        shape = _pick(bounds_of(config, "shape"), where.shape)
        merged = Where(where.dataset, centrality.merged, shape.merged)

        def by_class(array: Array) -> Array:
            """Turn (event class, ...) into the wanted (centrality, shape, ...)."""
            apart = array.reshape(centrality.classes, shape.classes, *array.shape[1:])
            return apart[centrality.kept, shape.kept]

        pieces = []
        for one in self._merges.measurements(merged, self._variation, name, quantity):
            if one.key.corrected != (self._corrected and config.acceptance.correct):
                continue
            replicas = np.moveaxis(by_class(one.replicas), 2, 0)
            is_whole = np.isfinite(replicas[0]).all()
            pieces.append(
                OuterPiece(
                    replicas,
                    by_class(one.columns["established"][:, 0] == 1),
                    () if is_whole else (f"{name} is undefined",),
                    one.key.selection,
                    one.key.component,
                    one.axes,
                    tuple(map(by_class, one.moments)),
                )
            )
        return pieces

    def positions(self, formula: Formula, where: Where) -> Array:
        """Give the positions of a formula's classes, as (replica, centrality, shape).

        Where it combines several data sets, that is the mean of theirs. A centre counts only if
        none names an observable.
        """
        looks = self.reach.looks(formula, where)
        places = [look.where for look in looks if look.has_each_class]
        if not places and len({look.where.centrality for look in looks}) == 1:
            places = [look.where for look in looks if not look.fits_classes]
        if any(place.shape is None for place in places):
            places = [place for place in places if place.shape is None]
        places = [place for place in places if self._position_name(place)] or places
        found = [self._positions_in(place) for place in dict.fromkeys(places)]
        return np.mean(np.broadcast_arrays(*found), axis=0) if found else np.full((1, 1, 1), np.nan)

    def _position_name(self, where: Where) -> str | None:
        centrality = self.reach.configs[where.dataset].events.centrality
        return centrality.position if centrality else None

    def _positions_in(self, where: Where) -> Array:
        config = self.reach.configs[where.dataset]
        if name := self._position_name(where):
            (piece,) = self.of(formula_named(self.reach.split(where.dataset), name), where)
            return piece.replicas
        if where.centrality:
            return np.full((1, 1, 1), np.mean(where.centrality))
        return class_centres(config)[None, :: len(config.shapes), None]

    @cached_method
    def fit(self, name: str, where: Where) -> list[Fitted]:
        """Make one of [fits]. Along the classes, there is one for each piece of its formula."""
        settings = self.reach.configs[where.dataset].fits[name]
        formula = self.reach.split(where.dataset).fitted[name]
        pieces = self.of(formula, where)
        if settings.along == CLASSES:
            positions = self.positions(formula, where)
            return [
                fit_along_classes(settings, piece, positions, self.jackknife) for piece in pieces
            ]
        along = [
            piece for piece in pieces if [axis.name for axis in piece.axes] == [settings.along]
        ]
        signals = [piece for piece in along if piece.component == "signal"]
        return [fit_along_axis(settings, (signals or along)[0], self.jackknife)]
