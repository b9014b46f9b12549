"""Which generating functions a config needs, and the names of their blocks."""

from itertools import combinations, product
from typing import NamedTuple

from ...config import Config, Lookup, Selection
from ...errors import FlowError
from ...selection.sets import Balanced, ParticleSets

UNIT = 0
"""The place of the unit weight among the weights."""

EVENT_SUMS = ("events", "M", "M2", "effective", "inverse", "total")
"""Σ1, ΣM, ΣM², ΣM_eff, Σ1/M_eff and ΣM_tot over events, with M_eff = (Σc)²/Σc²."""


class Channel(NamedTuple):
    """One generating function."""

    harmonic: int
    weight: int

    def __str__(self) -> str:
        return f"n={self.harmonic} w={self.weight}"


TUPLES = Channel(0, UNIT)
"""The generating function that counts tuples."""


class Probe(NamedTuple):
    """The numerator ⟨e^{imnψ} G⟩ of one differential generating function."""

    channel: Channel
    multiple: int

    def __str__(self) -> str:
        return f"D {self.channel} m={self.multiple}"


class SideMoment(NamedTuple):
    """A correlation of two or three flow vectors, on one side of the gap or on both (None)."""

    name: str
    members: tuple[Channel, ...]  # harmonics carry a sign
    side: int | None = None

    def subsets(self) -> list[tuple[int, ...]]:
        places = range(len(self.members))
        return [subset for size in range(len(places) + 1) for subset in combinations(places, size)]


def pair(n: int, first: int, second: int, side: int | None = None) -> SideMoment:
    """Harmonic n's flow vector under one weight, times its conjugate under another."""
    first, second = sorted((first, second))
    name = f"pair n={n} w={first},{second}" + ("" if side is None else f" side={side}")
    return SideMoment(name, (Channel(n, first), Channel(-n, second)), side)


class Spectrum:
    """The sums kept in each bin of one selection."""

    def __init__(
        self,
        name: str,
        selection: Selection,
        config: Config,
        channel_of_harmonic: dict[int, Channel],
    ) -> None:
        self.name, self.selection, self.bins = name, selection, selection.bins
        self.orders = selection.orders or [
            order for order in (2, 4) if order <= max(config.reference.orders)
        ]
        self.depth = max(self.orders) // 2 - 1  # the highest k in d{2k+m+1}
        self.requested = [
            Probe(channel_of_harmonic[n], m)
            for n in config.reference.harmonics
            for m in selection.multiples or ([1, 2] if n == 1 else [1])
        ]
        coupled = (
            [Probe(channel, 1) for channel in channel_of_harmonic.values()]
            if config.acceptance.correct
            else []
        )
        self.probes = sorted({*self.requested, *coupled})
        self.highest_multiple = max(probe.multiple for probe in self.probes)
        self.highest_k = 2 * max(
            *channel_of_harmonic,
            *(probe.multiple * probe.channel.harmonic for probe in self.probes),
        )
        if config.reference.method == "qcumulant":
            self.probes.append(Probe(TUPLES, self.highest_multiple))

    def box(self, probe: Probe) -> tuple[int, int]:
        """The shape of a numerator's series."""
        return self.depth + 1, self.depth + probe.multiple + 1

    def block(self, side: int, name: object) -> str:
        return f"cumulants/{self.name}/side {side}/{name}"


class Layout:
    def __init__(self, sets: ParticleSets) -> None:
        config = self.config = sets.config
        self.method, self.weights, self.sides = (
            config.reference.method,
            sets.flow_weights,
            len(sets.sides),
        )
        self.highest_harmonic = max(2, *config.reference.harmonics)
        self.harmonics = range(1, self.highest_harmonic + 1)
        self.depth = config.highest_order // 2
        self.channel_of_harmonic = {
            n: Channel(n, self.weights.index(sets.flow_weight(n))) for n in self.harmonics
        }
        self.requested = [self.channel_of_harmonic[n] for n in config.reference.harmonics]
        everything = [
            Channel(n, weight) for weight in range(len(self.weights)) for n in self.harmonics
        ]
        self.measured = everything if config.acceptance.correct else self.requested
        self.channels = self.measured + ([TUPLES] if self.method == "qcumulant" else [])
        self.spectra = [
            Spectrum(name, table, config, self.channel_of_harmonic)
            for name, table in sorted(config.differential.items())
        ]
        self.series_size = 1 + max(
            [self.depth, *(each.depth + each.highest_multiple for each in self.spectra)]
        )
        self.rings = self._rings() if self.method == "points" else None

        self.correlators: list[SideMoment] = []
        if config.acceptance.correct:
            self.correlators.append(self.elliptic_sign())
            pairs = combinations(range(len(self.weights)), 2)
            self.correlators += [pair(n, *weights) for weights, n in product(pairs, self.harmonics)]
        if self.sides == 2:
            self.correlators += [
                pair(n, weight, weight, side) for (n, weight), side in product(everything, (0, 1))
            ]

    def elliptic_sign(self) -> SideMoment:
        directed = Channel(-1, self.channel_of_harmonic[1].weight)
        return SideMoment("sign of v2", (Channel(2, UNIT), directed, directed))

    def weight_name(self, place: int) -> str | None:
        """A weight in a few words; None for 1."""
        weight = self.weights[place]
        given = weight.weight if isinstance(weight, Balanced) else weight
        name = f"histogram in {', '.join(given.axes)}" if isinstance(given, Lookup) else given
        return (
            None
            if place == UNIT
            else f"{name}, less its part along pT"
            if isinstance(weight, Balanced)
            else name
        )

    def r0(self, channel: Channel) -> float:
        """A helper channel takes the r0 of the first harmonic with its weight."""
        given = self.config.reference.r0
        if not isinstance(given, dict):
            return given
        alike = [
            c
            for c in (channel, *self.requested)
            if c in self.requested and c.weight == channel.weight
        ]
        key = str(alike[0].harmonic) if alike else "unit"
        if key not in given:
            raise FlowError(
                'reference.r0 needs a number for "unit": the correction also measures flow with w = 1.'
            )
        return given[key]

    def _rings(self) -> tuple[int, int]:
        reference = self.config.reference
        needed = {"p_max": self.depth, "q_max": 2 * (self.series_size - 1) + 1}
        for key, least in needed.items():
            if (given := getattr(reference, key)) is not None and given < least:
                raise FlowError(
                    f"reference.{key} = {given} is too small for these orders. Use {least} or more."
                )
        return reference.p_max or max(3, needed["p_max"]), reference.q_max or max(
            8, needed["q_max"]
        )
