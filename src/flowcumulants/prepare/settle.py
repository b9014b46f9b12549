"""Turn the settings that depend on the data into numbers, from a short look at it."""

import json
import math
from typing import Any, Protocol

import numpy as np

from ..analysis.finishing import samples
from ..config import Config
from ..config.file import plain
from ..core import choices
from ..errors import FlowError
from ..math.interpolation import paper_r0
from ..notes import Note, Notes
from ..observables.cumulants import momentum
from ..observables.cumulants.generating import Generating
from ..observables.cumulants.groups import FlowSums
from ..observables.cumulants.layout import UNIT, Channel, Layout
from ..selection.sets import ParticleSets
from ..sums import Sums
from .derived import light
from .percentiles import has_open_centrality, has_open_shapes

_LARGEST_REACH = 0.1  # r0·V
_EVENTS_FOR_SIZES = 2_000  # in each class
_EVENTS_FOR_RATIOS = 20_000
_LONGEST_IN_A_NOTE = 400  # characters


class SampledInput(Protocol):
    def look(self, config: Config, events: int) -> tuple[Sums, float]:
        """Sums of a sample with that many events in each class, and the share of the input that it is."""


def open_keys(config: Config) -> list[str]:
    events = config.events
    reference = config.reference
    centrality = events.centrality
    centrality_key = "at_by_run" if centrality and centrality.by_run else "at"
    shape_key = "at_narrow" if events.narrow else "at"
    is_open = {
        f"events.centrality.{centrality_key}": has_open_centrality(config),
        "events.recentre": events.recentre is True,
        f"events.shape.{shape_key}": has_open_shapes(config),
        "reference.momentum_conservation": reference.momentum_conservation is True,
        "reference.multiplicity": isinstance(reference.multiplicity, float),
        "reference.r0": reference.method == "points" and isinstance(reference.r0, str),
    }
    return [key for key, flag in is_open.items() if flag]


def settled_keys(given: Config, settled: Config) -> list[str]:
    """The keys that were open, and the offsets of q() if those were found unasked."""
    keys = open_keys(given)
    if given.events.recentre is None and settled.events.recentre is not None:
        keys.append("events.recentre")
    return keys


def _classes(
    config: Config, source: SampledInput, events: int, key: str
) -> tuple[list[FlowSums], float]:
    cheap = light(config)
    sums, share = source.look(cheap, events)
    if not sums.contents.nominal.tally["particles", "used"]:
        raise FlowError(
            f"{key} is to be taken from the data, but no particle passes the cuts. Give a number."
        )
    layout = Layout(ParticleSets(cheap))
    return [
        FlowSums(layout, sample) for sample in samples(cheap, sums.contents.nominal, Notes())
    ], share


def settle(config: Config, source: SampledInput) -> Config:
    """The open keys of [reference], for a config whose tables are loaded and whose centrality is settled."""
    keys = open_keys(config)
    with np.errstate(all="ignore"):
        if (key := "reference.momentum_conservation") in keys:
            classes = _classes(config, source, _EVENTS_FOR_RATIOS, key)[0]
            ratios = [
                [float(f"{ratio:.6g}") for ratio in np.nan_to_num(momentum.ratios(each))]
                for each in classes
            ]
            config = config.replace(reference={"momentum_conservation": ratios})
        if (key := "reference.multiplicity") in keys:
            sizes = _sizes(_classes(config, source, _EVENTS_FOR_SIZES, key)[0], "total")
            counts = [
                max(round(config.reference.multiplicity * size), config.highest_order)
                for size in sizes
            ]
            config = config.replace(
                reference={"multiplicity": counts if config.events.centrality else counts[0]}
            )
        if (key := "reference.r0") in keys:
            config = config.replace(
                reference={"r0": _r0(config, *_classes(config, source, _EVENTS_FOR_SIZES, key))}
            )
    return config


def _sizes(classes: list[FlowSums], moment: str) -> list[float]:
    """An empty class takes the smallest of the others."""
    sizes = [each.overall_mean(moment) for each in classes]
    return [size if size > 0 else min(s for s in sizes if s > 0) for size in sizes]


def _r0(config: Config, classes: list[FlowSums], share: float) -> float | dict[str, float]:
    """For each weight, the smallest that any class and harmonic asks for."""
    layout, by_weight, fixed = Layout(ParticleSets(config)), {}, config.reference.multiplicity
    sizes = (
        _sizes(classes, "effective")
        if fixed == "all"
        else np.broadcast_to(fixed, len(classes)).tolist()
    )
    for weight in {channel.weight for channel in layout.measured}:
        bounds = []
        for sums, size in zip(classes, sizes, strict=True):
            if sums.events[0].sum():
                mean_w2 = sums.block("w2")[0, :, weight].sum() / sums.particles[0].sum()
                bounds.append(paper_r0(sums.effective_events()[0] / share, size, mean_w2))
                if config.reference.r0 == "auto":
                    bounds += [
                        _LARGEST_REACH / _flow(sums, c)
                        for c in layout.measured
                        if c.weight == weight
                    ]
        least = min((bound for bound in bounds if 0 < bound < math.inf), default=1.0)
        digit = 10.0 ** (math.floor(math.log10(least)) - 3)
        by_weight[weight] = float(f"{math.floor(least / digit) * digit:.4g}")
    if len(by_weight) == 1:
        return next(iter(by_weight.values()))
    table = {str(channel.harmonic): by_weight[channel.weight] for channel in layout.requested}
    return table | ({"unit": by_weight[UNIT]} if UNIT in by_weight else {})


def _flow(sums: FlowSums, channel: Channel) -> float:
    return np.sqrt(np.abs(sums.groups.overall(Generating(sums, channel, True).cumulants())[0, 0]))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def as_toml(config: Config, keys: list[str]) -> list[str]:
    """The settled keys as they would be typed."""
    lines = []
    for key in keys:
        value: Any = config
        for part in key.split("."):
            value = getattr(value, part)
        lines.append(f"{key} = {_inline(plain(value))}")
    return lines


def note_on(given: Config, settled: Config, keys: list[str]) -> Note:
    """The numbers that the open keys got. It also keeps what was asked, for finishing again."""
    reference = given.reference
    asked = {"reference.multiplicity": reference.multiplicity, "reference.r0": reference.r0}
    asked = {key: value for key, value in asked.items() if key in keys}
    return choices.FROM_THE_DATA(keys=in_brief(settled, keys), asked=asked)


def in_brief(config: Config, keys: list[str]) -> str:
    """The settled keys for a note, which has no room for long tables."""
    lines = zip(keys, as_toml(config, keys), strict=True)
    return " and ".join(
        line if len(line) <= _LONGEST_IN_A_NOTE else f"{key} (a table, kept in the results' config)"
        for key, line in lines
    )
