"""Which sums a config needs, and where each lies in a row.

Every (run, class, narrow class, subsample) has one row of complex numbers. The order of its
fields is part of the file format: see docs/output.md before changing it.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import NamedTuple

from . import limits
from .config import Config, Selection, Weight
from .errors import FlowError
from .hints import Array

UNIT = 0
"""The place of the unit weight among the weights."""

EVENT_SUMS = ("events", "M", "M2", "effective", "inverse", "total")
"""Σ1, ΣM, ΣM², ΣM_eff, Σ1/M_eff and ΣM_tot over events, with M_eff = (Σc)²/Σc²."""


class Channel(NamedTuple):
    """One generating function."""

    harmonic: int
    weight: int


TUPLES = Channel(0, UNIT)
"""The generating function that counts tuples."""


class Probe(NamedTuple):
    """The numerator ⟨e^{imnψ} G⟩ of one differential generating function."""

    channel: Channel
    multiple: int


class Correlator(NamedTuple):
    """A correlation of two or three flow vectors, on one side of the gap or on both (None)."""

    members: tuple[Channel, ...]  # harmonics carry a sign
    side: int | None = None

    def subsets(self) -> list[tuple[int, ...]]:
        places = range(len(self.members))
        return [subset for size in range(len(places) + 1) for subset in combinations(places, size)]


@dataclass(frozen=True)
class Binning:
    """A range of a spectrum's bins: "pt", "y", or the grid "pt_y"."""

    name: str
    edges: tuple[tuple[float, ...], ...]
    start: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def bins(self) -> slice:
        return slice(self.start, self.start + prod(self.shape))


class Fields:
    """Named arrays, laid end to end."""

    def __init__(self) -> None:
        self.size = 0
        self._places: dict[Hashable, tuple[int, tuple[int, ...]]] = {}

    def add(self, key: Hashable, *shape: int) -> None:
        self._places[key] = (self.size, shape)
        self.size += prod(shape)

    def span(self, key: Hashable) -> slice:
        start, shape = self._places[key]
        return slice(start, start + prod(shape))

    def view(self, rows: Array, key: Hashable) -> Array:
        """One field of rows that run along the last axis."""
        return rows[..., self.span(key)].reshape(*rows.shape[:-1], *self._places[key][1])


class Spectrum:
    """The sums kept in each bin of one selection."""

    def __init__(self, name: str, selection: Selection, config: Config, own: dict[int, Channel]) -> None:
        self.name = name
        self.orders = selection.orders or [o for o in (2, 4) if o <= max(config.reference.orders)]
        self.depth = max(self.orders) // 2 - 1  # the highest k in d{2k+m+1}
        self.binnings: list[Binning] = []
        self.bins = 0
        for axis in ("pt", "y", "pt_y") if selection.grid else ("pt", "y"):
            edges = tuple(tuple(getattr(selection, part) or ()) for part in axis.split("_"))
            if all(edges):
                self.binnings.append(Binning(axis, edges, self.bins))
                self.bins = self.binnings[-1].bins.stop
        self.requested = [
            Probe(own[n], m)
            for n in config.reference.harmonics
            for m in selection.multiples or ([1, 2] if n == 1 else [1])
        ]
        coupled = [Probe(channel, 1) for channel in own.values()] if config.acceptance.correct else []
        self.probes = sorted({*self.requested, *coupled})
        self.widest = max(probe.multiple for probe in self.probes)
        self.fourier = 2 * max(*own, *(probe.multiple * probe.channel.harmonic for probe in self.probes))
        if config.reference.method == "qcumulant":
            self.probes.append(Probe(TUPLES, self.widest))
        self.fields = Fields()

    def box(self, probe: Probe) -> tuple[int, int]:
        return self.depth + 1, self.depth + probe.multiple + 1


