"""One test of a class's width, for every result.

The bias of a class of width w goes as w². So the class is finished a second time, in narrow classes
twice as wide or, if it has none, in two halves. The difference gives the bias, and is jackknifed
as such. An observable needs to do nothing to be covered.
"""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...config.events import Narrow
from ...core.hints import Array
from ...errors import listing
from ...math.jackknife import Jackknife
from ...notes import Note, warning
from ...results.labels import class_label
from ...results.measurement import Key, Measurement
from ...selection.narrow import AUTO_STEP, has_narrow_classes
from .narrow import Partition
from .sample import Sample

WIDE_CLASS = warning(
    "wide class",
    "The {classes} too wide for {names}. That shifts {name} = {value:.3g} by about {amount}, which is {size:.1f} "
    "times its error. {remedy}",
)

UNTESTED = warning(
    "width not tested",
    "The events lie in one half of the class, so its width cannot be tested. Yet their multiplicity "
    "varies by {spread:.0%} (rms) beyond chance, which can shift {names} by many times their "
    "errors. {remedy}",
)

_FALSE_ALARMS = 0.002  # for all results and classes together
_ALSO_NAMED = 2.0  # standard deviations, once one result has shown that the class is too wide
_AIM = 0.25  # the bias that the advised width leaves, in errors
_NARROW_IN_M = (
    0.08  # the rms of ln M; within this, a class without a centrality is as narrow as any
)
_MOST_NAMES = 60
_FEWEST_EVENTS = 300
_UNTESTED = ("c", "d", "resolution", "yield", "purity", "centre", "width", "chi2")
"""The cumulants are tested as the flow that is made of them. The others describe the method, not the events."""


class Bias(NamedTuple):
    """Of one result, in its worst bin."""

    name: str
    value: float
    bias: float
    size: float  # in units of the result's error
    significance: float  # in units of the bias's own error
    freedom: float  # the degrees of freedom of that error
    comparisons: int  # the bins in which noise could feign a bias

    @property
    def amount(self) -> str:
        truth = self.value - self.bias
        return (
            f"{self.bias / truth:+.1%}"
            if abs(self.bias) < 0.5 * abs(truth)
            else f"{self.bias:+.2g}"
        )


def bias_of(
    name: str, x: Array, bias: Array, usable: Array, errors: Jackknife, tolerance: float = 0.0
) -> Bias:
    """From the replicas (replica, bin) of a result and of its bias. A share `tolerance` of the value passes."""
    error = errors.error(x)
    own_error = errors.error(bias)
    usable = usable & (error > 0) & (own_error > 0)
    sizes = np.where(usable, np.abs(bias[0]) / error, 0.0)
    counts = (sizes >= 1) & (np.abs(bias[0]) > tolerance * np.abs(x[0]))
    significances = np.where(counts, np.abs(bias[0]) / own_error, 0.0)
    worst = int((np.minimum(significances, 6) * sizes).argmax())
    # An error that rests on a few subsamples, as in a sparse bin, has few degrees of freedom (Satterthwaite).
    shifts = bias[1:, worst][errors.filled]
    squares = (shifts - shifts.mean()) ** 2
    freedom = min(len(shifts) - 1, 3 * squares.sum() ** 2 / (squares**2).sum())
    comparisons = int((usable & (own_error > 0.2 * error)).sum())
    return Bias(
        name, x[0, worst], bias[0, worst], sizes[worst], significances[worst], freedom, comparisons
    )


def significant(biases: list[Bias], classes: int) -> list[Bias]:
    """Those that reach their errors, the worst first; none, if chance can explain them all."""
    found = sorted(
        (each for each in biases if each.significance >= _ALSO_NAMED), key=lambda each: -each.size
    )
    if not found:
        return []
    from scipy.special import stdtr

    chance = min(2 * stdtr(each.freedom, -each.significance) for each in found)
    comparisons = classes * max(sum(each.comparisons for each in biases), 1)
    return found if chance * comparisons < _FALSE_ALARMS else []


class Trial(NamedTuple):
    """Another partition of a class. The bias of a result X is `factor` × (X - X of the trial)."""

    partition: Partition
    factor: float
    is_by_multiplicity: bool = False


class _Moments(NamedTuple):
    mean: float
    width: float  # of an even distribution with the same variance


