"""Turn the settings that depend on the data into numbers, from a short look at it."""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..analysis.finishing import samples
from ..config import Config
from ..errors import FlowError
from ..hints import Array
from ..math.interpolation import paper_r0
from ..notes import Notes
from ..observables.cumulants import momentum
from ..observables.cumulants.generating import Generating
from ..observables.cumulants.groups import FlowSums
from ..observables.cumulants.layout import UNIT, Channel, Layout
from ..selection.selected import Selected
from ..selection.sets import ParticleSets
from ..sums import Sums
from .derived import light, without_files

_LARGEST_REACH = 0.1  # r0·V
_EVENTS_FOR_SIZES = 2_000  # in each class
_EVENTS_FOR_RATIOS = 20_000
_EVENTS_FOR_PERCENTILES = 50_000


class Input(Protocol):
    def look(self, config: Config, events: int) -> tuple[Sums, float]:
        """Sums of a sample with that many events in each class, and the share of the input that it is."""

    def selections(self, config: Config) -> Iterator[Selected]:
        """Batches of events from all over the input."""


def open_keys(config: Config) -> list[str]:
    reference, centrality, shape = config.reference, config.events.centrality, config.events.shape
    is_open = {
        "events.centrality.at": centrality and centrality.percentiles and centrality.at is None,
        "events.shape.at": shape and shape.percentiles and shape.at is None,
        "reference.momentum_conservation": reference.momentum_conservation is True,
        "reference.multiplicity": isinstance(reference.multiplicity, float),
        "reference.r0": reference.method == "points" and isinstance(reference.r0, str),
    }
    return [key for key, flag in is_open.items() if flag]


def _values(config: Config, name: str, source: Input, classes: int) -> list[tuple[Array, Array]]:
    """An event value, and the events' weights, in each centrality class."""
    cheap = config.replace(reference={"method": "qcumulant", "multiplicity": "all"}) if config.observables else config
    found, counts = [], np.zeros(classes)
    for selected in source.selections(cheap):
        found.append((selected.labels["centrality"], selected.class_values[name], selected.weights))
        counts += np.bincount(found[-1][0], minlength=classes)
        if counts.min() >= _EVENTS_FOR_PERCENTILES:
            break
    if not counts.any():
        raise FlowError(
            f"the percentiles of events.{name} are to be taken from the data, but no event passes the cuts."
        )
    labels, values, weights = map(np.concatenate, zip(*found, strict=True))
    return [(values[labels == place], weights[labels == place]) for place in range(classes)]


def _at_percentiles(values: Array, weights: Array, percentiles: list[float]) -> list[float]:
    """Each lies midway between two neighbouring values, at the step nearest to its percentile.
    Events of equal value, such as one multiplicity, thereby stay in one class."""
    if not len(values):
        return [0.0] * len(percentiles)
    distinct, places = np.unique(values, return_inverse=True)
    below = np.append(0, np.maximum.accumulate(np.cumsum(np.bincount(places, weights) / weights.sum())))
    between = np.concatenate(
        [distinct[:1], (distinct[1:] + distinct[:-1]) / 2, distinct[-1:] + 1e-6 * (1 + abs(distinct[-1]))]
    )
    return [float(f"{between[np.abs(below - percentile / 100).argmin()]:.9g}") for percentile in percentiles]


def settle_centrality(config: Config, source: Input) -> Config:
    centrality = config.events.centrality
    if "events.centrality.at" not in open_keys(config) or not (centrality and centrality.percentiles):
        return config
    every_event = without_files(config).replace(
        reference={"method": "qcumulant", "multiplicity": "all"}, events={"shape": None}
    )
    sign = -1 if centrality.highest_first else 1
    ((values, weights),) = _values(every_event, "centrality", source, 1)
    at = [sign * x + 0.0 for x in _at_percentiles(sign * values, weights, centrality.percentiles)]
    return config.replace(events={"centrality": centrality.model_copy(update={"at": at})})


