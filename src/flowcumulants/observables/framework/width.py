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
from ...errors import listing
from ...notes import Note, warning
from ...results.labels import class_label
from ...results.measurement import PAIR_YIELD, Key, Measurement
from ...selection.narrow import AUTO_STEP
from .biases import Bias, bias_of, significant
from .narrow import Partition
from .sample import Sample

WIDE_CLASS = warning(
    "wide class",
    "The {classes} too wide for {names}. That shifts {name} = {value:.3g} by about {amount}, which "
    "is {size:.1f} times its error. {remedy}",
)

UNTESTED = warning(
    "width not tested",
    "The events lie in one half of the class, so its width cannot be tested. Yet their "
    "multiplicity varies by {spread:.0%} (rms) beyond chance, which can shift {names} by many "
    "times their errors. {remedy}",
)

_LOG_M, _CENTRALITY = range(2)  # the variables of the block "cumulants/spread of x"

_AIM = 0.25  # the bias that the advised width leaves, in errors
_NARROW_IN_M = 0.08  # the rms of ln M within which a class is as narrow as any
_FEWEST_EVENTS = 300  # below this, an untested width is not worth a warning
_TYPICAL_V2 = 0.1  # stands in where V_2 is not measured
_MOST_NAMES = 60
_UNTESTED = ("c", "d", "resolution", "yield", "purity", "centre", "width", "chi2", PAIR_YIELD)
"""Cumulants are tested as the flow that is made of them. The others describe only the method."""


class Trial(NamedTuple):
    """Another partition of a class. The bias of a result X is `factor` × (X - X of the trial)."""

    partition: Partition
    factor: float
    is_by_multiplicity: bool = False


class _Extent(NamedTuple):
    """Where the events of a class lie in one variable."""

    mean: float
    width: float  # of an even distribution with the same variance


class _Remedy(NamedTuple):
    """A width of narrow classes that would do, and the sentence that advises it."""

    width: float
    sentence: str


class _WideClass(NamedTuple):
    """One class that is too wide."""

    worst: Bias
    label: str
    subject: str  # what is too wide, with its verb
    remedy: _Remedy


def _extent(sample: Sample, variable: int) -> _Extent:
    moments = sample.rows["groups"].block("cumulants/spread of x")[:, variable, 0]
    count, total, squares = moments.sum(axis=0)
    mean = total / count
    variance = max(squares / count - mean**2, 0.0)
    return _Extent(mean, math.sqrt(12 * variance))


def _is_cut_by_multiplicity(sample: Sample) -> bool:
    """Say whether the labels of a class without narrow classes are steps in the multiplicity."""
    events = sample.config.events
    if not events.centrality:
        return not events.narrow
    if sample.has_narrow_classes:
        return False
    partition = sample.partition
    in_steps = partition.events[partition.labels > 1].sum()  # 0 and 1 are the centrality's halves
    return bool(in_steps > 0.5 * sample.events)


def warn_if_untested(sample: Sample) -> None:
    """Warn of the formulas in a wide class that has no trial.

    V and v' need no such warning: they have the straight line of cumulants/spread.py.
    """
    formulas = [*sample.config.observables, *sample.config.fits]
    if sample.is_older or sample.has_narrow_classes:
        return
    if not formulas or sample.events < _FEWEST_EVENTS:
        return
    log_m = _extent(sample, _LOG_M)
    by_chance = 1.5 * math.exp(-log_m.mean)  # the variance of ln M is a little above 1/M
    variance = log_m.width**2 / 12 - by_chance
    if variance > _NARROW_IN_M**2:
        names = listing(formulas, _MOST_NAMES)
        remedy = _remedy(sample, scale=0.1).sentence
        sample.notes.add(UNTESTED(spread=variance**0.5, names=names, remedy=remedy), size=1.0)


def trial_for(sample: Sample) -> Trial | None:
    """Choose the partition to compare a class with. None means that it cannot or need not be."""
    if sample.is_older or not sample.events:
        return None
    if sample.partition.count > 1:
        return _trial_in_doubled_classes(sample)
    return _trial_in_halves(sample)


def _trial_in_doubled_classes(sample: Sample) -> Trial | None:
    own = sample.partition
    doubled = own.doubled()
    square_width = own.mean_square_width()
    growth = doubled.mean_square_width() - square_width
    narrow = sample.config.events.narrow
    if isinstance(narrow, Narrow) and narrow.value == "multiplicity" and narrow.width == 1:
        square_width -= 1  # a class of one multiplicity has no width at all
    if square_width > 1e-9:
        return Trial(doubled, -square_width / growth)
    return None


def _trial_in_halves(sample: Sample) -> Trial | None:
    is_by_multiplicity = _is_cut_by_multiplicity(sample)
    if is_by_multiplicity:
        is_wide = _extent(sample, _LOG_M).width > math.sqrt(12) * _NARROW_IN_M
        if not is_wide:
            return None
    halves = sample.partition.halved()
    if halves is None:
        return None
    # Parts with the shares p and 1 - p keep p³ + (1 - p)³ of the mean square width.
    kept = float((halves.shares() ** 3).sum())
    return Trial(halves, 1 / (1 - kept), is_by_multiplicity)


