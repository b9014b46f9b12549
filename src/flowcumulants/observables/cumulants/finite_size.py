"""How large the terms in 1/M are that `series` and `points` keep, and whether they matter."""

import numpy as np

from ...core.hints import Array
from ...errors import listing
from ...math import response, series
from ...notes import warning
from ...results.measurement import Key
from ..framework.sample import Sample
from .integrated import IntegratedFlow

FINITE_SIZE = warning(
    "terms in 1/M",
    "With ⟨M⟩ = {multiplicity:.0f}, this method's terms in 1/M shift {name} by {shift}, which is {size:.1f} times "
    'its error.{others} method = "qcumulant" has no such terms.',
)


def _falling(inverse: float, size: int) -> Array:
    """M(M - 1)…(M - 2k + 1)/M^{2k}, by which ⟨G⟩ falls short of the moments of the flow."""
    return np.diag(np.cumprod([1.0, *(1 - i * inverse for i in range(2 * size - 2))])[::2])


def _powers(log: Array) -> Array:
    return np.array([series.cumulant(log, k) / series.flow_factor(k) for k in range(1, len(log))])


def without_finite_size(powers: Array, inverse: float) -> Array:
    """From the V^{2k} that M = 1/inverse particles give, those that infinitely many would."""
    size = len(powers) + 1
    c = np.diag(
        [0.0, *(power * series.flow_factor(k) for k, power in enumerate(powers, 1))]
    ) / series.factorials(size, size)
    g = series.exp(series.log(np.eye(size)[:1].T * np.eye(size)[0] + c * inverse) / inverse)
    return _powers(series.log(np.diag(np.diag(g) / np.diag(_falling(inverse, size)))))


def _of_pure_flow(inverse: float, k: int) -> float:
    """V{2k}^{2k} for V = 1."""
    g = _falling(inverse, k + 1) / series.factorials(k + 1, k + 1)
    return float(_powers(series.exp(inverse * series.log(g)) / inverse)[-1])


def warn(flow: IntegratedFlow, sample: Sample) -> None:
    layout, best = flow.layout, flow.versions[-1]
    if layout.method == "qcumulant":
        return
    inverse = flow.sums.overall_mean("inverse")
    found: list[tuple[float, str, str]] = []
    for channel in layout.requested:
        powers = np.array([flow.power(channel, k, best) for k in range(1, layout.depth + 1)])
        shifts = powers[:, 0] - without_finite_size(powers[:, 0], inverse)
        for order in layout.config.reference.orders:
            shift, power = shifts[order // 2 - 1], powers[order // 2 - 1]
            name = f"V_{channel.harmonic}{{{order}}}"
            if abs(shift) < 0.2 * power[0]:
                found.append(
                    (
                        abs(shift) / sample.jackknife.error(power),
                        name,
                        f"{shift / power[0] / order:+.2%}",
                    )
                )
            else:
                found.append(
                    (
                        abs(shift) / sample.jackknife.error(power),
                        f"{name}^{order} = {power[0]:.2g}",
                        f"{shift:+.2g}",
                    )
                )
    for spectrum in layout.spectra:
        own, total = (
            flow.groups.block(spectrum.block(0, name))[0].sum(axis=0)
            for name in ("share", "acceptance")
        )
        size = response.Size(np.array(inverse), own / total[:, 0].real)
        for (n, _), m in spectrum.requested:
            for k in (order // 2 - 1 for order in spectrum.orders):
                shift = (
                    response.perfect_detector(k, m, size)
                    / _of_pure_flow(inverse, k + 1) ** ((2 * k + m) / (2 * k + 2))
                    - 1
                )
                for binning in spectrum.selection.binnings:
                    measurement = sample.measurements[
                        Key("v", best, m * n, n, 2 * k + m + 1, spectrum.name, binning.name)
                    ]
                    value, error = (
                        measurement.columns[name][sample.event_class, 0].ravel()
                        for name in ("value", "error")
                    )
                    sizes = np.nan_to_num(np.abs(shift[binning.bins] * value) / error, posinf=0)
                    name = f"{measurement.description.symbol.text} of {spectrum.name}"
                    found.append((sizes.max(), name, f"{shift[binning.bins][sizes.argmax()]:+.2%}"))
    worst, name, text = max((each for each in found if np.isfinite(each[0])), default=(0.0, "", ""))
    if worst >= 1:
        shifted = dict.fromkeys(each[1].partition("^")[0] for each in found if each[0] >= 1)
        del shifted[name.partition("^")[0]]
        others = f" They also shift {listing(shifted, 60)}." if shifted else ""
        note = FINITE_SIZE(
            multiplicity=1 / inverse, name=name, shift=text, size=worst, others=others
        )
        sample.notes.add(note, size=worst)
