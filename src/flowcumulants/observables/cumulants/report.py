"""The rows of the integrated flow, with the guide's estimates of their errors beside them."""

import numpy as np

from ...core.hints import Array
from ...math import jackknife
from ...results.measurement import Key
from ..framework.sample import Sample
from . import acceptance
from .descriptions import describe, describe_coefficient
from .integrated import IntegratedFlow
from .layout import Channel


class IntegratedReport:
    """Adds the measurements of one channel to a class of events."""

    def __init__(self, flow: IntegratedFlow, channel: Channel, sample: Sample) -> None:
        self._flow = flow
        self._channel = channel
        self._sample = sample
        self._events = flow.sums.effective_events()  # (1 + run,)
        self._resolution = flow.resolution(channel.weight)  # (replica, 1 + run)

    def add_all(self) -> None:
        """Add c{2k}, V^{2k} and V of each order, and the acceptance coefficients a_k."""
        for corrected in self._flow.versions:
            for order in self._sample.config.reference.orders:
                power = self._flow.combined(self._channel, order // 2, corrected)
                if not corrected:
                    self._add_cumulant(order, power)
                self._add("V_power", corrected, order, power)
                self._add_flow(order, corrected, power)
        self._add_acceptance()

    def _add(self, quantity: str, corrected: bool, order: int, x: Array, **columns: Array) -> None:
        n = self._channel.harmonic
        key = Key(quantity, corrected, n, n, order)
        self._sample.add(key, describe(key, self._flow.layout), x, (), **columns)

    def _add_cumulant(self, order: int, power: Array) -> None:
        """Add c{2k}, with the size ⟨w²⟩^k M_tot^{1-2k} that nonflow is expected to give it."""
        flow = self._flow
        k = order // 2
        detected = flow.groups.combine(flow.sums.mean("total"))[0]
        mean_w2 = flow.groups.combine(flow.mean_w2[..., self._channel.weight])[0]
        self._add(
            "c",
            False,
            order,
            power * flow.factors[k - 1],
            paper_error=1 / (self._resolution[0] ** order * np.sqrt(self._events)),
            nonflow_scale=mean_w2**k * detected ** (1.0 - order),
        )

    def _add_flow(self, order: int, corrected: bool, power: Array) -> None:
        """Add V, which is undefined where its power is not positive, and χ = V √(M/⟨w²⟩)."""
        errors = self._sample.jackknife
        v = jackknife.power(power, 1 / order)
        chi = jackknife.product(v, self._resolution)
        self._add(
            "V",
            corrected,
            order,
            v,
            chi=chi[0],
            chi_error=errors.error(chi),
            paper_error=v[0] / (chi[0] ** order * np.sqrt(self._events)),
            established=errors.sign(power) > 0,
        )

    def _add_acceptance(self) -> None:
        """Add the a_k. The groups are averaged by their Σ c |w|."""
        sums = self._flow.sums
        n, weight = self._channel
        a = acceptance.detector(sums, weight).a
        hits = sums.block("acceptance")[:, :, :, weight, 0, :1].real.sum(axis=2)
        for part, values in (("real", a.real), ("imag", a.imag)):
            key = Key(f"a_{part}", False, n, n)
            description = describe_coefficient(part, of_interest=False)
            self._sample.add(key, description, sums.groups.combine(values, hits))
