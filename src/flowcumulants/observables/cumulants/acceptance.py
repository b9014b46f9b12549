"""The detector as the sums describe it, and the signs of the flow amplitudes.

A `weight` here is an index into `Layout.weights`, and p runs over the harmonics from 1.
"""

from itertools import combinations

import numpy as np

from ...core.hints import Array
from ...math import multisets, response, unfold
from ...math.response import ReferenceAcceptance, Sides
from .groups import FlowSums
from .layout import UNIT, SideMoment, pair


def detector(sums: FlowSums, weight: int, side: int | None = None) -> ReferenceAcceptance:
    """Give each group's a_k, the guide's Eq. (16), on one side of the gap or on both together."""
    by_side = sums.block("acceptance")  # (replica, group, side, weight, signed, k)
    fourier = by_side.sum(axis=2) if side is None else by_side[:, :, side]
    absolute = fourier[:, :, weight, 0]  # Σ c |w| e^{ikφ}
    signed = fourier[:, :, weight, 1]  # Σ c w e^{ikφ}
    unit = fourier[:, :, UNIT, 0]  # Σ c e^{ikφ}
    total_weight = absolute[..., :1].real
    count = unit[..., :1].real
    return ReferenceAcceptance(
        absolute.conj() / total_weight,
        unit.conj() / count,
        signed / count,
        (signed[..., :1].real / total_weight) ** 2,
    )


def sides(sums: FlowSums, weight: int) -> Sides:
    """Give the acceptance on each side of the gap. Without a gap, both are the same object."""
    detectors = [detector(sums, weight, side) for side in range(sums.layout.sides)]
    return detectors[0], detectors[-1]


def connected(sums: FlowSums, moment: SideMoment) -> Array:
    """Compute the joint cumulant of a moment's flow vectors, as (replica, group)."""
    block = sums.block(moment.name)
    subsets = moment.subsets()

    def mean(subset: tuple[int, ...]) -> Array:
        return block[..., subsets.index(subset)] / block[..., 0].real

    cumulant = multisets.cumulants(mean)
    return cumulant(subsets[-1]).real


def flow_products(sums: FlowSums, first: int, second: int, side: int | None = None) -> Array:
    """Compute V_p under the first weight times V_p under the second, as (replica, p).

    The harmonics are unmixed first: what leaks from a strong one could turn a weak one's sign.
    """
    layout = sums.layout
    pairs = [connected(sums, pair(n, first, second, side)) for n in layout.harmonics]
    matrix = response.pair_matrix(
        detector(sums, first, side), detector(sums, second, side), layout.highest_harmonic
    )
    unmixed = unfold.solve(matrix, np.stack(pairs, axis=-1))
    return sums.groups.overall(unmixed)


def _relative_signs(sums: FlowSums) -> Array:
    """Give the sign of V_p under one weight against another, as (weight, weight, p).

    It is 0 where the two are not significantly correlated.
    """
    count = len(sums.layout.weights)
    relative = np.ones((count, count, sums.layout.highest_harmonic))
    for first, second in combinations(range(count), 2):
        signs = sums.jackknife.sign(flow_products(sums, first, second))
        relative[first, second] = signs
        relative[second, first] = signs
    return relative


def _sign_of_v2(sums: FlowSums) -> float:
    """Measure the sign of V_2 against the plane of V_1, or else take it from the config."""
    layout = sums.layout
    correlation = sums.groups.overall(connected(sums, layout.elliptic_sign()))
    measured = float(sums.jackknife.sign(correlation))
    if measured:
        return measured
    return layout.config.acceptance.v2_sign


class Signs:
    """The sign of each V_p under each weight, in a frame common to all weights.

    V_2's sign is physical. For other harmonics a turn of the plane flips all weights together,
    so the harmonic's own weight counts as positive.

    Attributes:
        flow: +1 or -1, as (weight, p).
    """

    def __init__(self, sums: FlowSums) -> None:
        layout = sums.layout
        self._relative = _relative_signs(sums)
        positive_weights = [layout.channel_of_harmonic[p].weight for p in layout.harmonics]
        positive_weights[1] = UNIT  # the sign of V_2 is measured with w = 1
        relative = self._relative[:, positive_weights, np.arange(layout.highest_harmonic)]
        self.flow = np.where(relative == 0, 1.0, relative)
        self.flow[:, 1] *= _sign_of_v2(sums)

    def unit(self, weight: int, established: Array) -> Array:
        """Give the signs (p,) of the unit-weight V_p that go with one weight's; 0 is no flow.

        Where the two are not correlated but the unit-weight flow is `established`, it is the
        weighted one that vanishes, and either sign will do.
        """
        relative = self._relative[weight, UNIT]
        if_correlated = self.flow[weight] * relative
        return np.where(relative != 0, if_correlated, self.flow[UNIT] * established)
