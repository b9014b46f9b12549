"""How large the terms in 1/M are that `series` and `points` keep, and whether they matter.

For example, pure flow gives c{2} = (1 - 1/M) V² in the guide's Eq. (4). Below, `inverse` is 1/M,
and a series in z̄ and z is the array (a, b) of its coefficients. An array (order,) has the orders
2, 4, 6, …, so V^{2k} stands at the index k - 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from ...errors import listing
from ...math import response, series
from ...notes import warning
from ...results.measurement import Key
from ..framework.sample import Sample
from .diagnostics import flow_name
from .integrated import IntegratedFlow
from .layout import Channel, SpectrumLayout

FINITE_SIZE = warning(
    "terms in 1/M",
    "With ⟨M⟩ = {multiplicity:.0f}, this method's terms in 1/M shift {name} by {shift}, which is "
    '{size:.1f} times its error.{others} method = "qcumulant" has no such terms.',
)

_SMALL_SHIFT = 0.2  # of a power V^{2k}; below this, the shift of its root is in proportion
_MOST_NAMES = 60


class _FiniteSizeShift(NamedTuple):
    """What the terms in 1/M do to one result."""

    in_errors: float  # the shift over the result's error
    name: str
    amount: str

    @property
    def flow_name(self) -> str:
        """The name without any power and value."""
        return self.name.partition("^")[0]


def _share_of_distinct_tuples(inverse: float, terms: int) -> Array:
    """Give M(M - 1)…(M - 2k + 1)/M^{2k} for k = 0 … terms - 1.

    By that factor, ⟨G⟩ falls short of the flow's moments.
    """
    factors = [1 - taken * inverse for taken in range(2 * terms - 2)]
    return np.cumprod([1.0, *factors])[::2]


def _powers_from(cumulants: Array) -> Array:
    """Turn the series of the cumulants into V^{2k}, as (order,)."""
    depths = range(1, len(cumulants))
    return np.array([series.cumulant(cumulants, k) / series.flow_factor(k) for k in depths])


def without_finite_size(powers: Array, inverse: float) -> Array:
    """From the V^{2k} (order,) that M particles give, compute those that infinitely many would."""
    terms = len(powers) + 1
    cumulants = [power * series.flow_factor(k) for k, power in enumerate(powers, 1)]
    c = np.diag([0.0, *cumulants]) / series.factorials(terms, terms)
    one = np.zeros((terms, terms))
    one[0, 0] = 1
    g = series.exp(series.log(one + c * inverse) / inverse)  # ⟨G⟩ = (1 + C/M)^M
    moments = np.diag(g) / _share_of_distinct_tuples(inverse, terms)
    return _powers_from(series.log(np.diag(moments)))


def _power_of_pure_flow(inverse: float, k: int) -> float:
    """Compute the V^{2k} that the method reports where the true V is 1."""
    g = np.diag(_share_of_distinct_tuples(inverse, k + 1)) / series.factorials(k + 1, k + 1)
    c = series.exp(inverse * series.log(g)) / inverse
    return float(_powers_from(c)[-1])


def _integrated_shifts(
    flow: IntegratedFlow, channel: Channel, inverse: float, sample: Sample
) -> Iterator[_FiniteSizeShift]:
    depths = range(1, flow.layout.depth + 1)
    powers = np.array([flow.power(channel, k, flow.best) for k in depths])  # (order, replica)
    shifts = powers[:, 0] - without_finite_size(powers[:, 0], inverse)
    for order in sample.config.reference.orders:
        shift = shifts[order // 2 - 1]
        power = powers[order // 2 - 1]
        in_errors = abs(shift) / sample.jackknife.error(power)
        name = flow_name(channel, order)
        if abs(shift) < _SMALL_SHIFT * power[0]:
            yield _FiniteSizeShift(in_errors, name, f"{shift / power[0] / order:+.2%}")
        else:
            yield _FiniteSizeShift(in_errors, f"{name}^{order} = {power[0]:.2g}", f"{shift:+.2g}")


def _differential_shifts(
    flow: IntegratedFlow, spectrum: SpectrumLayout, inverse: float, sample: Sample
) -> Iterator[_FiniteSizeShift]:
    """Give the shift of each v' in its worst bin, as pure flow in a perfect detector has it."""
    # By bin: how many of its particles are also among the reference particles, and how many it has.
    in_reference = flow.groups.block(spectrum.block(0, "share"))[0].sum(axis=0)
    fourier = flow.groups.block(spectrum.block(0, "acceptance"))[0].sum(axis=0)
    size = response.Size(np.array(inverse), in_reference / fourier[:, 0].real)
    for channel, m in spectrum.requested:
        n = channel.harmonic
        for k in spectrum.depths:
            divisor = _power_of_pure_flow(inverse, k + 1) ** ((2 * k + m) / (2 * k + 2))
            relative_shifts = response.perfect_detector(k, m, size) / divisor - 1
            for binning in spectrum.selection.binnings:
                key = Key("v", flow.best, m * n, n, 2 * k + m + 1, spectrum.name, binning.name)
                yield _in_worst_bin(key, relative_shifts[binning.bins], sample)


def _in_worst_bin(key: Key, relative_shifts: Array, sample: Sample) -> _FiniteSizeShift:
    measurement = sample.measurements[key]
    values = sample.column_of(measurement, "value")
    errors = sample.column_of(measurement, "error")
    in_errors = np.nan_to_num(np.abs(relative_shifts * values) / errors, posinf=0)
    name = f"{measurement.description.symbol.text} of {key.selection}"
    return _FiniteSizeShift(in_errors.max(), name, f"{relative_shifts[in_errors.argmax()]:+.2%}")


def warn(flow: IntegratedFlow, sample: Sample) -> None:
    """Warn if the terms in 1/M shift any V or v' by its error or more."""
    layout = flow.layout
    if layout.method == "qcumulant":
        return
    inverse = flow.sums.overall_mean("inverse")
    shifts: list[_FiniteSizeShift] = []
    for channel in layout.requested:
        shifts += _integrated_shifts(flow, channel, inverse, sample)
    for spectrum in layout.spectra:
        shifts += _differential_shifts(flow, spectrum, inverse, sample)

    large = [shift for shift in shifts if shift.in_errors >= 1]
    finite = [shift for shift in large if np.isfinite(shift.in_errors)]
    if not finite:
        return
    worst = max(finite)
    other_names = dict.fromkeys(shift.flow_name for shift in large)
    del other_names[worst.flow_name]
    others = f" They also shift {listing(other_names, _MOST_NAMES)}." if other_names else ""
    note = FINITE_SIZE(
        multiplicity=1 / inverse,
        name=worst.name,
        shift=worst.amount,
        size=worst.in_errors,
        others=others,
    )
    sample.notes.add(note, size=worst.in_errors)
