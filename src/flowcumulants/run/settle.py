"""Turn the settings that depend on the data into numbers, from a short look at it."""

import math
from collections.abc import Callable

import numpy as np

from ..config import Config, Flatten
from ..errors import FlowError
from ..finishing.groups import Groups
from ..layout import UNIT, Channel, Layout
from ..math.interpolation import paper_r0
from ..observables.cumulants.generating import Generating
from ..sums import Sums
from .derived import light

_LARGEST_REACH = 0.1  # r0·V

Look = Callable[[Config], tuple[Sums, float]]
"""Sums of a sample of the input, and the share of the input that it is."""


def open_keys(config: Config) -> list[str]:
    reference = config.reference
    is_open = {
        "multiplicity": isinstance(reference.multiplicity, float),
        "r0": reference.method == "points" and isinstance(reference.r0, str),
    }
    return [key for key, flag in is_open.items() if flag]


def unsettled(config: Config) -> list[str]:
    """The settings that separate jobs would each take from their own data."""
    own_maps = any(isinstance(factor, Flatten) and not factor.flatten for factor in config.factors())
    return open_keys(config) + ["correction"] * own_maps


def settle(config: Config, look: Look) -> Config:
    keys = open_keys(config)
    if not keys:
        return config
    sums, share = look(light(config))
    classes = [Groups(sums, place) for place in range(len(config.classes))]
    if not sums._tally["particles/used"]:
        raise FlowError(
            f"reference.{keys[0]} is to be taken from the data, but no particle passes the cuts. Give a number."
        )
    with np.errstate(all="ignore"):
        sizes = [
            float(groups.overall(groups.mean("effective" if "multiplicity" not in keys else "total"))[0])
            for groups in classes
        ]
        sizes = [size if size > 0 else min(s for s in sizes if s > 0) for size in sizes]
        if "multiplicity" in keys:
            counts = [max(round(config.reference.multiplicity * size), config.highest_order) for size in sizes]
            config = config.replace(reference={"multiplicity": counts if config.events.centrality else counts[0]})
        if config.reference.multiplicity != "all":
            sizes = np.broadcast_to(config.reference.multiplicity, len(sizes)).tolist()
        if "r0" in keys:
            config = config.replace(reference={"r0": _r0(config, classes, sizes, share)})
    return config


def _r0(config: Config, classes: list[Groups], sizes: list[float], share: float) -> float | dict[str, float]:
    """For each weight, the smallest that any class and harmonic asks for."""
    layout, by_weight = Layout(config), {}
    for weight in {channel.weight for channel in layout.measured}:
        bounds = []
        for groups, size in zip(classes, sizes, strict=True):
            if groups.events[0].sum():
                mean_w2 = groups.field("w2")[0, :, weight].real.sum() / groups.particles[0].sum()
                bounds.append(paper_r0(groups.events[0].sum() / share, size, mean_w2))
                if config.reference.r0 == "auto":
                    bounds += [_LARGEST_REACH / _flow(groups, c) for c in layout.measured if c.weight == weight]
        least = min((bound for bound in bounds if 0 < bound < math.inf), default=1.0)
        digit = 10.0 ** (math.floor(math.log10(least)) - 3)
        by_weight[weight] = float(f"{math.floor(least / digit) * digit:.4g}")
    if len(by_weight) == 1:
        return next(iter(by_weight.values()))
    table = {str(channel.harmonic): by_weight[channel.weight] for channel in layout.requested}
    return table | ({"unit": by_weight[UNIT]} if UNIT in by_weight else {})


def _flow(groups: Groups, channel: Channel) -> float:
    return np.sqrt(np.abs(groups.overall(Generating(groups, channel, True).cumulants())[0, 0]))


def as_toml(config: Config, keys: list[str]) -> str:
    """The settled keys as they would be typed under [reference]."""

    def typed(value: object) -> str:
        return (
            "{ " + ", ".join(f"{k} = {v}" for k, v in value.items()) + " }" if isinstance(value, dict) else str(value)
        )

    return " and ".join(f"{key} = {typed(getattr(config.reference, key))}" for key in keys)
