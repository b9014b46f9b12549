"""Which events are used, with their weights, and the class and the group that each falls into."""

from functools import cached_property

import numpy as np

from ..config import Config
from ..config.events import Centrality, Narrow, Shape
from ..core.columns import Tally
from ..core.hints import Array
from ..expressions.branches import blame
from ..expressions.evaluate import real, truth, whole
from ..expressions.parse import names_in
from . import narrow, percentiles, shares, sieve
from .recentring import Recentring, vector_name
from .scope import Scope, depends_on_config

OWN_MULTIPLICITY = ("hints", "class from own multiplicity")
"""In the tally: the events whose class is made from the very particles that are analysed."""

OWN_NARROW_CLASS = ("hints", "narrow class from own multiplicity")
"""In the tally: the same, for their narrow class."""

_LABELS = ("centrality", "shape", "run", "vertex", "narrow")


def cut_needs_particles(config: Config) -> bool:
    """Whether the event cut must wait until the particles are selected."""
    return depends_on_config(config.events.cut or "1")


def early_cut(config: Config) -> str | None:
    """Give the event cut, if there is one and it can be made before the particles are selected."""
    return None if cut_needs_particles(config) else config.events.cut


def _classes(values: Array, edges: list[float]) -> Array:
    """Find each value's class, or -1. A class includes its lower edge only."""
    found = np.searchsorted(edges, values, side="right") - 1
    is_inside = (found < len(edges) - 1) & np.isfinite(values)
    return np.where(is_inside, found, -1)


def _one_class(values: Array) -> Array:
    """Until the limits of percentiles are known, one class holds all events that have a value."""
    return np.where(np.isfinite(values), 0, -1)


