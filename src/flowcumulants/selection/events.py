"""Which events are used, with their weights, and the class and the group that each falls into."""

from functools import cached_property

import numpy as np

from ..config import Config
from ..config.events import Centrality, Narrow, Shape
from ..core.columns import Tally
from ..core.hints import Array
from ..expressions.branches import blame
from ..expressions.evaluate import real, truth, whole
from ..expressions.parse import flow_vectors_in, names_in
from . import narrow, percentiles, shares
from .recentring import Recentring, vector_name
from .scope import Scope
from .sieve import BAD_EVENT_WEIGHT, Sieve

OWN_MULTIPLICITY = ("hints", "class from own multiplicity")


def cut_needs_particles(config: Config) -> bool:
    """Whether the event cut must wait until the particles are selected."""
    cut = config.events.cut or "1"
    return "multiplicity" in names_in(cut) or bool(flow_vectors_in(cut))


def early_cut(config: Config) -> str | None:
    """The event cut, if there is one and it can be made before the particles are selected."""
    return None if cut_needs_particles(config) else config.events.cut


def _classes(values: Array, edges: list[float]) -> Array:
    """Each value's class, or -1. A class includes its lower edge only."""
    found = np.searchsorted(edges, values, side="right") - 1
    return np.where((found < len(edges) - 1) & np.isfinite(values), found, -1)


