"""The rows of the formulas."""

import numpy as np

from ...errors import listing
from ...math.jackknife import SIGNIFICANCE
from ...notes import remark, warning
from ...results.labels import Label
from ...results.measurement import Description, Key
from ...selection.narrow import has_narrow_classes
from ..framework.base import Observable, Setup
from ..framework.biases import bias_of, significant
from ..framework.sample import Sample
from ..framework.syntax import Assuming, Doubt, Evaluated, Formula, Leaf, average
from .evaluate import Evaluation
from .expand import further_results
from .printing import as_text
from .structure import mixes_outside_average, selection_of

UNDEFINED = remark("undefined observable", "{name} is undefined{where}: {why}.")
NOT_ESTABLISHED = warning(
    "observable not established",
    f"Not established, a root or a divisor being within {SIGNIFICANCE:g} errors of zero: {{names}}. They can be far "
    "more wrong than their errors say. Quote the correlators instead, or use more events.",
)
OUTSIDE_AVERAGE = warning(
    "outside average",
    "Outside average(…), results are averaged over the narrow classes before they are multiplied or divided. That "
    "affects {names}: it shifts {name} = {value:.3g} by about {amount}, which is {size:.1f} times its error. Write "
    "the formula inside average(…).",
)

_MOST_NAMES = 60
_CERTAIN = 4.0  # standard deviations
_NOTICEABLE = 0.01


class Formulas(Observable):
    needs = (Leaf, Doubt)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._reported: dict[Key, tuple[Formula, Description]] = {}
        for name, formula in setup.formulas.items():
            self._report("observable", name, formula)
            for further, part in further_results(name, formula).items():
                self._report(str(part.result), further, part.formula)
        self._averaged = {
            name: average(each)
            for name, each in setup.formulas.items()
            if mixes_outside_average(each)
        }
        every = (node for formula in setup.formulas.values() for node in formula.walk())
        self._assumptions = list(
            dict.fromkeys(node for node in every if isinstance(node, Assuming))
        )

    def _report(self, quantity: str, name: str, formula: Formula) -> None:
        weights = dict.fromkeys(
            node.weight for node in formula.walk() if isinstance(node, Leaf) and node.weight
        )
        description = Description(
            Label.plain(name),
            name,
            "observables",
            weight=listing(weights) or None,
            formula=as_text(formula),
        )
        key = Key(quantity, False, name=name, selection=selection_of(self.config, formula))
        self._reported[key] = formula, description

    def finish(self, sample: Sample, review: None) -> None:
        best = self.config.acceptance.correct
        is_in_halves = sample.is_trial and not has_narrow_classes(
            self.config.events, sample.event_class // len(self.config.shapes)
        )
        if is_in_halves:
            sample.outside_average += self._averaged
        for corrected in (False, True) if best and not sample.is_trial else (best,):
            evaluation = Evaluation(sample, corrected)
            for key, (formula, description) in self._reported.items():
                if key.name in sample.outside_average:
                    formula = self._averaged[key.name]
                key = key._replace(corrected=corrected)
                x, established, *_ = evaluation.of(formula)
                if key.selection:
                    sample.add_in_bins(key.selection, key, description, x, established=established)
                else:
                    established = np.broadcast_to(established, (1, 1))[:, 0]
                    sample.add(key, description, x[..., 0], established=established)
        if sample.events and not sample.is_trial:
            self._explain(
                {str(key.name): evaluation.of(each) for key, (each, _) in self._reported.items()},
                sample,
            )
            for assumption in self._assumptions:
                _test(assumption, evaluation, sample)
            for doubt in sample.doubts:
                self._judge(doubt, evaluation, sample)
            if sample.partition.count > 1 and not sample.is_older:
                self._compare_with_averages(evaluation, sample)

    def _compare_with_averages(self, evaluation: Evaluation, sample: Sample) -> None:
        biases = []
        for name, averaged in self._averaged.items():
            pooled = evaluation.of(self.setup.formulas[name])
            within = evaluation.of(averaged)
            x = pooled.replicas[:, 0]
            usable = np.ravel(pooled.established & within.established)
            biases.append(bias_of(name, x, x - within.replicas[:, 0], usable, sample.jackknife))
        if found := significant(biases, len(self.config.event_classes)):
            worst = found[0]
            names = listing((each.name for each in found), _MOST_NAMES)
            note = OUTSIDE_AVERAGE(
                names=names,
                name=worst.name,
                value=worst.value,
                amount=worst.amount,
                size=worst.size,
            )
            sample.notes.add(note, names, worst.size)

    def _judge(self, doubt: Doubt, evaluation: Evaluation, sample: Sample) -> None:
        """The formulas are evaluated again without the leaves' shifts."""
        without = {leaf: -shift for leaf, shift in doubt.shifts.items()}
        mended = Evaluation(sample, self.config.acceptance.correct, without)
        found = []
        for name, formula in self.setup.formulas.items():
            leaves = (node for node in formula.walk() if isinstance(node, Leaf))
            if any(np.any(doubt.shifts.get(leaf, 0)) for leaf in leaves):
                x = evaluation.of(formula).replicas[:, 0]
                shifts = x[0] - mended.of(formula).replicas[0, 0]
                shifts = np.where(np.isnan(shifts), x[0], shifts)  # all of it is in doubt
                sizes = np.nan_to_num(np.abs(shifts) / sample.jackknife.error(x), posinf=0)
                if sizes[worst := sizes.argmax()] >= 1:
                    found.append((sizes[worst], name, x[0, worst], shifts[worst]))
        if found:
            size, name, value, shift = max(found)
            names = listing((each[1] for each in found), _MOST_NAMES)
            sample.notes.add(
                doubt.warn(names=names, name=name, value=value, shift=shift, size=size), names, size
            )

    @staticmethod
    def _explain(values: dict[str, Evaluated], sample: Sample) -> None:
        weak = []
        for name, (x, established, reasons, _) in values.items():
            if undefined := int(np.isnan(x[0]).sum()):
                where = f" in {undefined} of {x[0].size} bins" if x[0].size > 1 else ""
                sample.notes.add(UNDEFINED(name=name, where=where, why="; ".join(reasons)), name)
            if undefined < x[0].size and not (np.isfinite(x[0]) & established).any():
                weak.append(name)
        if weak:
            sample.notes.add(NOT_ESTABLISHED(names=listing(weak)), tuple(weak))


