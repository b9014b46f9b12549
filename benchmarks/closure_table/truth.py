"""What each result should be, from the true flow of the toy's events.

The package computes none of it.

An array is (event,) or (class,), where the classes are slices of 1% in centrality. The flow
changes by 0.3% (rms) within one, so they stand for infinitely narrow classes.
"""

from functools import cached_property

import awkward as ak
import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, j0, j1, jn_zeros

from . import columns
from .columns import Hardship

Array = np.ndarray

FIRST_ZERO = jn_zeros(0, 1)[0]
SORTER_EDGE = 0.3  # the particles beyond this y sort the events by shape
TOP_SHARE = 0.2


class Truth:
    """Of the emitted particles if the efficiency is corrected, and else of the detected ones."""

    def __init__(self, events: ak.Array, hardships: Hardship, knows_efficiency: bool) -> None:
        self.events = events
        self.hardships = hardships
        self.knows_efficiency = knows_efficiency
        self.weight = self._branch("weight")
        self.label = (self._branch("cent") - columns.CENTRALITY[0]).astype(int)

        # pT has a gamma distribution of shape 2. These are (soft or hard, event).
        emitted_mean = self._branch("mean_pt")
        edge = 2 * columns.HARD_PT / emitted_mean
        shares = np.array([1 - gammaincc(2, edge), gammaincc(2, edge)])
        pt_sums = np.array([1 - gammaincc(3, edge), gammaincc(3, edge)]) * emitted_mean
        if Hardship.EFFICIENCY in hardships and not knows_efficiency:
            shares *= np.array(columns.EFFICIENCIES)[:, None]
            pt_sums *= np.array(columns.EFFICIENCIES)[:, None]
        self.multiplicity = self._branch("emitted") * shares.sum(axis=0)
        self.hard_share = shares[1] / shares.sum(axis=0)
        self.mean_pt = pt_sums.sum(axis=0) / shares.sum(axis=0)

        # The complex flow, by harmonic: of the hard tracks, all tracks, and the forward detectors.
        soft = self._track_flow(columns.shapes(hardships)[0])
        self.hard = self._track_flow(columns.shapes(hardships)[1])
        self.V = {n: soft[n] + self.hard_share * (self.hard[n] - soft[n]) for n in soft}
        self.forward = self._flow(1.0)
        self.signal = columns.SIGNAL_FLOW * self.forward[2]
        self.spectators = np.exp(2j * self._branch("psi_rp"))

    def _branch(self, name: str) -> Array:
        return np.asarray(self.events[name])

    def _flow(self, shape: float) -> dict[int, Array]:
        planes = {2: "psi_rp", 3: "psi_3", 4: "psi_4"}
        flow = {
            n: shape * self._branch(f"v{n}") * np.exp(1j * n * self._branch(planes[n]))
            for n in planes
        }
        flow[4] += columns.RESPONSE * flow[2] ** 2
        return flow

    def _track_flow(self, shape: float) -> dict[int, Array]:
        """Clusters smear the flow a little, and the particles of jets have none."""
        flow = self._flow(shape)
        for n in flow:
            if Hardship.CLUSTERS in self.hardships:
                flow[n] *= 1 - columns.CLUSTER_SHARE * (
                    1 - np.exp(-((n * columns.CLUSTER_WIDTH) ** 2) / 2)
                )
            if Hardship.DIJETS in self.hardships:
                flow[n] /= 1 + columns.DIJET_SHARE
        return flow

    # Means

    def total(self, values: Array | float) -> Array:
        """The weighted sum in each class."""
        return np.bincount(self.label, self.weight * np.real(values))

    def mean(self, values: Array, places: int, share: Array | float = 1.0) -> Array:
        """In each class, over tuples of so many particles. An event has M^places of those."""
        tuples = share * self.multiplicity**places
        return self.total(tuples * values) / self.total(tuples)

    def average(self, by_class: Array, places: int = 0, share: Array | float = 1.0) -> float:
        """Over the classes: by events, or by tuples of so many particles."""
        return float(np.average(by_class, weights=self.total(share * self.multiplicity**places)))

    def pooled(self, values: Array, places: int) -> float:
        """Over all tuples, as a plain corr() is defined."""
        return self.average(self.mean(values, places), places)

    # In each class

    def moment(self, *harmonics: int) -> Array:
        """⟨∏ v_n²⟩."""
        return self.mean(
            np.prod([abs(self.V[n]) ** 2 for n in harmonics], axis=0), 2 * len(harmonics)
        )

    def power(self, n: int, order: int) -> Array:
        """V{order}^order."""
        second, fourth, sixth = (self.moment(*[n] * k) for k in (1, 2, 3))
        return {
            2: second,
            4: 2 * second**2 - fourth,
            6: (sixth - 9 * fourth * second + 12 * second**3) / 4,
        }[order]

    def differential(self, order: int) -> Array:
        """v'{order} V{order}^(order - 1) of the hard particles, in harmonic 2."""
        pair = self.hard[2] * self.V[2].conj()
        second = self.mean(pair, 2, self.hard_share)
        if order == 2:
            return second
        return 2 * second * self.moment(2) - self.mean(
            pair * abs(self.V[2]) ** 2, 4, self.hard_share
        )

    def symmetric(self) -> Array:
        """SC(2, 3)."""
        return self.moment(2, 3) - self.moment(2) * self.moment(3)

    def asymmetric(self) -> Array:
        """AC(2, 2, 3), the joint cumulant of v_2², v_2² and v_3²."""
        second = self.moment(2)
        with_third = self.moment(2, 2, 3) - self.moment(2, 2) * self.moment(3)
        return with_third - 2 * second * self.symmetric()

    def radial_flow(self) -> Array:
        """v0 of the hard particles, with all events alike."""
        share = self.mean(self.hard_share, 0)
        delta = self.mean_pt - self.mean(self.mean_pt, 0)[self.label]
        covariance = self.mean(self.hard_share * delta, 0)
        return covariance / (share * np.sqrt(self.mean(delta**2, 0)))

    def mixed(self) -> Array:
        """⟨V_4 V_2*²⟩."""
        return self.mean(self.V[4] * self.V[2].conj() ** 2, 3)

    @cached_property
    def delta_pt(self) -> Array:
        """For each event, from the mean of its class."""
        return self.mean_pt - self.mean(self.mean_pt, 1)[self.label]

    def pt_covariance(self) -> Array:
        return self.mean(abs(self.V[2]) ** 2 * self.delta_pt, 3)

    def pearson(self) -> Array:
        flow_variance = self.moment(2, 2) - self.moment(2) ** 2
        return self.pt_covariance() / np.sqrt(flow_variance * self.mean(self.delta_pt**2, 2))

    # Whole results

    def flow(self, n: int, order: int, places: int = 0) -> float:
        return self.average(self.power(n, order), places) ** (1 / order)

    def diluted_pair(self) -> float:
        """⟨v_2²⟩ of all pairs, once dijets have been added."""
        dilution = 1 if Hardship.DIJETS in self.hardships else 1 + columns.DIJET_SHARE
        return self.pooled(abs(self.V[2]) ** 2, 2) / dilution**2

    def ridge(self) -> float:
        """The long range's pairs for each trigger, above their minimum in Δφ."""
        dead = 0.58 * (Hardship.HOLE in self.hardships) + 0.4 * (Hardship.HOLES in self.hardships)
        partners = self.pooled(self.multiplicity, 1) * (1 - dead / (2 * np.pi))
        in_range = (1 - columns.LONG_RANGE[0] / 2) ** 2
        dphi = np.linspace(0, np.pi, 2000)
        shape = sum(2 * self.pooled(abs(self.V[n]) ** 2, 2) * np.cos(n * dphi) for n in self.V)
        above = (shape - shape.min())[: shape.argmin()]
        return partners * in_range * above.sum() / len(dphi)

    def flow_between(self, low: float, high: float) -> float:
        """V_2{2} in a part of the class."""
        inside = slice(int(low - columns.CENTRALITY[0]), int(high - columns.CENTRALITY[0]))
        return float(np.average(self.moment(2)[inside], weights=self.total(1.0)[inside])) ** 0.5

    def hard_flow(self, order: int) -> float:
        return self.average(self.differential(order)) / self.flow(2, order) ** (order - 1)

    def scalar_product(self, particles: Array, detector: Array, share: Array | float = 1) -> float:
        """`share` is that of the particles of interest in each event."""
        product = self.mean(particles * detector.conj(), 0, share)
        return self.average(product / np.sqrt(self.mean(abs(detector) ** 2, 0)))

    def event_plane(
        self, particles: Array, detector: Array, share: Array | float = 1
    ) -> tuple[float, float]:
        """From the mean flow, for a perfect resolution, to the scalar product, for a poor one."""
        mean = self.scalar_product(particles, detector / abs(detector), share)
        return mean, self.scalar_product(particles, detector, share)

    def lee_yang(self, particles: Array) -> float:
        """V ⟨v' J1(r V)⟩ / ⟨V J1(r V)⟩, with V = 2.405 / r from the first zero of ⟨J0(r V)⟩.

        These are the equations of Bhalerao, Borghini and Ollitrault for a flow that fluctuates.
        """
        size = abs(self.V[2])
        along = (particles * self.V[2].conj()).real / size
        values = []
        for label in range(self.label.max() + 1):
            inside = self.label == label
            values.append(_at_first_zero(size[inside], along[inside], self.weight[inside]))
        return self.average(np.array(values))

    def top_shape_flow(self) -> float:
        """V_2{2} of the events with the largest q, recentred in each class, run and vertex bin."""
        q = self._recentred_q()
        is_top = np.zeros(len(q))
        for label in range(self.label.max() + 1):
            falling = np.flatnonzero(self.label == label)[np.argsort(-q[self.label == label])]
            is_top[falling] = (
                np.cumsum(self.weight[falling]) <= TOP_SHARE * self.weight[falling].sum()
            )
        return self.average(self.mean(abs(self.V[2]) ** 2, 2, is_top)) ** 0.5

    def _recentred_q(self) -> Array:
        phi, pt, y = (
            np.asarray(ak.flatten(self.events[f"trk_{name}"])) for name in ("phi", "pt", "y")
        )
        event = np.repeat(np.arange(len(self.label)), np.asarray(ak.num(self.events.trk_phi)))
        sorts = y > SORTER_EDGE
        corrections = np.ones(sorts.sum())
        if Hardship.EFFICIENCY in self.hardships and self.knows_efficiency:
            corrections /= np.where(pt[sorts] < columns.HARD_PT, *columns.EFFICIENCIES)

        def summed(values: Array | float) -> Array:
            return np.bincount(event[sorts], corrections * values, len(self.label))

        group = (self.label * (max(columns.RUNS) + 1) + self._branch("run")) * 2 + (
            self._branch("vz") > 0
        )
        count = summed(1.0)
        squares = np.zeros(len(count))
        for wave in (np.cos, np.sin):
            component = summed(wave(2 * phi[sorts]))
            centre = np.bincount(group, component)[group] / np.bincount(group, count)[group]
            squares += (component - count * centre) ** 2
        return np.sqrt(squares / np.maximum(summed(corrections), 1))


def _at_first_zero(size: Array, along: Array, weight: Array) -> float:
    guess = FIRST_ZERO / np.average(size, weights=weight)
    r = brentq(lambda r: weight @ j0(r * size), 0.6 * guess, 1.5 * guess)
    slopes = weight * j1(r * size)
    return FIRST_ZERO / r * (slopes @ along) / (slopes @ size)
