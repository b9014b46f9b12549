"""The values at the percentiles of the event shape, from all of the input."""

from typing import Any

import numpy as np

from ..config import Config
from ..core.columns import Chunk
from ..math.distribution import Distribution, ValueHistogram, pooled
from ..selection import narrow
from .derived import events_only
from .percentiles import histograms_by_group, values_at_percentiles
from .survey import Ask, Question, Select

# A narrow class borrows from its neighbours until it has so many events in its smallest shape
# class, and so many in all.
_EVENTS_IN_A_SHAPE_CLASS = 5
_FEWEST_EVENTS = 20


def has_open_shapes(config: Config) -> bool:
    """Whether the shape classes are percentiles whose limits are yet to be found."""
    shape = config.events.shape
    if not shape or not shape.percentiles:
        return False
    return not (shape.at or shape.at_narrow)


class _ShapeValues(Question):
    """The distribution of the value in each centrality class and narrow class."""

    def empty(self) -> Distribution:
        return Distribution()

    def collect(self, chunk: Chunk, select: Select, answer: Distribution) -> None:
        selected = select(self.sets, [])
        narrow_classes = np.zeros(selected.events, np.int64)
        setting = self.config.events.narrow
        if setting:
            scope = selected.scope
            assert scope.multiplicity is not None
            narrow_classes = narrow.labels_for(setting, scope, scope.multiplicity)[selected.kept]
        groups = np.column_stack([selected.labels["centrality"], narrow_classes])
        answer.fill(groups, selected.class_values["shape"], selected.weights)


def _with_neighbours(classes: dict[int, ValueHistogram], least: float) -> list[ValueHistogram]:
    """Pool each narrow class with as many of the nearest as give it `least` events."""
    labels = np.array(list(classes))
    histograms = list(classes.values())
    sizes = np.array([histogram.events.sum() for histogram in histograms])
    found = []
    for label in labels:
        distances = np.abs(labels - label)
        nearest = np.argsort(distances, kind="stable")
        needed = int(np.searchsorted(np.cumsum(sizes[nearest]), least))
        reach = distances[nearest[min(needed, len(labels) - 1)]]
        within_reach = np.flatnonzero(distances <= reach)
        found.append(pooled([histograms[index] for index in within_reach]))
    return found


def _with_limits(config: Config, distribution: Distribution) -> Config:
    shape = config.events.shape
    assert shape is not None
    groups = histograms_by_group(distribution, "shape")
    smallest_share = np.diff(np.unique([0, *shape.bounds, 100])).min() / 100
    least = max(_FEWEST_EVENTS, _EVENTS_IN_A_SHAPE_CLASS / smallest_share)

    labels = []  # for each centrality class, those of its narrow classes
    limits = []  # (centrality class, narrow class, limit)
    for index in range(len(config.classes)):
        classes = {label: values for (own, label), values in groups.items() if own == index}
        if classes:
            histograms = _with_neighbours(classes, least)
            labels.append(list(classes))
            limits.append([values_at_percentiles(values, shape.bounds) for values in histograms])
        else:
            labels.append([0])
            limits.append([[0.0] * len(shape.bounds)])

    found: dict[str, Any] = {"at": [of_class[0] for of_class in limits]}
    if config.events.narrow:
        found = {"at_narrow": {"narrow": config.events.narrow, "labels": labels, "at": limits}}
    return config.replace(events={"shape": shape.model_copy(update=found)})


def settle_shapes(configs: dict[str, Config], ask: Ask) -> dict[str, Config]:
    """Return those of the configs whose percentiles were open, with their limits."""
    questions = {}
    for name, config in configs.items():
        if has_open_shapes(config):
            questions[name] = _ShapeValues(events_only(config))
    answers = ask(questions, "finding the event-shape percentiles")
    return {name: _with_limits(configs[name], answers[name]) for name in questions}