def _share_lost_to_the_plane(trial: Sample) -> float:
    """Give the share of V² that a trial loses by cutting a class in halves of the multiplicity.

    On an uneven detector the multiplicity depends on the reaction plane, so the halves have mean
    flow vectors of their own. The trial takes those for acceptance.
    """
    by_side = trial.narrow_classes().block("cumulants/acceptance")[:, :, :, 0, 0]
    fourier = by_side.sum(axis=2)  # (replica, half, k)
    means = fourier / fourier[..., :1].real
    difference = means[:, 0] - means[:, 1]
    is_significant = np.abs(difference[0]) > 3 * trial.jackknife.error(difference)
    lost = np.prod(trial.partition.shares()) * np.abs(difference[0]) ** 2 * is_significant
    squares = {2: _TYPICAL_V2**2}
    for n, flow in trial.pair_flow.items():
        squares[n] = abs(flow.unit_weight[0])
    return float(max(lost[n] / square for n, square in squares.items()))


def _name_of(measurement: Measurement) -> str:
    key = measurement.key
    name = key.name or measurement.description.symbol.text
    if key.selection and not key.name:
        name += f" of {key.selection}"
    if key.component:
        name += f" ({key.component})"
    return name


class WidthTest:
    """Collects what the classes show, for one warning on all of them.

    Attributes:
        measurements: Where the trials put their results.
    """

    def __init__(self) -> None:
        self.measurements: dict[Key, Measurement] = {}
        self._wide_classes: list[_WideClass] = []
        self._names: dict[str, None] = {}  # of the biased results, as an ordered set
        self._outside_average: dict[str, None] = {}

    def compare(self, sample: Sample, tried: Sample, trial: Trial) -> None:
        """Compare a finished class with the same events, `tried` in the trial's partition."""
        tolerance = 0.0
        if trial.is_by_multiplicity:
            # Higher orders and ratios lose several times what V² does.
            tolerance = 10 * _share_lost_to_the_plane(tried)
        if not tolerance < 0.2:  # the trial is then too biased itself
            return
        measured = list(self._biases(sample, trial.factor, tolerance))
        biases = significant(measured, len(sample.config.event_classes))
        if not biases:
            return

        names = {bias.name for bias in biases}
        # A signed power is named only where its root is not.
        biases = [bias for bias in biases if bias.name.rpartition("^")[0] not in names]
        self._names |= dict.fromkeys(bias.name for bias in biases)
        for name in tried.outside_average:
            if name in names:
                self._outside_average[name] = None

        worst = biases[0]
        label = class_label(sample.config, sample.event_class)
        subject = "narrow classes are" if sample.has_narrow_classes else "class is"
        remedy = _remedy(sample, scale=math.sqrt(_AIM / worst.size))
        self._wide_classes.append(_WideClass(worst, label, subject, remedy))

    def _biases(self, sample: Sample, factor: float, tolerance: float) -> Iterator[Bias]:
        """Give the bias of the best estimate of each result."""
        for key, measurement in sample.measurements.items():
            is_best = key.corrected or key._replace(corrected=True) not in sample.measurements
            if not is_best or not measurement.description.in_rows or key.quantity in _UNTESTED:
                continue
            tried = self.measurements[key]
            x = sample.replicas_of(measurement)
            bias = factor * (x - sample.replicas_of(tried))
            usable = sample.is_established(measurement) & sample.is_established(tried)
            yield bias_of(_name_of(measurement), x, bias, usable, sample.jackknife, tolerance)

    def note(self, has_classes: bool) -> Note | None:
        """Make the warning, with the worst bias and the narrowest advice of any class."""
        if not self._wide_classes:
            return None
        ranked = sorted(self._wide_classes, key=lambda wide: -wide.worst.size)
        worst = ranked[0].worst
        remedy = min(wide.remedy for wide in ranked).sentence
        if self._outside_average:
            formulas = listing(self._outside_average, _MOST_NAMES)
            remedy += f" Also write {formulas} inside average(…)."
        values = {
            "classes": ranked[0].subject,
            "names": listing(self._names, _MOST_NAMES),
            "name": worst.name,
            "value": worst.value,
            "amount": worst.amount,
            "shift": worst.bias / (worst.value - worst.bias),
            "size": worst.size,
            "remedy": remedy,
        }
        labels = [wide.label for wide in ranked] if has_classes else []
        return Note(WIDE_CLASS, values, worst.size, labels)


def _remedy(sample: Sample, scale: float) -> _Remedy:
    """Advise classes that are `scale` times as wide as the present ones."""
    events = sample.config.events
    if sample.has_narrow_classes:
        if sample.partition.mean_square_width() > 2:
            sentence = (
                "Sparse narrow classes had to be joined. Use more events, fewer vertex bins, or "
                "let events.run group runs of equal acceptance."
            )
            return _Remedy(0.0, sentence)
        if isinstance(events.narrow, Narrow):
            return _narrow_by(events.narrow.value, events.narrow.width * scale)
        multiplicity = math.exp(_extent(sample, _LOG_M).mean)
        return _narrow_by("multiplicity", multiplicity * AUTO_STEP * scale)

    if events.centrality and not _is_cut_by_multiplicity(sample):
        width = _extent(sample, _CENTRALITY).width
        return _narrow_by(events.centrality.value, width * min(scale, 0.25))
    log_m = _extent(sample, _LOG_M)
    if log_m.width * scale >= AUTO_STEP:
        return _Remedy(math.inf, 'Set events.narrow = "auto".')
    return _narrow_by("multiplicity", math.exp(log_m.mean) * log_m.width * scale)


def _narrow_by(value: str, width: float) -> _Remedy:
    least = 1.0 if value == "multiplicity" else 1e-12
    width = _round_down(max(width, least))
    quoted = json.dumps(value, ensure_ascii=False)
    return _Remedy(width, f"Set events.narrow = {{ value = {quoted}, width = {width:g} }}.")


def _round_down(width: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(width))
    digits = [digit for digit in (1, 2, 5) if digit * power <= width * (1 + 1e-9)]
    return power * max(digits)
