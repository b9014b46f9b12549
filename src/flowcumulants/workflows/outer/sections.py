"""Outer formulas and fits as results.

Their classes need not be those of the config, so they form *sections*: results of their own, one
for each data set and each choice of classes, which the whole results list as `derived`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...analysis import systematics
from ...analysis.finishing import finish_sums
from ...analysis.positions import set_moments, set_position
from ...config import Config
from ...config.fits import CHI2, CLASSES
from ...core.caching import cached_method
from ...errors import FlowError, listing
from ...math.jackknife import SIGNIFICANCE, Jackknife
from ...notes import Note, remark, warning
from ...observables.formulas.outer import FitResult
from ...observables.formulas.printing import as_text, methods_in
from ...observables.framework.syntax import Formula
from ...results import Results
from ...results.labels import Label, position_label
from ...results.measurement import Description, Key, Measurement
from ...sums import Sums
from ...sums.contents import NOMINAL
from .fit_notes import in_points, lines_by_title, notes_on_fit
from .merged import with_one_class
from .pages import sketches_of
from .pieces import OuterPiece
from .reach import Look, MissingDatasetError, Where, formula_named, outer_formulas
from .templates import template_sketches
from .values import Merges, OuterValues

MISSING = warning("missing data set", "There are no sums of the data set(s) {names}.")
NOT_MADE = warning(
    "outer formula not made", "{name} has no rows, since there are no sums of {dataset}."
)
UNDEFINED = remark("undefined outer formula", "{name} is undefined{where}: {why}.")
NOT_ESTABLISHED = warning(
    "outer formula not established",
    f"{{name}} is not established{{where}}, a root or a divisor being within {SIGNIFICANCE:g} "
    "errors of zero. It can be far more wrong than its error says.",
)


def _classes_of(looks: list[Look], values: OuterValues, fallback: Config) -> Config:
    """Make a config whose classes are those of a formula's rows."""
    tables: dict[str, Any] = {}
    for table in ("centrality", "shape"):
        counting = [look for look in looks if table == "shape" or not look.fits_classes]
        each = [look for look in counting if getattr(look.where, table) is None]
        ranges = {getattr(look.where, table) for look in counting}
        tables[table] = None
        if each or (len(ranges) == 1 and len(counting) == len(looks)):
            where = (each or counting)[0].where
            config = values.reach.configs[where.dataset]
            classes = getattr(with_one_class(config, where.centrality, where.shape).events, table)
            plain = {"value", "edges", "percentiles", "label", "position"}
            tables[table] = classes and {key: value for key, value in classes if key in plain}
    reference = {"multiplicity": None, "momentum_conservation": None}
    dropped = dict.fromkeys(("variations", "histograms", "figures"))
    return fallback.replace(events=tables, reference=reference, **dropped)


class _Made(NamedTuple):
    """One outer formula in one data set, or in none."""

    name: str
    where: Where
    section: Results