def _test(assumption: Assuming, evaluation: Evaluation, sample: Sample) -> None:
    """The ratio of the two is taken over all bins, each by its precision.

    Bins that disagree on the ratio show another cause, such as nonflow. The error then grows by √(χ²/ndf).
    """
    errors = sample.jackknife
    first, second = (
        evaluation.of(each).replicas[:, 0] for each in (assumption.first, assumption.second)
    )
    usable = np.isfinite(first + second).all(axis=0) & (errors.error(first) > 0)
    if not usable.any():
        return
    first, second = first[:, usable], second[:, usable]
    precision = 1 / (errors.error(first) ** 2 + errors.error(second) ** 2)
    turn = np.sign((first[0] * second[0] * precision).sum())
    along = (first[0] + turn * second[0]) * precision
    one, other = first @ along, turn * second @ along
    residuals = turn * second - other[0] / one[0] * first
    chi_square = np.nansum((residuals[0] / errors.error(residuals)) ** 2)
    scatter = max(chi_square / max(usable.sum() - 1, 1), 1) ** 0.5
    if (
        errors.sign(one - other, _CERTAIN * scatter)
        and abs(other[0] / one[0] - 1) > 2 * _NOTICEABLE
    ):
        note = assumption.warn(abs(other[0] / one[0]), sample.part.tally)
        if note is None:
            return
        sample.notes.add(
            note, note.values.get("sets"), abs(one[0] - other[0]) / 2 / errors.error(one)
        )
