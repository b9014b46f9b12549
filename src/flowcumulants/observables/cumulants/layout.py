"""Which generating functions a config needs, and the names of their blocks."""

from itertools import combinations, product
from typing import NamedTuple

from ...config import Config, Lookup, Selection
from ...errors import FlowError
from ...selection.sets import Balanced, ParticleSets

UNIT = 0
"""The index of the weight w = 1 in `Layout.weights`."""

EVENT_SUMS = ("events", "M", "M2", "effective", "inverse", "total")
"""Σ1, ΣM, ΣM², ΣM_eff, Σ1/M_eff and ΣM_tot over events, with M_eff = (Σc)²/Σc²."""

_GUIDE_RINGS = 3  # the guide's p_max, which serves up to order 6
_GUIDE_POINTS_PER_RING = 8  # and its q_max


class Channel(NamedTuple):
    """One generating function G of the guide's Eq. (3): a harmonic under one weight."""

    harmonic: int
    weight: int  # an index into `Layout.weights`

    def __str__(self) -> str:
        return f"n={self.harmonic} w={self.weight}"


TUPLES = Channel(0, UNIT)
"""With harmonic 0 every tuple gives 1, so this generating function counts the tuples."""


class Probe(NamedTuple):
    """The numerator ⟨e^{imnψ} G⟩ of one differential generating function, the guide's Eq. (10)."""

    channel: Channel
    multiple: int  # m

    def __str__(self) -> str:
        return f"D {self.channel} m={self.multiple}"


class SideMoment(NamedTuple):
    """A correlation of two or three flow vectors, which tells the signs of the flow.

    Attributes:
        name: That of its block.
        members: The flow vectors. A negative harmonic stands for the conjugate.
        side: The side of the gap, or None for both together.
    """

    name: str
    members: tuple[Channel, ...]
    side: int | None = None

    def subsets(self) -> list[tuple[int, ...]]:
        """List all subsets of the members' indices, from the empty one to the whole."""
        indices = range(len(self.members))
        subsets: list[tuple[int, ...]] = []
        for size in range(len(indices) + 1):
            subsets += combinations(indices, size)
        return subsets


def pair(n: int, first: int, second: int, side: int | None = None) -> SideMoment:
    """Describe harmonic n's flow vector under one weight, times its conjugate under another."""
    lower, higher = sorted((first, second))
    name = f"pair n={n} w={lower},{higher}"
    if side is not None:
        name += f" side={side}"
    return SideMoment(name, (Channel(n, lower), Channel(-n, higher)), side)