class _Builder:
    def __init__(self, whole: Results) -> None:
        self._whole = whole
        self._results = {one.config.of_dataset: one for one in whole.datasets.values() or [whole]}
        self._merges = Merges(self._results)
        filled = [errors.filled for one in self._results.values() for errors in one.jackknives]
        self._jackknife = Jackknife(np.any(filled, axis=0))
        self._first = next(iter(self._results.values())).config
        self._is_corrected = any(one.config.acceptance.correct for one in self._results.values())
        self._best = self._values(NOMINAL, self._is_corrected)
        self.notes: list[Note] = []

    @cached_method
    def _values(self, variation: str, corrected: bool) -> OuterValues:
        return OuterValues(self._merges, self._jackknife, variation, corrected)

    def build(self) -> None:
        made = [one for name in outer_formulas(self._first) for one in self._places(name)]
        for variation in (NOMINAL, *self._first.variations) if made else ():
            for corrected in sorted({False, self._is_corrected}):
                for one in made:
                    self._measure(one, variation, corrected)
            self._place_classes(variation)
        for one in made:
            self._explain(one)
        for section in {id(one.section): one.section for one in made}.values():
            notes = systematics.add_systematics(
                section.config, self._first.variations, section.measurements, section.jackknives
            )
            self.notes += [replace(note, dataset=section.config.of_dataset) for note in notes]
        for dataset, results in self._results.items():
            results.sketches += template_sketches(results, self._best, Where(dataset))
        self.notes += self._warnings_on_ranges()

    def _formula(self, name: str, where: Where, values: OuterValues) -> Formula:
        return outer_formulas(values.reach.configs[where.dataset])[name]

    def _places(self, name: str) -> Iterator[_Made]:
        """Yield a formula once for each data set, or once if it names all that it looks at."""
        for dataset, results in self._results.items():
            where = Where(dataset)
            try:
                looks = self._best.reach.looks(self._formula(name, where, self._best), where)
            except MissingDatasetError as error:
                self.notes.append(NOT_MADE(name=name, dataset=error.name))
                return
            is_across = all(look.names_dataset for look in looks)
            config = _classes_of(looks, self._best, results.config)
            if is_across and self._whole.datasets:
                yield _Made(
                    name,
                    where,
                    self._section(self._whole, config.model_copy(update={"of_dataset": None})),
                )
                return
            yield _Made(name, where, self._section(results, config))

    def _section(self, owner: Results, config: Config) -> Results:
        for section in owner.derived:
            if section.config.events == config.events:
                return section
        jackknives = [self._jackknife] * len(config.event_classes)
        owner.derived.append(Results(Sums(config), [], {}, jackknives, [], []))
        return owner.derived[-1]

    def _measure(self, made: _Made, variation: str, corrected: bool) -> None:
        name, where, section = made
        values = self._values(variation, corrected)
        formula = self._formula(name, where, values)
        written = values.reach.split(where.dataset).written
        if isinstance(formula, FitResult):
            settings = values.reach.configs[where.dataset].fits[formula.fit]
            text = f"{formula.result} of {settings.model}, fitted to {settings.of}"
            quantity = "fit"
            methods = methods_in(written[f"fits.{formula.fit}"])
        else:
            text = as_text(written[name])
            quantity = "observable"
            methods = methods_in(written[name])
        description = Description(
            Label.plain(name), name, f"{quantity}s", formula=text, method=methods
        )
        measurements = {}
        for piece in values.of(formula, where):
            axis = "_".join(axis.name for axis in piece.axes) or None
            key = Key(quantity, corrected, selection=piece.selection, axis=axis, name=name)
            key = key._replace(component=piece.component, dataset=section.config.of_dataset)
            measurement = self._measurement(section.config, key, description, piece)
            if not piece.axes:
                positions = self._values(variation, self._is_corrected).positions(formula, where)
                set_position(measurement, _by_event_class(section.config, positions[0]))
            measurements[key] = measurement
        if variation == NOMINAL:
            section.measurements |= measurements
        else:
            errors = section.jackknives
            systematics.add_variation(variation, measurements, errors, section.measurements, errors)

    def _measurement(
        self, config: Config, key: Key, description: Description, piece: OuterPiece
    ) -> Measurement:
        replicas = np.moveaxis(_by_event_class(config, np.moveaxis(piece.replicas, 0, -1)), -1, 1)
        established = np.broadcast_to(piece.established, piece.replicas.shape[1:])
        columns = {
            "value": replicas[:, 0],
            "error": self._jackknife.error(np.moveaxis(replicas, 1, 0)),
            "established": 1.0
            * (_by_event_class(config, established) & np.isfinite(replicas[:, 0])),
        }
        columns = {name: column[:, None] for name, column in columns.items()}
        measurement = Measurement(key, description, piece.axes, [], replicas, None, columns)
        if piece.moments:
            set_moments(measurement, [_by_event_class(config, one) for one in piece.moments])
        return measurement

    def _explain(self, made: _Made) -> None:
        """Say why a formula is undefined or in doubt, and describe the pages of a fit."""
        name, where, section = made
        formula = self._formula(name, where, self._best)
        pieces = self._best.of(formula, where)
        undefined = np.concatenate([np.isnan(piece.replicas[0]).ravel() for piece in pieces])
        why = "; ".join(dict.fromkeys(reason for piece in pieces for reason in piece.reasons))
        notes = []
        if not isinstance(formula, FitResult):
            if undefined.any():
                notes.append(UNDEFINED(name=name, where=in_points(undefined), why=why))
            found = [one.columns for one in section.best(name=name)]
            weak = np.concatenate(
                [(np.isfinite(c["value"]) & (c["established"] != 1)).ravel() for c in found]
            )
            if weak.any():
                notes.append(NOT_ESTABLISHED(name=name, where=in_points(weak)))
        elif formula.result == CHI2:
            notes += self._on_fit(formula.fit, made)
        self.notes += [replace(note, dataset=section.config.of_dataset) for note in notes]

    def _on_fit(self, name: str, made: _Made) -> Iterator[Note]:
        settings = self._best.reach.configs[made.where.dataset].fits[name]
        fits = self._best.fit(name, made.where)
        lines = lines_by_title(made.section.config, fits)
        x_label = self._x_label(name, made.where)
        made.section.sketches += sketches_of(name, settings, lines, x_label, self._jackknife)
        return notes_on_fit(name, settings, fits)

    def _x_label(self, fit: str, where: Where) -> Label:
        config = self._best.reach.configs[where.dataset]
        along = config.fits[fit].along
        if along == CLASSES:
            return position_label(config)
        pieces = self._best.of(self._best.reach.split(where.dataset).fitted[fit], where)
        return next(axis.label for piece in pieces for axis in piece.axes if axis.name == along)

    def _place_classes(self, variation: str) -> None:
        """Give the ordinary results the positions of their classes, if an outer formula does."""
        values = self._values(variation, self._is_corrected)
        for dataset, results in self._results.items():
            config = results.config
            name = config.events.centrality.position if config.events.centrality else None
            split = values.reach.split(dataset)
            has_rows = any(section.best(name=name) for section in self._whole.sections)
            if name not in split.outer or not has_rows:
                continue
            (piece,) = values.of(formula_named(split, name), Where(dataset))
            for measurement in results.matching(variation=variation or None, axis=None):
                set_position(measurement, _by_event_class(config, piece.replicas[0]))

    def _warnings_on_ranges(self) -> Iterator[Note]:
        """Pass on the warnings from finishing a range of classes that name a formula in use."""
        for (where, variation), finished in self._merges.finished.items():
            names = "|".join(map(re.escape, self._merges.used[where]))
            for note in finished.notes if variation == NOMINAL else ():
                if note.is_warning and re.search(rf"(?<![\w+-])({names})(?![\w+-])", note.sentence):
                    yield replace(note, dataset=where.dataset)