class Layout:
    """All the sums of one config."""

    def __init__(self, config: Config) -> None:
        reference = config.reference
        self.config, self.method = config, reference.method
        self.top = max(2, *reference.harmonics)
        self.harmonics = range(1, self.top + 1)
        self.depth = config.highest_order // 2
        self.sides = 1 if reference.gap is None else 2
        self.weights: list[Weight] = ["1"]
        for weight in map(reference.weight_of, reference.harmonics):
            if weight not in self.weights:
                self.weights.append(weight)
        self.own = {n: Channel(n, self.weights.index(reference.weight_of(n))) for n in self.harmonics}
        self.requested = [self.own[n] for n in reference.harmonics]
        everything = [Channel(n, w) for w in range(len(self.weights)) for n in self.harmonics]
        self.measured = everything if config.acceptance.correct else self.requested
        self.channels = self.measured + ([TUPLES] if self.method == "qcumulant" else [])
        self.spectra = [
            Spectrum(name, config.differential[name], config, self.own) for name in sorted(config.differential)
        ]
        self.size = 1 + max([self.depth, *(s.depth + s.widest for s in self.spectra)])
        self.rings = self._rings() if self.method == "points" else None

        self.correlators: list[Correlator] = []
        if config.acceptance.correct:
            self.correlators.append(self.elliptic_sign())
            pairs = combinations(range(len(self.weights)), 2)
            self.correlators += [pair(n, *weights) for weights, n in product(pairs, self.harmonics)]
        if self.sides == 2:
            self.correlators += [pair(n, w, w, side) for (n, w), side in product(everything, (0, 1))]

        self.fields = self._fields()
        if 16 * self.fields.size > limits.ROW_BYTES:
            raise FlowError(
                f"the sums would take {16 * self.fields.size / 2**20:.0f} MB for each subsample; the limit is "
                f"{limits.ROW_BYTES // 2**20} MB. Use fewer differential bins, harmonics or orders."
            )
        check_size(16 * self.fields.size * 32 * len(config.classes))

    def elliptic_sign(self) -> Correlator:
        directed = Channel(-1, self.own[1].weight)
        return Correlator((Channel(2, UNIT), directed, directed))

    def r0(self, channel: Channel) -> float:
        """A helper channel takes the r0 of the first harmonic with its weight."""
        given = self.config.reference.r0
        if not isinstance(given, dict):
            return given
        alike = [c for c in (channel, *self.requested) if c in self.requested and c.weight == channel.weight]
        key = str(alike[0].harmonic) if alike else "unit"
        if key not in given:
            raise FlowError('reference.r0 needs a number for "unit": the correction also measures flow with w = 1.')
        return given[key]

    def _rings(self) -> tuple[int, int]:
        reference = self.config.reference
        needed = {"p_max": self.depth, "q_max": 2 * (self.size - 1) + 1}
        for key, least in needed.items():
            if (given := getattr(reference, key)) is not None and given < least:
                raise FlowError(f"reference.{key} = {given} is too small for these orders. Use {least} or more.")
        return reference.p_max or max(3, needed["p_max"]), reference.q_max or max(8, needed["q_max"])

    def _fields(self) -> Fields:
        fields = Fields()
        fields.add("events", len(EVENT_SUMS))
        fields.add("w2", len(self.weights))
        fields.add("acceptance", self.sides, len(self.weights), 2, 2 * self.top + 1)
        fields.add("G", len(self.channels), *(self.rings or (self.size, self.size)))
        for correlator in self.correlators:
            fields.add(correlator, len(correlator.subsets()))
        self.integrated = fields.size
        for spectrum in self.spectra:
            spectrum.fields.add("particles", 1)
            spectrum.fields.add("share", 1)
            spectrum.fields.add("acceptance", spectrum.fourier + 1)
            for probe in spectrum.probes:
                spectrum.fields.add(probe, *(self.rings or spectrum.box(probe)))
            for side in range(self.sides):
                fields.add((spectrum.name, side), spectrum.bins, spectrum.fields.size)
        return fields


def pair(n: int, first: int, second: int, side: int | None = None) -> Correlator:
    """Harmonic n's flow vector under one weight, times its conjugate under another."""
    return Correlator((Channel(n, min(first, second)), Channel(-n, max(first, second))), side)


def check_size(size: int) -> None:
    if size > limits.SUMS_BYTES:
        raise FlowError(
            f"the sums would take {size / 2**30:.1f} GB; the limit is {limits.SUMS_BYTES // 2**30} GB. Use fewer "
            "bins or classes, or let events.run group runs of equal acceptance."
        )