def _classes(config: Config, source: Input, events: int, key: str) -> tuple[list[FlowSums], float]:
    cheap = light(config)
    sums, share = source.look(cheap, events)
    if not sums.contents.nominal.tally["particles", "used"]:
        raise FlowError(f"{key} is to be taken from the data, but no particle passes the cuts. Give a number.")
    layout = Layout(ParticleSets(cheap))
    return [FlowSums(layout, sample) for sample in samples(cheap, sums.contents.nominal, Notes())], share


def settle(config: Config, source: Input) -> Config:
    """All but the centrality, for a config whose tables are loaded."""
    keys, shape = open_keys(config), config.events.shape
    with np.errstate(all="ignore"):
        if (key := "reference.momentum_conservation") in keys:
            classes = _classes(config, source, _EVENTS_FOR_RATIOS, key)[0]
            ratios = [[float(f"{ratio:.6g}") for ratio in np.nan_to_num(momentum.ratios(each))] for each in classes]
            config = config.replace(reference={"momentum_conservation": ratios})
        if (key := "reference.multiplicity") in keys:
            sizes = _sizes(_classes(config, source, _EVENTS_FOR_SIZES, key)[0], "total")
            counts = [max(round(config.reference.multiplicity * size), config.highest_order) for size in sizes]
            config = config.replace(reference={"multiplicity": counts if config.events.centrality else counts[0]})
        if (key := "reference.r0") in keys:
            config = config.replace(reference={"r0": _r0(config, *_classes(config, source, _EVENTS_FOR_SIZES, key))})
    if "events.shape.at" in keys and shape and shape.percentiles:
        at = [
            _at_percentiles(*each, shape.percentiles) for each in _values(config, "shape", source, len(config.classes))
        ]
        config = config.replace(events={"shape": shape.model_copy(update={"at": at})})
    return config


def _sizes(classes: list[FlowSums], moment: str) -> list[float]:
    """An empty class takes the smallest of the others."""
    sizes = [each.overall_mean(moment) for each in classes]
    return [size if size > 0 else min(s for s in sizes if s > 0) for size in sizes]


def _r0(config: Config, classes: list[FlowSums], share: float) -> float | dict[str, float]:
    """For each weight, the smallest that any class and harmonic asks for."""
    layout, by_weight, fixed = Layout(ParticleSets(config)), {}, config.reference.multiplicity
    sizes = _sizes(classes, "effective") if fixed == "all" else np.broadcast_to(fixed, len(classes)).tolist()
    for weight in {channel.weight for channel in layout.measured}:
        bounds = []
        for sums, size in zip(classes, sizes, strict=True):
            if sums.events[0].sum():
                mean_w2 = sums.block("w2")[0, :, weight].sum() / sums.particles[0].sum()
                bounds.append(paper_r0(sums.effective_events()[0] / share, size, mean_w2))
                if config.reference.r0 == "auto":
                    bounds += [_LARGEST_REACH / _flow(sums, c) for c in layout.measured if c.weight == weight]
        least = min((bound for bound in bounds if 0 < bound < math.inf), default=1.0)
        digit = 10.0 ** (math.floor(math.log10(least)) - 3)
        by_weight[weight] = float(f"{math.floor(least / digit) * digit:.4g}")
    if len(by_weight) == 1:
        return next(iter(by_weight.values()))
    table = {str(channel.harmonic): by_weight[channel.weight] for channel in layout.requested}
    return table | ({"unit": by_weight[UNIT]} if UNIT in by_weight else {})


def _flow(sums: FlowSums, channel: Channel) -> float:
    return np.sqrt(np.abs(sums.groups.overall(Generating(sums, channel, True).cumulants())[0, 0]))


def as_toml(config: Config, keys: list[str], prefix: str = "") -> list[str]:
    """The settled keys as they would be typed."""

    def typed(key: str) -> str:
        value: Any = config
        for part in key.split("."):
            value = getattr(value, part)
        return (
            "{ " + ", ".join(f"{k} = {v}" for k, v in value.items()) + " }" if isinstance(value, dict) else str(value)
        )

    return [f"{prefix}{key} = {typed(key)}" for key in keys]