class EventSorter:
    """Applies the table [events] to a batch: first `apply_cut`, and then `classify`.

    All arrays are (event,), over every event of the batch, whether it is kept or not.

    Attributes:
        sieve: The events that are left.
        labels: Each event's centrality class, shape class, run, vertex bin and narrow class.
        values: The values that those were made from.
        weights: The event weights.
    """

    def __init__(self, scope: Scope, config: Config, tally: Tally) -> None:
        size = scope.chunk.size
        self.scope = scope
        self.settings = config.events
        self.tally = tally
        self.sieve = sieve.Sieve(size, tally, ("events",))
        self.weights = np.ones(size)
        self.values: dict[str, Array] = {}
        self._zeros = np.zeros(size, np.int64)
        self.labels = dict.fromkeys(_LABELS, self._zeros)
        self._centrality_limits: percentiles.Limits | None = None
        self._recentring = Recentring(scope)

    def apply_cut(self) -> None:
        if self.settings.cut:
            passing = truth(self.scope.events("events.cut", self.settings.cut))
            self.sieve.keep(passing, "events.cut")

    def classify(self, multiplicity: Array) -> None:
        """Label and weigh the events, and leave out those that have no class or no weight."""
        settings = self.settings
        if settings.vertex:
            self._keep_labelled("vertex", self.vertex_bins, sieve.NO_VERTEX_BIN)
        if settings.centrality:
            self._classify_by_centrality(settings.centrality)
            self._count_own_multiplicity(OWN_MULTIPLICITY, settings.centrality.value, multiplicity)
        if settings.run:
            self._label("run", "events.run", settings.run, self._run_values)
        self._label_narrow_classes(multiplicity)
        self._label_halves(multiplicity)
        if settings.shape:
            self._classify_by_shape(settings.shape, multiplicity)
        if settings.weight:
            self.weights = self._given_weights
            self.sieve.keep(np.isfinite(self.weights), sieve.BAD_EVENT_WEIGHT)
            self.sieve.keep(self.weights != 0, "events.weight is 0")
        self._recentring.require_known(self.sieve.kept)

    # A q() needs corrections, and those need runs and vertex bins before `classify` is done.

    @cached_property
    def runs(self) -> Array:
        """Each event's run; 0 where it has none."""
        values = self._run_values
        runs = np.where(np.isfinite(values), values, 0).astype(np.int64)
        return self.scope.cache.canonical(runs)

    @cached_property
    def vertex_bins(self) -> Array:
        """Each event's vertex bin; -1 where it has none."""
        vertex = self.settings.vertex
        bins = self._zeros
        if vertex:
            bins = _classes(self._value("vertex", vertex.value), vertex.edges)
        return self.scope.cache.canonical(bins)

    @cached_property
    def _run_values(self) -> Array:
        if not self.settings.run:
            return self._zeros
        return self.scope.events("events.run", self.settings.run)

    @cached_property
    def _given_weights(self) -> Array:
        if not self.settings.weight:
            return self.weights
        return real(self.scope.events("events.weight", self.settings.weight))

    def _value(self, name: str, text: str) -> Array:
        """Evaluate the `value` of a table such as events.centrality, and keep it."""
        self.values[name] = real(self.scope.events(f"events.{name}.value", text))
        return self.values[name]

    def _keep_labelled(self, name: str, labels: Array, otherwise: str) -> None:
        """Take the labels of a class or bin, and leave out the events whose label is -1."""
        self.sieve.keep(~np.isnan(self.values[name]), f"events.{name}.value has no value")
        self.sieve.keep(labels >= 0, otherwise)
        self.labels[name] = np.maximum(labels, 0)

    def _label(self, name: str, key: str, text: str, values: Array) -> None:
        """Take values as labels. They have to be whole numbers."""
        self.sieve.keep(np.isfinite(values), f"{key} has no value")
        kept = self.sieve.kept
        labels = self._zeros.copy()
        with blame(key, text):
            labels[kept] = whole(values[kept], "a label")
        self.labels[name] = labels

    def _counting(self, values: Array) -> Array:
        """Give the mask of the events among which the percentiles of a value are taken."""
        has_weight = np.isfinite(self._given_weights) & (self._given_weights != 0)
        has_values = np.isfinite(values) & np.isfinite(self._run_values)
        counting = self.sieve.kept & has_weight & has_values
        self._recentring.require_known(counting)
        return counting

    def _classify_by_centrality(self, centrality: Centrality) -> None:
        value = self._value("centrality", centrality.value)
        if centrality.edges:
            classes = _classes(value, centrality.edges)
            self._centrality_limits = percentiles.Limits(np.array([centrality.edges]), self._zeros)
        elif centrality.at or centrality.at_by_run:
            classes = self._rank_by_centrality(centrality, value)
        else:
            classes = _one_class(value)
        self._keep_labelled("centrality", classes, sieve.NO_CENTRALITY_CLASS)

    def _rank_by_centrality(self, centrality: Centrality, value: Array) -> Array:
        """Find the classes from the limits of the percentiles, and count each class's share."""
        counting = self._counting(value)
        weights = self._given_weights
        limits = percentiles.centrality_limits(centrality, self.runs, counting)
        self._centrality_limits = limits
        ranked = percentiles.rank(centrality.sign * value, centrality.bounds, limits)
        shares.count(self.tally, "centrality", ranked, self._zeros, weights, counting)
        anchor = centrality.anchor
        if anchor:
            end = percentiles.Limits(np.array([[centrality.sign * anchor.value]]), self._zeros)
            anchored = percentiles.rank(ranked.values, [anchor.percentile], end)
            shares.count(self.tally, "anchor", anchored, self._zeros, weights, counting)
        return ranked.classes

    def _label_narrow_classes(self, multiplicity: Array) -> None:
        settings = self.settings
        if settings.narrow == "auto":
            self.labels["narrow"] = narrow.automatic_classes(multiplicity)
            self._count_own_multiplicity(OWN_NARROW_CLASS, "multiplicity", multiplicity)
        elif isinstance(settings.narrow, Narrow):
            text = settings.narrow.value
            steps = np.floor(self._value("narrow", text) / settings.narrow.width)
            self._label("narrow", "events.narrow.value", text, steps)
            self._count_own_multiplicity(OWN_NARROW_CLASS, text, multiplicity)
        elif not settings.centrality:
            self.labels["narrow"] = narrow.multiplicity_steps(multiplicity, settings)

    def _label_halves(self, multiplicity: Array) -> None:
        """In a class that has no narrow classes, the label tells its two halves apart."""
        centrality = self.settings.centrality
        limits = self._centrality_limits
        if centrality is None or limits is None:
            return
        classes = self.labels["centrality"]
        one_end = centrality.sign * limits.table[limits.rows, classes]
        other_end = centrality.sign * limits.table[limits.rows, classes + 1]
        low = np.minimum(one_end, other_end)
        high = np.maximum(one_end, other_end)

        values = self.values["centrality"]
        halves = narrow.halves(values, low, high)
        if "multiplicity" not in names_in(centrality.value):
            has_no_halves = narrow.in_a_single_value(values, low, high)
            halves = np.where(has_no_halves, narrow.steps_of_a_single_value(multiplicity), halves)

        every_class = range(len(centrality.bounds) - 1)
        is_narrowed = [narrow.has_narrow_classes(self.settings, index) for index in every_class]
        keeps_label = np.array(is_narrowed)[classes]
        self.labels["narrow"] = np.where(keeps_label, self.labels["narrow"], halves)

    def _classify_by_shape(self, shape: Shape, multiplicity: Array) -> None:
        value = self._value("shape", shape.value)
        counting = self._counting(value)
        centrality = self.labels["centrality"]
        if shape.edges:
            classes = _classes(value, shape.edges)
        elif shape.at or shape.at_narrow:
            narrow_classes = self._zeros
            if shape.at_narrow:
                narrow_classes = narrow.labels_for(shape.at_narrow.narrow, self.scope, multiplicity)
            limits = percentiles.shape_limits(shape, centrality, narrow_classes)
            ranked = percentiles.rank(value, shape.bounds, limits)
            shares.count(self.tally, "shape", ranked, centrality, self._given_weights, counting)
            classes = ranked.classes
        else:
            classes = _one_class(value)
        is_outside = counting & (classes < 0)
        shares.count_outside_shapes(self.tally, centrality, self.labels["narrow"], is_outside)
        self._keep_labelled("shape", classes, sieve.NO_SHAPE_CLASS)

    def reduced_flow_vector(
        self, name: str, harmonic: int, vector: Array, total: Array, squares: Array
    ) -> Array:
        """Compute q = |Q - ⟨Q⟩| / √Σc², which sorts the events by their shape.

        This is the q of Schukraft, Timmins and Voloshin, arXiv:1208.4563, with corrections c.

        Args:
            name: The set whose flow vector it is.
            harmonic: n.
            vector: Q = Σ c e^{inφ}. Where it is NaN, q is too.
            total: Σc.
            squares: Σc².
        """
        with np.errstate(all="ignore"):
            norm = np.sqrt(squares)
            if self.settings.recentre is True:  # the offsets are yet to be found, from these
                normalised = np.column_stack([vector, total]) / norm[:, None]
                self.values[vector_name(name, harmonic)] = normalised
            for offsets in self.settings.offsets:
                if offsets.set == name and offsets.harmonic == harmonic:
                    mean = self._recentring.mean(offsets, self.runs, self.vertex_bins)
                    vector = vector - total * mean
            return np.abs(vector) / norm

    def _count_own_multiplicity(
        self, path: tuple[str, str], text: str, multiplicity: Array
    ) -> None:
        """Count the events for which an expression reads the number of the analysed particles."""
        scope = self.scope
        is_own = np.zeros(scope.chunk.size, bool)
        for name in scope.names_in([text]):
            column = scope.column(name, False)
            if column.offsets is None and column.values.ndim == 1:
                is_own |= column.values == np.diff(scope.offsets)
                is_own |= column.values == multiplicity
            elif column.offsets is not None and not scope.chunk.rows_are_particles:
                is_own |= np.array_equal(column.offsets, scope.offsets)
            # STAR's reference multiplicity is counted in the TPC, as the tracks are.
            is_own |= "refmult" in name.lower()
        self.tally[path] += sieve.count_among(is_own, self.sieve.mask)
