"""The detector as the sums describe it, and the signs of the flow amplitudes."""

from itertools import combinations

import numpy as np

from ...core.hints import Array
from ...math import multisets, response, unfold
from ...math.response import ReferenceAcceptance, Sides
from .groups import FlowSums
from .layout import UNIT, SideMoment, pair


def detector(sums: FlowSums, weight: int, side: int | None = None) -> ReferenceAcceptance:
    """The acceptance on one side of the gap, or on both together."""
    fourier = sums.block("acceptance")
    fourier = fourier.sum(axis=2) if side is None else fourier[:, :, side]
    absolute, signed, unit = (
        fourier[:, :, weight, 0],
        fourier[:, :, weight, 1],
        fourier[:, :, UNIT, 0],
    )
    norm, count = absolute[..., :1].real, unit[..., :1].real
    return ReferenceAcceptance(
        absolute.conj() / norm,
        unit.conj() / count,
        signed / count,
        (signed[..., :1].real / norm) ** 2,
    )


def sides(sums: FlowSums, weight: int) -> Sides:
    detectors = [detector(sums, weight, side) for side in range(sums.layout.sides)]
    return detectors[0], detectors[-1]


def connected(sums: FlowSums, correlator: SideMoment) -> Array:
    """The cumulant of a correlator's flow vectors, for each group."""
    block, subsets = sums.block(correlator.name), correlator.subsets()
    cumulant = multisets.cumulants(
        lambda subset: block[..., subsets.index(subset)] / block[..., 0].real
    )
    return cumulant(subsets[-1]).real


def flow_products(sums: FlowSums, first: int, second: int, side: int | None = None) -> Array:
    """V_p under one weight times V_p under another, as (replica, p).

    The harmonics are unmixed first: what leaks from a strong one could turn a weak one's sign.
    """
    layout = sums.layout
    measured = np.stack(
        [connected(sums, pair(n, first, second, side)) for n in layout.harmonics], axis=-1
    )
    matrix = response.pair_matrix(
        detector(sums, first, side), detector(sums, second, side), layout.highest_harmonic
    )
    return sums.groups.overall(unfold.solve(matrix, measured))


class Signs:
    """The sign of each V_p under each weight, in a frame common to all weights.

    V_2's sign is physical. For other harmonics a turn of the plane flips all weights together,
    so the harmonic's own weight counts as positive.
    """

    def __init__(self, sums: FlowSums) -> None:
        layout = sums.layout
        count = len(layout.weights)
        self._relative = np.ones((count, count, layout.highest_harmonic))
        for first, second in combinations(range(count), 2):
            sign = sums.jackknife.sign(flow_products(sums, first, second))
            self._relative[first, second] = self._relative[second, first] = sign
        v2_measured = float(
            sums.jackknife.sign(sums.groups.overall(connected(sums, layout.elliptic_sign())))
        )
        anchors = [
            UNIT if p == 2 else layout.channel_of_harmonic[p].weight for p in layout.harmonics
        ]
        relative = self._relative[:, anchors, np.arange(layout.highest_harmonic)]
        self.flow = np.where(relative == 0, 1.0, relative)  # (weight, p)
        self.flow[:, 1] *= v2_measured or layout.config.acceptance.v2_sign

    def unit(self, weight: int, established: Array) -> Array:
        """The signs of the unit-weight V_p that go with one weight's; 0 to count it as no flow.

        Where the two are not correlated but the unit-weight flow is `established`, it is the
        weighted one that vanishes, and either sign will do.
        """
        relative = self._relative[weight, UNIT]
        return np.where(relative != 0, self.flow[weight] * relative, self.flow[UNIT] * established)
