"""The detector as the sums describe it, and the signs of the flow amplitudes."""

from itertools import combinations

import numpy as np

from ...finishing.groups import Groups
from ...hints import Array
from ...layout import UNIT, Correlator, pair
from ...math import response, unfold
from ...math.response import Detector, Sides


def detector(groups: Groups, weight: int, side: int | None = None) -> Detector:
    """The acceptance on one side of the gap, or on both together."""
    sums = groups.field("acceptance")
    sums = sums.sum(axis=2) if side is None else sums[:, :, side]
    absolute, signed, unit = sums[:, :, weight, 0], sums[:, :, weight, 1], sums[:, :, UNIT, 0]
    norm, count = absolute[..., :1].real, unit[..., :1].real
    return Detector(absolute.conj() / norm, unit.conj() / count, signed / count, (signed[..., :1].real / norm) ** 2)


def sides(groups: Groups, weight: int) -> Sides:
    detectors = [detector(groups, weight, side) for side in range(groups.layout.sides)]
    return detectors[0], detectors[-1]


def connected(groups: Groups, correlator: Correlator) -> Array:
    """The cumulant of a correlator's flow vectors, for each group."""
    sums = groups.field(correlator)
    mean = {subset: sums[..., i] / sums[..., 0].real for i, subset in enumerate(correlator.subsets())}
    if len(correlator.members) == 2:
        return (mean[0, 1] - mean[0,] * mean[1,]).real
    pairs = mean[0, 1] * mean[2,] + mean[0, 2] * mean[1,] + mean[1, 2] * mean[0,]
    return (mean[0, 1, 2] - pairs + 2 * mean[0,] * mean[1,] * mean[2,]).real


def flow_products(groups: Groups, first: int, second: int, side: int | None = None) -> Array:
    """V_p under one weight times V_p under another, as (replica, p).

    The harmonics are unmixed first: what leaks from a strong one could turn a weak one's sign.
    """
    layout = groups.layout
    measured = np.stack([connected(groups, pair(n, first, second, side)) for n in layout.harmonics], axis=-1)
    matrix = response.pair_matrix(detector(groups, first, side), detector(groups, second, side), layout.top)
    return groups.overall(unfold.solve(matrix, measured))


class Signs:
    """The sign of each V_p under each weight, in a frame common to all weights.

    V_2's sign is physical. For other harmonics a turn of the plane flips all weights together,
    so the harmonic's own weight counts as positive.
    """

    def __init__(self, groups: Groups) -> None:
        layout = groups.layout
        count = len(layout.weights)
        self._relative = np.ones((count, count, layout.top))
        for first, second in combinations(range(count), 2):
            sign = groups.jackknife.sign(flow_products(groups, first, second))
            self._relative[first, second] = self._relative[second, first] = sign
        v2_measured = float(groups.jackknife.sign(groups.overall(connected(groups, layout.elliptic_sign()))))
        anchors = [UNIT if p == 2 else layout.own[p].weight for p in layout.harmonics]
        relative = self._relative[:, anchors, np.arange(layout.top)]
        self.flow = np.where(relative == 0, 1.0, relative)  # (weight, p)
        self.flow[:, 1] *= v2_measured or layout.config.acceptance.v2_sign

    def unit(self, weight: int, established: Array) -> Array:
        """The signs of the unit-weight V_p that go with one weight's; 0 to count it as no flow.

        Where the two are not correlated but the unit-weight flow is `established`, it is the
        weighted one that vanishes, and either sign will do.
        """
        relative = self._relative[weight, UNIT]
        return np.where(relative != 0, self.flow[weight] * relative, self.flow[UNIT] * established)