def _moments(sample: Sample, variable: int) -> _Moments:
    """Of ln M (0) or of the centrality (1) in the class."""
    count, first, second = (
        sample.rows["groups"].block("cumulants/spread of x")[:, variable, 0].sum(axis=0)
    )
    return _Moments(first / count, math.sqrt(12 * max(second / count - (first / count) ** 2, 0.0)))


def _is_cut_by_multiplicity(sample: Sample) -> bool:
    """For a class without narrow classes: whether its labels are steps in the multiplicity."""
    events = sample.config.events
    if not events.centrality:
        return not events.narrow
    if has_narrow_classes(events, sample.event_class // len(sample.config.shapes)):
        return False
    in_steps = sample.partition.events[sample.partition.labels > 1].sum()
    return bool(in_steps > 0.5 * sample.events)


def warn_if_untested(sample: Sample) -> None:
    """For a class that has no trial. V and v' have the straight line of cumulants/spread.py."""
    config = sample.config
    is_narrow = has_narrow_classes(config.events, sample.event_class // len(config.shapes))
    if sample.is_older or is_narrow or not config.observables or sample.events < _FEWEST_EVENTS:
        return
    logarithm = _moments(sample, 0)
    by_chance = 1.5 * math.exp(-logarithm.mean)  # the variance of ln M is a little above 1/M
    variance = logarithm.width**2 / 12 - by_chance
    if variance > _NARROW_IN_M**2:
        names = listing(config.observables, _MOST_NAMES)
        remedy = _remedy(sample, 0.1)[1]
        sample.notes.add(UNTESTED(spread=variance**0.5, names=names, remedy=remedy), size=1.0)


def trial_for(sample: Sample) -> Trial | None:
    """None if the class cannot be tested, or need not be."""
    own = sample.partition
    events = sample.config.events
    if sample.is_older or not sample.events:
        return None
    if own.count > 1:
        doubled = own.doubled()
        # A class of one multiplicity has no width at all.
        is_exact = isinstance(events.narrow, Narrow) and (
            events.narrow.value,
            events.narrow.width,
        ) == (
            "multiplicity",
            1,
        )
        square = own.mean_square_width() - is_exact
        growth = doubled.mean_square_width() - own.mean_square_width()
        return Trial(doubled, -square / growth) if square > 1e-9 else None
    is_by_multiplicity = _is_cut_by_multiplicity(sample)
    if is_by_multiplicity and not _moments(sample, 0).width > math.sqrt(12) * _NARROW_IN_M:
        return None
    halves = own.halved()
    if halves is None:
        return None
    # Parts with the shares p and 1 - p keep p³ + (1 - p)³ of the mean square width.
    return Trial(halves, 1 / (1 - float((halves.shares() ** 3).sum())), is_by_multiplicity)


def _selected_plane(trial: Sample) -> float:
    """On an uneven detector the multiplicity depends on the reaction plane, so its halves have mean flow vectors
    of their own. The trial takes those for acceptance. This is the share of V² that it thereby loses."""
    fourier = (
        trial.narrow_classes().block("cumulants/acceptance")[:, :, :, 0, 0].sum(axis=2)
    )  # (replica, half, k)
    means = fourier / fourier[..., :1].real
    difference = means[:, 0] - means[:, 1]
    is_real = np.abs(difference[0]) > 3 * trial.jackknife.error(difference)
    lost = np.prod(trial.partition.shares()) * np.abs(difference[0]) ** 2 * is_real
    squares = {2: 0.1**2} | {n: abs(flow.unit_weight[0]) for n, flow in trial.pair_flow.items()}
    return float(max(lost[n] / square for n, square in squares.items()))


def _name_of(measurement: Measurement) -> str:
    key = measurement.key
    name = key.name or measurement.description.symbol.text
    if key.selection and not key.name:
        name += f" of {key.selection}"
    return f"{name} ({key.component})" if key.component else name


class WidthTest:
    """Collects what the classes show, for one warning on all of them."""

    def __init__(self) -> None:
        self.measurements: dict[Key, Measurement] = {}  # of the trials
        self._found: list[
            tuple[Bias, str, str]
        ] = []  # each class's worst, its label, and what the classes are
        self._names: dict[str, None] = {}
        self._outside_average: dict[str, None] = {}
        self._remedies: list[tuple[float, str]] = []  # the smallest is given

    def compare(self, sample: Sample, tried: Sample, trial: Trial) -> None:
        lost = _selected_plane(tried) if trial.is_by_multiplicity else 0.0
        tolerance = 10 * lost
        if not tolerance < 0.2:
            return
        biases = significant(
            list(self._biases(sample, trial.factor, tolerance)), len(sample.config.event_classes)
        )
        if not biases:
            return
        # A signed power is named only where its root is not.
        roots = {each.name for each in biases}
        biases = [each for each in biases if each.name.rpartition("^")[0] not in roots]
        self._names |= dict.fromkeys(each.name for each in biases)
        self._outside_average |= dict.fromkeys(
            name for name in tried.outside_average if name in roots
        )
        is_narrow = has_narrow_classes(
            sample.config.events, sample.event_class // len(sample.config.shapes)
        )
        label = class_label(sample.config, sample.event_class)
        self._found.append((biases[0], label, "narrow classes are" if is_narrow else "class is"))
        self._remedies.append(_remedy(sample, math.sqrt(_AIM / biases[0].size)))

    def _biases(self, sample: Sample, factor: float, tolerance: float) -> Iterator[Bias]:
        for key, measurement in sample.measurements.items():
            description = measurement.description
            is_best = key.corrected or key._replace(corrected=True) not in sample.measurements
            if not (is_best and description.in_rows) or key.quantity in _UNTESTED:
                continue
            other = self.measurements[key]
            x, tried = (
                each.replicas[sample.event_class].reshape(len(sample.jackknife.filled) + 1, -1)
                for each in (measurement, other)
            )
            established = [
                each.columns["established"][sample.event_class, 0].ravel() == 1
                for each in (measurement, other)
            ]
            usable = established[0] & established[1]
            yield bias_of(
                _name_of(measurement), x, factor * (x - tried), usable, sample.jackknife, tolerance
            )

    def note(self, has_classes: bool) -> Note | None:
        if not self._found:
            return None
        found = sorted(self._found, key=lambda each: -each[0].size)
        worst, _, classes = found[0]
        remedy = min(self._remedies)[1]
        if self._outside_average:
            remedy += (
                f" Also write {listing(self._outside_average, _MOST_NAMES)} inside average(…)."
            )
        values = {
            "classes": classes,
            "names": listing(self._names, _MOST_NAMES),
            "name": worst.name,
            "value": worst.value,
            "amount": worst.amount,
            "shift": worst.bias / (worst.value - worst.bias),
            "size": worst.size,
            "remedy": remedy,
        }
        return Note(WIDE_CLASS, values, worst.size, [label for _, label, _ in found if has_classes])


def _round_down(width: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(width))
    return power * max(digit for digit in (1, 2, 5) if digit * power <= width * (1 + 1e-9))


def _remedy(sample: Sample, scale: float) -> tuple[float, str]:
    """A width that would do, and the sentence that gives it. The classes must be `scale` times as wide."""
    events = sample.config.events
    narrow = events.narrow
    if has_narrow_classes(events, sample.event_class // len(sample.config.shapes)):
        if sample.partition.mean_square_width() > 2:
            return 0.0, (
                "Sparse narrow classes had to be joined. Use more events, fewer vertex bins, or let events.run "
                "group runs of equal acceptance."
            )
        if isinstance(narrow, Narrow):
            return _narrow_by(narrow.value, narrow.width * scale)
        return _narrow_by("multiplicity", math.exp(_moments(sample, 0).mean) * AUTO_STEP * scale)
    if events.centrality and not _is_cut_by_multiplicity(sample):
        return _narrow_by(events.centrality.value, _moments(sample, 1).width * min(scale, 0.25))
    logarithm = _moments(sample, 0)
    if logarithm.width * scale >= AUTO_STEP:
        return math.inf, 'Set events.narrow = "auto".'
    return _narrow_by("multiplicity", math.exp(logarithm.mean) * logarithm.width * scale)


def _narrow_by(value: str, width: float) -> tuple[float, str]:
    width = _round_down(max(width, 1.0 if value == "multiplicity" else 1e-12))
    return (
        width,
        f"Set events.narrow = {{ value = {json.dumps(value, ensure_ascii=False)}, width = {width:g} }}.",
    )