class Events:
    """All arrays are over every event of the scope's chunk, whether it is kept or not."""

    def __init__(self, scope: Scope, config: Config, tally: Tally) -> None:
        self.scope, self.settings, self.tally = scope, config.events, tally
        self.sieve = Sieve(scope.chunk.size, tally, ("events",))
        self.weights = np.ones(scope.chunk.size)
        self.values: dict[str, Array] = {}  # what the classes were made from
        self._zeros = np.zeros(scope.chunk.size, np.int64)
        self.labels = dict.fromkeys(("centrality", "shape", "run", "vertex", "narrow"), self._zeros)
        self._centrality_limits: percentiles.Limits | None = None
        self._recentring = Recentring(scope)

    def apply_cut(self) -> None:
        if self.settings.cut:
            self.sieve.keep(truth(self.scope.events("events.cut", self.settings.cut)), "events.cut")

    def _value(self, name: str, text: str) -> Array:
        self.values[name] = real(self.scope.events(f"events.{name}.value", text))
        return self.values[name]

    @cached_property
    def _run_values(self) -> Array:
        return (
            self.scope.events("events.run", self.settings.run) if self.settings.run else self._zeros
        )

    @cached_property
    def runs(self) -> Array:
        return np.where(np.isfinite(self._run_values), self._run_values, 0).astype(np.int64)

    @cached_property
    def vertex_bins(self) -> Array:
        vertex = self.settings.vertex
        return (
            _classes(self._value("vertex", vertex.value), vertex.edges) if vertex else self._zeros
        )

    def classify(self, multiplicity: Array) -> None:
        """Corrections need runs and vertex bins, so those come before what may use q()."""
        settings = self.settings
        if settings.vertex:
            self._keep_labelled("vertex", self.vertex_bins, "in no vertex bin")
        if settings.centrality:
            self._classify_by_centrality(settings.centrality)
            self._note_own_multiplicity(settings.centrality.value, multiplicity)
        if settings.run:
            self._label("run", "events.run", settings.run, self._run_values)
        self._label_within_class(multiplicity)
        if settings.shape:
            self._classify_by_shape(settings.shape, multiplicity)
        if settings.weight:
            self.weights = self._given_weights
            self.sieve.keep(np.isfinite(self.weights), BAD_EVENT_WEIGHT)
            self.sieve.keep(self.weights != 0, "events.weight is 0")
        self._recentring.require_known(self.sieve.kept)

    @cached_property
    def _given_weights(self) -> Array:
        text = self.settings.weight
        return real(self.scope.events("events.weight", text)) if text else self.weights

    def _counting(self, values: Array) -> Array:
        """The events among which the percentiles of a value are taken."""
        has_weight = np.isfinite(self._given_weights) & (self._given_weights != 0)
        counting = (
            self.sieve.kept & has_weight & np.isfinite(values) & np.isfinite(self._run_values)
        )
        self._recentring.require_known(counting)
        return counting

    def _classify_by_centrality(self, centrality: Centrality) -> None:
        value = self._value("centrality", centrality.value)
        if centrality.edges:
            classes = _classes(value, centrality.edges)
            self._centrality_limits = percentiles.Limits(np.array([centrality.edges]), self._zeros)
        elif centrality.at or centrality.at_by_run:
            counting = self._counting(value)
            self._centrality_limits = percentiles.centrality_limits(centrality, self.runs, counting)
            ranked = percentiles.rank(
                centrality.sign * value, centrality.bounds, self._centrality_limits
            )
            shares.count(
                self.tally, "centrality", ranked, self._zeros, self._given_weights, counting
            )
            classes = ranked.classes
            if anchor := centrality.anchor:
                end = percentiles.Limits(np.array([[centrality.sign * anchor.value]]), self._zeros)
                anchored = percentiles.rank(ranked.values, [anchor.percentile], end)
                shares.count(
                    self.tally, "anchor", anchored, self._zeros, self._given_weights, counting
                )
        else:  # until the limits are known, one class holds all events
            classes = np.where(np.isfinite(value), 0, -1)
        self._keep_labelled("centrality", classes, "in no centrality class")

    def _label_within_class(self, multiplicity: Array) -> None:
        """The narrow class, or else the half of the class."""
        settings = self.settings
        if settings.narrow == "auto":
            self.labels["narrow"] = narrow.automatic_classes(multiplicity)
            self._note_own_multiplicity("multiplicity", multiplicity)
        elif isinstance(settings.narrow, Narrow):
            text = settings.narrow.value
            steps = np.floor(self._value("narrow", text) / settings.narrow.width)
            self._label("narrow", "events.narrow.value", text, steps)
            self._note_own_multiplicity(text, multiplicity)
        elif not settings.centrality:
            self.labels["narrow"] = narrow.multiplicity_steps(multiplicity, settings)
        centrality = settings.centrality
        if centrality and (limits := self._centrality_limits):
            classes = self.labels["centrality"]
            count = len(centrality.bounds) - 1
            is_halved = np.array(
                [not narrow.has_narrow_classes(settings, index) for index in range(count)]
            )
            ends = [
                centrality.sign * limits.table[limits.rows, index]
                for index in (classes, classes + 1)
            ]
            within = (self.values["centrality"], np.minimum(*ends), np.maximum(*ends))
            halves = narrow.halves(*within)
            if "multiplicity" not in names_in(centrality.value):
                steps = narrow.steps_of_a_single_value(multiplicity)
                halves = np.where(narrow.in_a_single_value(*within), steps, halves)
            self.labels["narrow"] = np.where(is_halved[classes], halves, self.labels["narrow"])

    def reduced_flow_vector(
        self, name: str, harmonic: int, vector: Array, total: Array, squares: Array
    ) -> Array:
        """q = |Q - ⟨Q⟩| / √Σc², from a set's Q = Σ c e^{inφ}, Σc and Σc²; all are (event,). NaN where there is no Q."""
        with np.errstate(all="ignore"):
            if self.settings.recentre is True:  # the offsets are yet to be found, from these
                self.values[vector_name(name, harmonic)] = (
                    np.column_stack([vector, total]) / np.sqrt(squares)[:, None]
                )
            for offsets in self.settings.offsets:
                if (offsets.set, offsets.harmonic) == (name, harmonic):
                    vector = vector - total * self._recentring.mean(
                        offsets, self.runs, self.vertex_bins
                    )
            return np.abs(vector) / np.sqrt(squares)

    def _classify_by_shape(self, shape: Shape, multiplicity: Array) -> None:
        value = self._value("shape", shape.value)
        counting = self._counting(value)
        centrality = self.labels["centrality"]
        if shape.edges:
            classes = _classes(value, shape.edges)
        elif shape.at or shape.at_narrow:
            labels = self._zeros
            if shape.at_narrow:
                labels = narrow.labels_for(shape.at_narrow.narrow, self.scope, multiplicity)
            ranked = percentiles.rank(
                value, shape.bounds, percentiles.shape_limits(shape, centrality, labels)
            )
            shares.count(self.tally, "shape", ranked, centrality, self._given_weights, counting)
            classes = ranked.classes
        else:
            classes = np.where(np.isfinite(value), 0, -1)
        shares.count_outside_shapes(
            self.tally, centrality, self.labels["narrow"], counting & (classes < 0)
        )
        self._keep_labelled("shape", classes, "in no event-shape class")

    def _keep_labelled(self, name: str, labels: Array, otherwise: str) -> None:
        self.sieve.keep(~np.isnan(self.values[name]), f"events.{name}.value has no value")
        self.sieve.keep(labels >= 0, otherwise)
        self.labels[name] = np.maximum(labels, 0)

    def _label(self, name: str, key: str, text: str, values: Array) -> None:
        self.sieve.keep(np.isfinite(values), f"{key} has no value")
        self.labels[name], kept = self._zeros.copy(), self.sieve.kept
        with blame(key, text):
            self.labels[name][kept] = whole(values[kept], "a label")

    def _note_own_multiplicity(self, text: str, multiplicity: Array) -> None:
        """Count the events whose class is made from the very particles that are analysed."""
        scope, own = self.scope, np.zeros(self.scope.chunk.size, bool)
        for name in filter(scope.knows, names_in(text)):
            column = scope.column(name, False)
            if column.offsets is None and column.values.ndim == 1:
                own |= (column.values == np.diff(scope.offsets)) | (column.values == multiplicity)
            elif column.offsets is not None and not scope.chunk.rows_are_particles:
                own |= np.array_equal(column.offsets, scope.offsets)
            is_stars_reference_multiplicity = (
                "refmult" in name.lower()
            )  # counted in the TPC, as the tracks are
            own |= is_stars_reference_multiplicity
        self.tally[OWN_MULTIPLICITY] += int((own & self.sieve.kept).sum())
