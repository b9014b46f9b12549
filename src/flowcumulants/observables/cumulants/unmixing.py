"""The acceptance correction of the differential cumulants.

In an uneven detector, d{2k+m+1} of one harmonic holds the v' of the others too: see the guide's
Eq. (18). Those equations are solved in each group and bin, with the group's own acceptance and
the V of the whole class.
"""

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...math import response, series, unfold
from ...math.response import DifferentialResponse, Sides, Size
from .generating import BinSums
from .integrated import IntegratedFlow
from .layout import UNIT, Probe


def _seen_from(sides: Sides, side: int, groups: slice, replicas: slice = slice(None)) -> Sides:
    """Take some groups' detectors, with that on the side of the particle of interest first."""

    def chosen(x: Array) -> Array:
        return x[replicas, groups]

    own = sides[side].map(chosen)
    if sides[0] is sides[1]:  # there is no gap
        return own, own
    return own, sides[1 - side].map(chosen)


class HarmonicUnmixing:
    """The equations for all d{2k+m+1} of one k.

    Args:
        flow: The corrected integrated flow.
        k: The same k as in d{2k+m+1}.
        bins: The selection's sums, which say what side and groups are meant.
        acceptance: The a'_k of the particles of interest, as (replica, group, bin, k).
        size: What the model needs for its terms in 1/M.
        measured: The d of each probe, as (replica, group, bin).

    Attributes:
        is_blind: Where the equations solved so far cannot tell the harmonics apart: (group, bin).
    """

    def __init__(
        self,
        flow: IntegratedFlow,
        k: int,
        bins: BinSums,
        acceptance: Array,
        size: Size,
        measured: dict[Probe, Array],
    ) -> None:
        self._flow = flow
        self._k = k
        self._acceptance = acceptance
        self._size = size
        self._measured = measured
        self._channels = flow.layout.channel_of_harmonic
        self.is_blind = np.zeros(acceptance.shape[1:3], bool)

        self._sides: dict[int, Sides] = {}
        self._established: set[int] = set()
        full_sample = []
        for n, channel in self._channels.items():
            sides = _seen_from(flow.sides[channel.weight], bins.side, bins.part)
            self._sides[n] = sides
            full_sample.append(_seen_from(sides, 0, slice(None), replicas=slice(0, 1)))
            if flow.groups.jackknife.sign(flow.power(channel, k + 1, True)) > 0:
                self._established.add(n)
        # Blindness is judged once, on the full sample, and holds for all replicas.
        self._matrix = response.differential_matrix(full_sample, acceptance[:1], k)[0]

    def corrected(self, probe: Probe) -> Array:
        """Give the d that a perfect detector would have measured, as (replica, group, bin)."""
        n = probe.channel.harmonic
        m = probe.multiple
        # A harmonic without flow has no equation worth solving, and must not spoil the others.
        harmonics = tuple(sorted(self._established | {n}))
        in_own_planes = self._solve(harmonics)
        v = in_own_planes[..., n - 1] if m == 1 else self._solve_multiple(probe, in_own_planes)
        weighted_flow, _ = self._signed_flows(n)
        own_flow = weighted_flow[..., n - 1, None]
        return series.differential_factor(self._k, m) * v * own_flow ** (2 * self._k + m)

    @cached_method
    def _solve(self, harmonics: tuple[int, ...]) -> Array:
        """Give v'_{p/p} as (replica, group, bin, p) for these harmonics, and 0 for the others."""
        unknowns = [n - 1 for n in harmonics]
        matrix = self._matrix[..., unknowns, :][..., unknowns]
        is_blind = unfold.ill_conditioned(matrix, self._k + 1)
        self.is_blind |= is_blind

        equations = [self._equation(n, 1) for n in harmonics]
        cumulants = [self._measured[Probe(self._channels[n], 1)] for n in harmonics]
        measured = np.stack(cumulants, axis=-1)
        start = np.zeros((*measured.shape[:-1], len(self._channels)))
        v = unfold.differential_flow(equations, measured, start, unknowns, self._flow.form)
        return np.where(is_blind[..., None], np.nan, v)

    def _solve_multiple(self, probe: Probe, in_own_planes: Array) -> Array:
        """Give v'_{mn/n} as (replica, group, bin), with the other harmonics' v'_{p/p} known."""
        n = probe.channel.harmonic
        equation = self._equation(n, probe.multiple)
        unknown = equation.harmonics.index(probe.multiple * n)
        start = np.zeros((*in_own_planes.shape[:-1], len(equation.harmonics)))
        start[..., : in_own_planes.shape[-1]] = in_own_planes
        measured = self._measured[probe][..., None]
        v = unfold.differential_flow([equation], measured, start, [unknown], self._flow.form)
        return v[..., unknown]

    @cached_method
    def _equation(self, n: int, m: int) -> DifferentialResponse:
        return DifferentialResponse(
            self._sides[n],
            n,
            self._k,
            m,
            self._signed_flows(n),
            self._acceptance,
            self._flow.form,
            self._size,
        )

    @cached_method
    def _signed_flows(self, n: int) -> tuple[Array, Array]:
        """Give the V_p (replica, 1, p) in harmonic n's equation, under its weight and under w = 1.

        A harmonic that is not significantly there counts as 0, unless it is n itself.
        """
        own_weight = self._channels[n].weight

        def counted_sizes(weight: int) -> Array:
            sizes, is_established = self._sizes(weight)
            is_counted = is_established.copy()
            if weight == own_weight:
                is_counted[n - 1] = True
            return np.where(is_counted, sizes, 0.0)

        weighted = self._flow.signs.flow[own_weight] * counted_sizes(own_weight)
        unit = self._flow.unit_signs(own_weight) * counted_sizes(UNIT)
        return weighted, unit

    @cached_method
    def _sizes(self, weight: int) -> tuple[Array, Array]:
        """Give |V_p| under one weight as (replica, 1, p), and whether each is significant.

        The replicas move V smoothly and keep it positive. `corrected` takes that step out again,
        since it multiplies by the same V that the equations divide by.
        """
        groups = self._flow.groups
        order = 2 * (self._k + 1)
        powers = groups.overall(self._flow.by_harmonic(weight, self._k + 1))
        relative_shift = np.clip(powers / powers[0] - 1, -1, 1)
        sizes = powers[0] ** (1 / order) * np.exp(relative_shift / order)
        return sizes[:, None], groups.jackknife.sign(powers) > 0
