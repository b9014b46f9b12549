"""Which events are used, with their weights, and the class and the group that each falls into."""

from functools import cached_property

import numpy as np

from ..columns import Tally
from ..config import Config
from ..config.events import Narrow
from ..expressions.branches import blame
from ..expressions.evaluate import real, truth, whole
from ..expressions.parse import flow_vectors_in, names_in
from ..hints import Array
from . import narrow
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


def _percentile_classes(values: Array, percentiles: list[float], at: list[float] | None) -> Array:
    """Until the values `at` the percentiles are known, one class holds all events."""
    if at is None:
        return np.where(np.isfinite(values), 0, -1)
    edges = [-np.inf if p == 0 else np.inf if p == 100 else x for p, x in zip(percentiles, at, strict=True)]
    return _classes(values, edges)


class Events:
    """All arrays are over every event of the scope's chunk, whether it is kept or not."""

    def __init__(self, scope: Scope, config: Config, tally: Tally) -> None:
        self.scope, self.settings, self.tally = scope, config.events, tally
        self.sieve = Sieve(scope.chunk.size, tally, ("events",))
        self.weights = np.ones(scope.chunk.size)
        self.values: dict[str, Array] = {}  # what the classes were made from
        self._zeros = np.zeros(scope.chunk.size, np.int64)
        self.labels = dict.fromkeys(("centrality", "shape", "run", "vertex", "narrow"), self._zeros)

    def apply_cut(self) -> None:
        if self.settings.cut:
            self.sieve.keep(truth(self.scope.events("events.cut", self.settings.cut)), "events.cut")

    def _value(self, name: str, text: str) -> Array:
        self.values[name] = real(self.scope.events(f"events.{name}.value", text))
        return self.values[name]

    @cached_property
    def _run_values(self) -> Array:
        return self.scope.events("events.run", self.settings.run) if self.settings.run else self._zeros

    @cached_property
    def runs(self) -> Array:
        return np.where(np.isfinite(self._run_values), self._run_values, 0).astype(np.int64)

    @cached_property
    def vertex_bins(self) -> Array:
        vertex = self.settings.vertex
        return _classes(self._value("vertex", vertex.value), vertex.edges) if vertex else self._zeros

    def classify(self, multiplicity: Array) -> None:
        """Corrections need runs and vertex bins, so those come before what may use q()."""
        settings = self.settings
        if settings.vertex:
            self._keep_labelled("vertex", self.vertex_bins, "in no vertex bin")
        if centrality := settings.centrality:
            value = self._value("centrality", centrality.value)
            if centrality.percentiles:
                sign = -1 if centrality.highest_first else 1
                at = centrality.at and [sign * x for x in centrality.at]
                classes = _percentile_classes(sign * value, centrality.percentiles, at)
            else:
                classes = _classes(value, centrality.bounds)
            self._keep_labelled("centrality", classes, "in no centrality class")
            self._note_own_multiplicity(centrality.value, multiplicity)
        if settings.run:
            self._label("run", "events.run", settings.run, self._run_values)
        self._label_within_class(multiplicity)
        if settings.shape:
            self._classify_shapes()
        if settings.weight:
            self.weights = real(self.scope.events("events.weight", settings.weight))
            self.sieve.keep(np.isfinite(self.weights), BAD_EVENT_WEIGHT)
            self.sieve.keep(self.weights != 0, "events.weight is 0")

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
        if centrality and (limits := centrality.edges or centrality.at):
            classes = self.labels["centrality"]
            is_halved = np.array([not narrow.has_narrow_classes(settings, index) for index in range(len(limits) - 1)])
            low, high = np.sort([np.take(limits, classes), np.take(limits, classes + 1)], axis=0)
            halves = narrow.halves(self.values["centrality"], low, high)
            self.labels["narrow"] = np.where(is_halved[classes], halves, self.labels["narrow"])

    def reduced_flow_vector(self, name: str, harmonic: int, vector: Array, total: Array, squares: Array) -> Array:
        """q = |Q| / √Σc², from a set's Q = Σ c e^{inφ}, Σc and Σc²; all are (event,). NaN where there is no Q."""
        with np.errstate(all="ignore"):
            return np.abs(vector) / np.sqrt(squares)

    def _classify_shapes(self) -> None:
        shape = self.settings.shape
        assert shape is not None
        value = self._value("shape", shape.value)
        if shape.percentiles and shape.at:
            classes = np.full(len(value), -1)
            for place, at in enumerate(shape.at):
                these = self.labels["centrality"] == place
                classes[these] = _percentile_classes(value[these], shape.percentiles, at)
        else:
            classes = _percentile_classes(value, [], None) if shape.percentiles else _classes(value, shape.bounds)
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
            is_stars_reference_multiplicity = "refmult" in name.lower()  # counted in the TPC, as the tracks are
            own |= is_stars_reference_multiplicity
        self.tally[OWN_MULTIPLICITY] += int((own & self.sieve.kept).sum())