def _by_event_class(config: Config, array: Any) -> Any:
    """Turn (centrality, shape, ...), of which either may be 1, into (event class, ...)."""
    shape = (len(config.classes), len(config.shapes), *array.shape[2:])
    return np.broadcast_to(array, shape).reshape(-1, *array.shape[2:]).copy()


def _name_dataset(results: Results) -> None:
    """Put the name of their data set, if any, into the keys of some results."""
    for measurement in results.measurements.values():
        measurement.key = measurement.key._replace(dataset=results.config.of_dataset)
    results.measurements = {one.key: one for one in results.measurements.values()}


def with_outer(results: Results) -> Results:
    """Add the outer formulas and the fits to results that have only their ordinary ones."""
    builder = _Builder(results)
    with np.errstate(all="ignore"):  # NaN stands for undefined throughout
        builder.build()
    for one in results.datasets.values() or [results]:
        _name_dataset(one)
        one.formula_parts = {}
    results.remarks += builder.notes
    results.remarks.sort(key=lambda note: -note.kind.severity)
    return results


def finish_all(sums: Sums) -> Results:
    """Finish sums with all that they hold: each data set, and then the outer formulas and fits."""
    config = sums.config
    if not config.datasets:
        return with_outer(finish_sums(sums))
    if not sums.contents.datasets:
        raise FlowError("there are no sums of any data set.")
    whole = Results(sums, [], {}, [], [], [])
    for name in config.datasets:
        if name in sums.contents.datasets:
            whole.datasets[name] = finish_sums(Sums.holding(sums.contents.datasets[name]))
            whole.remarks += [replace(note, dataset=name) for note in whole.datasets[name].remarks]
    if missing := [name for name in config.datasets if name not in whole.datasets]:
        whole.remarks.insert(0, MISSING(names=listing(missing)))
    return with_outer(whole)