class SpectrumLayout:
    """The sums that are kept in each bin of one selection.

    Attributes:
        orders: The orders 2k + 2 of the V that the selection's d{2k+m+1} are divided by.
        depths: The k of each of those orders.
        depth: The highest k.
        requested: The numerators whose v' is reported.
        probes: All numerators, with those that only the correction or the counting needs.
        highest_multiple: The highest m.
        highest_k: The highest k of the acceptance coefficients a'_k.
    """

    def __init__(
        self,
        name: str,
        selection: Selection,
        config: Config,
        channel_of_harmonic: dict[int, Channel],
    ) -> None:
        reference = config.reference
        self.name = name
        self.selection = selection
        self.bins = selection.bins
        usual_orders = [order for order in (2, 4) if order <= max(reference.orders)]
        self.orders = selection.orders or usual_orders
        self.depths = [order // 2 - 1 for order in self.orders]
        self.depth = max(self.depths)

        self.requested: list[Probe] = []
        for n in reference.harmonics:
            usual_multiples = [1, 2] if n == 1 else [1]
            for m in selection.multiples or usual_multiples:
                self.requested.append(Probe(channel_of_harmonic[n], m))

        probes = set(self.requested)
        if config.acceptance.correct:  # an uneven detector couples all harmonics
            probes |= {Probe(channel, 1) for channel in channel_of_harmonic.values()}
        self.probes = sorted(probes)
        self.highest_multiple = max(probe.multiple for probe in probes)
        harmonics = [probe.multiple * probe.channel.harmonic for probe in probes]
        self.highest_k = 2 * max(*channel_of_harmonic, *harmonics)
        if reference.method == "qcumulant":
            self.probes.append(self.counting_probe)

    @property
    def counting_probe(self) -> Probe:
        """The numerator that counts each bin's tuples. Only Q-cumulants have it."""
        return Probe(TUPLES, self.highest_multiple)

    def series_shape(self, probe: Probe) -> tuple[int, int]:
        """Give the numbers of powers of z̄ and of z that a numerator's series needs."""
        return self.depth + 1, self.depth + probe.multiple + 1

    def block(self, side: int, name: str | Probe) -> str:
        """Give the full name of one of this selection's blocks."""
        return f"cumulants/{self.name}/side {side}/{name}"


class Layout:
    """The generating functions of one config.

    Attributes:
        weights: The distinct flow weights w, with w = 1 first.
        sides: 2 with a gap, and otherwise 1.
        harmonics: Those that the correction couples, from 1 to `highest_harmonic`.
        depth: The highest k of c{2k}.
        channel_of_harmonic: Each harmonic under its own weight.
        requested: The channels whose V is reported.
        measured: Those whose V is computed. The correction needs each harmonic under each weight.
        channels: Those that are summed: the measured ones, and `TUPLES` for Q-cumulants.
        spectra: One for each selection.
        series_size: How many powers of z, and of z̄, the series of G has.
        rings: For the method "points", the numbers of rings and of points on each.
        side_moments: The correlations that tell signs, and compare the sides of a gap.
    """

    def __init__(self, sets: ParticleSets) -> None:
        config = sets.config
        self.config = config
        self.method = config.reference.method
        self.weights = sets.flow_weights
        self.sides = len(sets.sides)
        self.highest_harmonic = max(2, *config.reference.harmonics)
        self.harmonics = range(1, self.highest_harmonic + 1)
        self.depth = config.highest_order // 2

        self.channel_of_harmonic: dict[int, Channel] = {}
        for n in self.harmonics:
            weight = self.weights.index(sets.flow_weight(n))
            self.channel_of_harmonic[n] = Channel(n, weight)
        self.requested = [self.channel_of_harmonic[n] for n in config.reference.harmonics]
        self.measured = self._all_channels() if config.acceptance.correct else self.requested
        self.channels = list(self.measured)
        if self.method == "qcumulant":
            self.channels.append(TUPLES)

        self.spectra: list[SpectrumLayout] = []
        highest_power = self.depth
        for name, selection in sorted(config.differential.items()):
            spectrum = SpectrumLayout(name, selection, config, self.channel_of_harmonic)
            self.spectra.append(spectrum)
            highest_power = max(highest_power, spectrum.depth + spectrum.highest_multiple)
        self.series_size = 1 + highest_power
        self.rings = self._rings() if self.method == "points" else None
        self.side_moments = self._side_moments()

    def _all_channels(self) -> list[Channel]:
        weights = range(len(self.weights))
        return [Channel(n, weight) for weight, n in product(weights, self.harmonics)]

    def _side_moments(self) -> list[SideMoment]:
        moments = []
        if self.config.acceptance.correct:
            moments.append(self.elliptic_sign())
            for first, second in combinations(range(len(self.weights)), 2):
                moments += [pair(n, first, second) for n in self.harmonics]
        if self.sides == 2:
            for n, weight in self._all_channels():
                moments += [pair(n, weight, weight, side) for side in (0, 1)]
        return moments

    def elliptic_sign(self) -> SideMoment:
        """Describe ⟨cos(2φ₁ - φ₂ - φ₃)⟩ = V_2 V_1², which has the sign of V_2."""
        directed = Channel(-1, self.channel_of_harmonic[1].weight)
        return SideMoment("sign of v2", (Channel(2, UNIT), directed, directed))

    def weight_name(self, index: int) -> str | None:
        """Describe one of `weights` in a few words. The unit weight gives None."""
        if index == UNIT:
            return None
        weight = self.weights[index]
        given = weight.weight if isinstance(weight, Balanced) else weight
        name = f"histogram in {', '.join(given.axes)}" if isinstance(given, Lookup) else given
        if isinstance(weight, Balanced):
            return f"{name}, less its part along pT"
        return name

    def r0(self, channel: Channel) -> float:
        """Give the radius of a channel's innermost ring, in the guide's Eq. (5).

        A channel that only the correction needs takes that of the first requested harmonic with
        the same weight.
        """
        given = self.config.reference.r0
        if not isinstance(given, dict):
            return given
        same_weight = [other for other in self.requested if other.weight == channel.weight]
        if channel in same_weight:
            key = str(channel.harmonic)
        elif same_weight:
            key = str(same_weight[0].harmonic)
        else:
            key = "unit"
        if key not in given:
            raise FlowError(
                'reference.r0 needs a number for "unit": the correction also measures flow with '
                "w = 1."
            )
        return given[key]

    def _rings(self) -> tuple[int, int]:
        """Give the numbers of rings and of points on each: the guide's, or more if needed."""
        reference = self.config.reference
        needed = {"p_max": self.depth, "q_max": 2 * (self.series_size - 1) + 1}
        for key, least in needed.items():
            given = getattr(reference, key)
            if given is not None and given < least:
                raise FlowError(
                    f"reference.{key} = {given} is too small for these orders. Use {least} or more."
                )
        rings = reference.p_max or max(_GUIDE_RINGS, needed["p_max"])
        points = reference.q_max or max(_GUIDE_POINTS_PER_RING, needed["q_max"])
        return rings, points
