"""The open keys of [reference], settled from a short look at the input."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..analysis.finishing import samples
from ..config import Config
from ..errors import FlowError
from ..math.interpolation import paper_r0
from ..notes import Notes
from ..observables.cumulants import momentum
from ..observables.cumulants.generating import Generating
from ..observables.cumulants.groups import FlowSums
from ..observables.cumulants.layout import UNIT, Layout
from ..selection.sets import ParticleSets
from ..sums import Sums
from .derived import light
from .open_keys import open_keys

_LARGEST_REACH = 0.1  # r0·V
_EVENTS_FOR_SIZES = 2_000  # in each class
_EVENTS_FOR_RATIOS = 20_000


class Looking(Protocol):
    def look(self, config: Config, events: int) -> tuple[Sums, float]:
        """Fill a sample with so many events in each class, and give its share of the input."""


class _Look(NamedTuple):
    classes: list[FlowSums]
    share: float  # of the input


def _look(config: Config, source: Looking, events: int, key: str) -> _Look:
    cheap = light(config)
    sums, share = source.look(cheap, events)
    part = sums.contents.nominal
    if not part.tally["particles", "used"]:
        raise FlowError(
            f"{key} is to be taken from the data, but no particle passes the cuts. Give a number."
        )
    layout = Layout(ParticleSets(cheap))
    classes = [FlowSums(layout, sample) for sample in samples(cheap, part, Notes())]
    return _Look(classes, share)


def settle(config: Config, source: Looking) -> Config:
    """Give those keys their numbers. The tables must be loaded, and the centrality settled."""
    steps = {
        "momentum_conservation": (_EVENTS_FOR_RATIOS, _momentum_ratios),
        "multiplicity": (_EVENTS_FOR_SIZES, _fixed_multiplicity),
        "r0": (_EVENTS_FOR_SIZES, _r0),
    }
    keys = open_keys(config)
    for name, (events, find) in steps.items():
        key = f"reference.{name}"
        if key in keys:
            with np.errstate(all="ignore"):
                value = find(config, _look(config, source, events, key))
            config = config.replace(reference={name: value})
    return config


def _momentum_ratios(config: Config, look: _Look) -> list[list[float]]:
    """Give ⟨w pT⟩/⟨pT²⟩ for each class and side."""
    rounded = []
    for sums in look.classes:
        ratios = np.nan_to_num(momentum.ratios(sums))
        rounded.append([float(f"{ratio:.6g}") for ratio in ratios])
    return rounded


def _sizes(classes: list[FlowSums], moment: str) -> list[float]:
    """Give each class's mean multiplicity. An empty class takes the smallest of the others."""
    sizes = [sums.overall_mean(moment) for sums in classes]
    smallest = min(size for size in sizes if size > 0)
    return [size if size > 0 else smallest for size in sizes]


def _fixed_multiplicity(config: Config, look: _Look) -> list[int] | int:
    """Turn a fraction of each class's mean multiplicity into the M that is drawn."""
    fraction = config.reference.multiplicity
    sizes = _sizes(look.classes, "total")
    counts = [max(round(fraction * size), config.highest_order) for size in sizes]
    return counts if config.events.centrality else counts[0]


def _r0(config: Config, look: _Look) -> float | dict[str, float]:
    """Give the radius of the innermost ring: one number, or one for each harmonic's weight."""
    layout = Layout(ParticleSets(config))
    weights = {channel.weight for channel in layout.measured}
    by_weight = {weight: _r0_of_weight(config, layout, weight, look) for weight in weights}
    if len(by_weight) == 1:
        return next(iter(by_weight.values()))
    table = {str(channel.harmonic): by_weight[channel.weight] for channel in layout.requested}
    if UNIT in by_weight:
        table["unit"] = by_weight[UNIT]
    return table


def _r0_of_weight(config: Config, layout: Layout, weight: int, look: _Look) -> float:
    """Take the smallest that any class and harmonic asks for, rounded down to four digits."""
    fixed = config.reference.multiplicity
    sizes = _sizes(look.classes, "effective")
    if fixed != "all":
        sizes = np.broadcast_to(fixed, len(look.classes)).tolist()
    channels = [channel for channel in layout.measured if channel.weight == weight]

    bounds = []
    for sums, size in zip(look.classes, sizes, strict=True):
        if not sums.events[0].sum():
            continue
        mean_w2 = sums.block("w2")[0, :, weight].sum() / sums.particles[0].sum()
        events = sums.effective_events()[0] / look.share
        bounds.append(paper_r0(events, size, mean_w2))
        if config.reference.r0 == "auto":
            for channel in channels:
                cumulants = sums.groups.overall(Generating(sums, channel, True).cumulants())
                flow = np.sqrt(np.abs(cumulants[0, 0]))
                bounds.append(_LARGEST_REACH / flow)

    least = min((bound for bound in bounds if 0 < bound < math.inf), default=1.0)
    last_digit = 10.0 ** (math.floor(math.log10(least)) - 3)
    return float(f"{math.floor(least / last_digit) * last_digit:.4g}")
