"""The values at the percentiles of the centrality and of the event shape, from all of the input."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import Config, Particles
from ..config.events import Centrality
from ..core import choices
from ..core.columns import Chunk
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches, blame, per_event
from ..expressions.evaluate import evaluate, real, truth
from ..expressions.parse import flow_vectors_in, names_in
from ..math.distribution import Distribution, ValueHistogram, pooled, values_at
from ..notes import Note
from ..selection import narrow
from ..sums.contents import NOMINAL
from .derived import events_only, without_files
from .survey import Ask, Batch, Question

_EVENTS_IN_A_SHAPE_CLASS = (
    5  # a narrow class borrows from its neighbours until its smallest has so many
)
_FEWEST_EVENTS = 20
_ANCHOR_TOLERANCE = 1.0  # percentiles


def has_open_centrality(config: Config) -> bool:
    centrality = config.events.centrality
    return bool(
        centrality and centrality.percentiles and not (centrality.at or centrality.at_by_run)
    )


def has_open_shapes(config: Config) -> bool:
    shape = config.events.shape
    return bool(shape and shape.percentiles and not (shape.at or shape.at_narrow))


def needs_q(config: Config) -> bool:
    """Whether the percentiles of the centrality are open, and depend on a q()."""
    texts = config.events.expressions()
    keys = ("events.cut", "events.weight", "events.centrality.value")
    return has_open_centrality(config) and any(flow_vectors_in(texts.get(key, "1")) for key in keys)


def _needs_particles(config: Config, chunk: Chunk) -> bool:
    """Whether any expression of [events] is more than a function of branches."""
    assert config.particles is not None
    for text in config.events.expressions().values():
        if flow_vectors_in(text):
            return True
        for name in names_in(text):
            if name in Particles.model_fields or not chunk.has(name):
                return True
            if config.particles.counter and chunk.get(name).values.ndim > 1:
                return True
    return False


def _from_branches(config: Config, chunk: Chunk) -> tuple[Array, Array, Array]:
    """The run, the centrality value and the weight of the events that count, without reading their particles."""
    texts = config.events.expressions()

    def column(key: str, default: int) -> Array:
        if key not in texts:
            return np.full(chunk.size, default)
        with blame(key, texts[key]):
            return per_event(evaluate(texts[key], Branches(chunk)), chunk)

    runs = column("events.run", 0)
    values = real(column("events.centrality.value", 0))
    weights = real(column("events.weight", 1))
    kept = truth(column("events.cut", 1)) & np.isfinite(runs) & np.isfinite(values)
    kept &= np.isfinite(weights) & (weights != 0)
    if vertex := config.events.vertex:
        z = real(column("events.vertex.value", 0))
        kept &= (z >= vertex.edges[0]) & (z < vertex.edges[-1])
    return runs[kept].astype(np.int64), values[kept], weights[kept]


@dataclass
class _CentralityValues:
    """The distribution of the value times its sign, in each run or in all."""

    config: Config

    def empty(self) -> Distribution:
        return Distribution()

    def collect(self, batch: Batch, answer: Distribution) -> None:
        centrality = self.config.events.centrality
        assert centrality is not None
        if _needs_particles(self.config, batch.chunk):
            selected = batch.selected(self.config)
            runs = selected.labels["run"]
            values = selected.class_values["centrality"]
            weights = selected.weights
        else:
            runs, values, weights = _from_branches(self.config, batch.chunk)
        groups = runs if centrality.by_run else np.zeros_like(runs)
        answer.fill(groups[:, None], centrality.sign * values, weights)


@dataclass
class _ShapeValues:
    """The distribution of the value in each centrality class and narrow class."""

    config: Config

    def empty(self) -> Distribution:
        return Distribution()

    def collect(self, batch: Batch, answer: Distribution) -> None:
        selected = batch.selected(self.config)
        labels = np.zeros(selected.events, np.int64)
        if setting := self.config.events.narrow:
            assert selected.scope.multiplicity is not None
            labels = narrow.labels_for(setting, selected.scope, selected.scope.multiplicity)[
                selected.kept
            ]
        groups = np.column_stack([selected.labels["centrality"], labels])
        answer.fill(groups, selected.class_values["shape"], selected.weights)


def _groups(distribution: Distribution, name: str) -> dict[tuple[int, ...], ValueHistogram]:
    groups = dict(distribution.by_group())
    if not groups:
        raise FlowError(
            f"the percentiles of events.{name} are to be taken from the data, but no event passes the cuts."
        )
    if not sum(histogram.weights.sum() for histogram in groups.values()) > 0:
        raise FlowError(
            f"events.{name} has no percentiles, because the events' weights do not add to more than 0."
        )
    return groups


def _anchored(centrality: Centrality, histogram: ValueHistogram) -> ValueHistogram:
    """The events beyond the anchor, which the trigger has all seen."""
    if not centrality.anchor:
        return histogram
    return histogram.part(histogram.high < centrality.sign * centrality.anchor.value)


def _centrality_at(centrality: Centrality, histogram: ValueHistogram) -> list[float]:
    anchor = centrality.anchor
    if not anchor:
        at = _at(histogram, centrality.bounds)
    else:
        end = centrality.sign * anchor.value
        inside = [p for p in centrality.bounds if p < anchor.percentile]
        seen = _anchored(centrality, histogram)
        at = (
            values_at(seen, [p / anchor.percentile for p in inside])
            if seen.weights.sum()
            else [end] * len(inside)
        )
        at = [min(value, end) for value in at]
        at += [
            max(end, *_at(histogram, [100])) if p == 100 else end
            for p in centrality.bounds[len(inside) :]
        ]
    return [centrality.sign * value + 0.0 for value in at]


def _at(histogram: ValueHistogram, percentiles: list[float]) -> list[float]:
    if not histogram.weights.sum() > 0:  # a few events whose weights have either sign
        histogram = histogram._replace(weights=histogram.events)
    return values_at(histogram, [percentile / 100 for percentile in percentiles])


def _on_sparse_runs(centrality: Centrality, runs: dict[int, ValueHistogram]) -> list[Note]:
    """The binomial scatter of each limit, averaged over the events, against the classes beside it."""
    reach = centrality.anchor.percentile if centrality.anchor else 100
    percentiles = np.array(centrality.bounds)
    events_in_a_run = np.mean([_anchored(centrality, each).events.sum() for each in runs.values()])
    scatter = np.sqrt(percentiles * np.maximum(reach - percentiles, 0) / events_in_a_run)
    widths = np.minimum(np.diff(percentiles, prepend=-np.inf), np.diff(percentiles, append=np.inf))
    worst = (scatter / widths).argmax()
    if len(runs) == 1 or scatter[worst] < widths[worst] / 2:
        return []
    numbers = {"percentile": percentiles[worst], "scatter": scatter[worst], "width": widths[worst]}
    return [choices.SPARSE_RUNS(**{name: float(number) for name, number in numbers.items()})]


def _on_a_drifting_anchor(centrality: Centrality, runs: dict[int, ValueHistogram]) -> list[Note]:
    """A run's gain shows in the root mean square of its values, each weighted by its own square.

    That hardly depends on the peripheral events, which the trigger misses.
    """
    anchor = centrality.anchor
    if not (anchor and centrality.highest_first and anchor.value > 0):
        return []

    def scale(histogram: ValueHistogram) -> tuple[float, float]:
        squares = histogram.low**2
        weights = histogram.weights * squares
        mean = (weights * squares).sum() / weights.sum()
        variance = (
            weights**2 / histogram.events * (squares - mean) ** 2
        ).sum() / weights.sum() ** 2
        return np.sqrt(mean), np.sqrt(variance / mean) / 2

    every = pooled(list(runs.values()))
    overall = scale(every)[0]
    worst: list[Note] = []
    largest = _ANCHOR_TOLERANCE
    for run, histogram in runs.items():
        if _anchored(centrality, histogram).events.sum() < 100:
            continue
        own, error = scale(histogram)
        # The share of the events between the anchor and where the gain would put it, on the side that is complete.
        factor = max(own / overall, overall / own)
        seen = _anchored(centrality, every)
        shift = (
            anchor.percentile
            * seen.weights[-seen.low < anchor.value * factor].sum()
            / seen.weights.sum()
        )
        if abs(own - overall) > 5 * error and shift > largest:
            largest = float(shift)
            worst = [
                choices.ANCHOR_DRIFTS(
                    value=centrality.value, ratio=float(own / overall), run=run, shift=largest
                )
            ]
    return worst


def _for_centrality(config: Config, without_tables: bool) -> Config:
    """Variations that differ only in what the centrality does not depend on give equal configs."""
    config = events_only(config.replace(events={"shape": None, "narrow": None, "sample_of": None}))
    reference: dict[str, Any] = {
        "method": "qcumulant",
        "multiplicity": "all",
        "orders": [2],
        "harmonics": [2],
    }
    reference |= dict.fromkeys(("weight", "gap", "momentum_conservation", "p_max", "q_max"))
    if not needs_q(config):
        return config.replace(reference=reference | {"correction": None}, events={"recentre": None})
    config = config.replace(reference=reference)
    return without_files(config).replace(events={"recentre": None}) if without_tables else config


def settle_centrality(
    configs: dict[str, Config], ask: Ask, notes: list[Note], without_tables: bool
) -> dict[str, Config]:
    """Those of the configs whose percentiles were open, with their limits."""
    questions: dict[str, Question] = {
        name: _CentralityValues(_for_centrality(config, without_tables))
        for name, config in configs.items()
        if has_open_centrality(config)
    }
    settled = {}
    for name, distribution in ask(questions, "finding the centrality percentiles").items():
        centrality = configs[name].events.centrality
        assert centrality is not None
        runs = {run: histogram for (run,), histogram in _groups(distribution, "centrality").items()}
        if centrality.anchor and not any(
            _anchored(centrality, each).events.sum() for each in runs.values()
        ):
            side = "above" if centrality.highest_first else "below"
            raise FlowError(
                f"events.centrality.anchor: no event has {centrality.value} {side} {centrality.anchor.value:g}."
            )
        limits = {
            str(run): _centrality_at(centrality, histogram) for run, histogram in runs.items()
        }
        found = {"at_by_run": limits} if centrality.by_run else {"at": limits["0"]}
        settled[name] = configs[name].replace(
            events={"centrality": centrality.model_copy(update=found)}
        )
        if name == NOMINAL and centrality.by_run:
            more = _on_sparse_runs(centrality, runs) + _on_a_drifting_anchor(centrality, runs)
            notes[:] = [
                note for note in notes if note.kind not in {each.kind for each in more}
            ] + more
    return settled


def _with_neighbours(classes: dict[int, ValueHistogram], least: float) -> list[ValueHistogram]:
    """Each narrow class, with as many of the nearest as give it that many events."""
    labels = np.array(list(classes))
    histograms = list(classes.values())
    sizes = np.array([histogram.events.sum() for histogram in histograms])
    found = []
    for label in labels:
        distances = np.abs(labels - label)
        nearest = np.argsort(distances, kind="stable")
        last = nearest[min(int(np.searchsorted(np.cumsum(sizes[nearest]), least)), len(labels) - 1)]
        found.append(
            pooled([histograms[index] for index in np.flatnonzero(distances <= distances[last])])
        )
    return found


def settle_shapes(configs: dict[str, Config], ask: Ask) -> dict[str, Config]:
    """Those of the configs whose percentiles were open, with their limits: in each narrow class, if there are any."""
    questions: dict[str, Question] = {
        name: _ShapeValues(events_only(config))
        for name, config in configs.items()
        if has_open_shapes(config)
    }
    settled = {}
    for name, distribution in ask(questions, "finding the event-shape percentiles").items():
        config = configs[name]
        shape = config.events.shape
        assert shape is not None
        groups = _groups(distribution, "shape")
        smallest = np.diff(np.unique([0, *shape.bounds, 100])).min() / 100
        least = max(_FEWEST_EVENTS, _EVENTS_IN_A_SHAPE_CLASS / smallest)
        labels = []
        limits = []
        for index in range(len(config.classes)):
            classes = {
                label: histogram for (own, label), histogram in groups.items() if own == index
            }
            at = [_at(histogram, shape.bounds) for histogram in _with_neighbours(classes, least)]
            labels.append(list(classes) or [0])
            limits.append(at or [[0.0] * len(shape.bounds)])
        found: dict[str, Any] = {"at": [of_class[0] for of_class in limits]}
        if config.events.narrow:
            found = {"at_narrow": {"narrow": config.events.narrow, "labels": labels, "at": limits}}
        settled[name] = config.replace(events={"shape": shape.model_copy(update=found)})
    return settled
