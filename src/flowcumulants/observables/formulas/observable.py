"""The rows of the formulas, and the notes on them."""

from typing import NamedTuple

import numpy as np

from ...errors import listing
from ...math.jackknife import SIGNIFICANCE
from ...notes import remark, warning
from ...results.labels import Label
from ...results.measurement import Description, Key
from ..framework.base import Observable, Setup
from ..framework.biases import bias_of, significant
from ..framework.sample import Sample
from ..framework.syntax import Assuming, Doubt, Formula, Leaf, average
from .assumptions import check_assumption
from .evaluate import Evaluation
from .expand import further_results
from .printing import as_text
from .structure import leaves_of, mixes_outside_average, selection_of
from .symbols import symbol_of

UNDEFINED = remark("undefined observable", "{name} is undefined{where}: {why}.")
NOT_ESTABLISHED = warning(
    "observable not established",
    f"Not established, a root or a divisor being within {SIGNIFICANCE:g} errors of zero: "
    "{names}. They can be far more wrong than their errors say. Quote the correlators instead, or "
    "use more events.",
)
OUTSIDE_AVERAGE = warning(
    "outside average",
    "Outside average(…), results are averaged over the narrow classes before they are multiplied "
    "or divided. That affects {names}: it shifts {name} = {value:.3g} by about {amount}, which is "
    "{size:.1f} times its error. Write the formula inside average(…).",
)

_MOST_NAMES = 60


class _Reported(NamedTuple):
    """A formula, or a further result in one, that gets rows. `key` is that of the raw ones."""

    name: str
    key: Key
    formula: Formula
    description: Description


class _ShiftedFormula(NamedTuple):
    """What a doubt does to a formula, in its worst bin."""

    size: float  # in units of the formula's error
    name: str
    value: float
    shift: float


class Formulas(Observable):
    """Evaluates the table [observables], once all others have given their leaves a value."""

    needs = (Leaf, Doubt)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._reported: list[_Reported] = []
        self._averaged: dict[str, Formula] = {}  # the formulas that should be inside average(…)
        for name, formula in setup.formulas.items():
            self._report("observable", name, formula)
            for further_name, part in further_results(name, formula).items():
                self._report(str(part.result), further_name, part.formula)
            if mixes_outside_average(formula):
                self._averaged[name] = average(formula)
        self._assumptions = setup.leaves(Assuming)

    def _report(self, quantity: str, name: str, formula: Formula) -> None:
        weights = dict.fromkeys(leaf.weight for leaf in leaves_of(formula) if leaf.weight)
        label = Label.plain(name)
        flow = None
        if quantity == "observable" and not weights:
            label, flow = symbol_of(self.config, name)
        description = Description(
            label,
            name,
            "observables",
            weight=listing(weights) if weights else None,
            formula=as_text(formula),
            flow=flow,
        )
        key = Key(quantity, False, name=name, selection=selection_of(self.config, formula))
        self._reported.append(_Reported(name, key, formula, description))

    def finish(self, sample: Sample, review: None) -> None:
        best = self.config.acceptance.correct
        if sample.is_trial and not sample.has_narrow_classes:
            # Cutting the class in halves changes these formulas only if they are averaged.
            sample.outside_average += self._averaged
        if best and not sample.is_trial:
            self._add_rows(sample, corrected=False)
        evaluation = self._add_rows(sample, corrected=best)
        if sample.is_trial or not sample.events:
            return

        self._explain(evaluation, sample)
        for assumption in self._assumptions:
            check_assumption(assumption, evaluation, sample)
        for doubt in sample.doubts:
            self._judge(doubt, evaluation, sample)
        if sample.partition.count > 1 and not sample.is_older:
            self._compare_with_averages(evaluation, sample)

    def _add_rows(self, sample: Sample, corrected: bool) -> Evaluation:
        """Add all formulas, raw or corrected, and return their values."""
        evaluation = Evaluation(sample, corrected)
        for name, raw_key, formula, description in self._reported:
            if name in sample.outside_average:
                formula = self._averaged[name]
            key = raw_key._replace(corrected=corrected)
            value = evaluation.of(formula)
            x = value.replicas
            established = value.established
            if key.selection:
                sample.add_in_bins(key.selection, key, description, x, established=established)
            else:
                established = np.broadcast_to(established, (1, 1))[:, 0]
                sample.add(key, description, x[..., 0], established=established)
        return evaluation

    def _explain(self, evaluation: Evaluation, sample: Sample) -> None:
        """Say why a formula is undefined, and name those that are nowhere established."""
        weak = []
        for reported in self._reported:
            name = reported.name
            value = evaluation.of(reported.formula)
            x = value.replicas[0]
            undefined = int(np.isnan(x).sum())
            if undefined:
                where = f" in {undefined} of {x.size} bins" if x.size > 1 else ""
                why = "; ".join(value.reasons)
                sample.notes.add(UNDEFINED(name=name, where=where, why=why), name)
            is_established = np.isfinite(x) & value.established
            if undefined < x.size and not is_established.any():
                weak.append(name)
        if weak:
            sample.notes.add(NOT_ESTABLISHED(names=listing(weak)), tuple(weak))

    def _judge(self, doubt: Doubt, evaluation: Evaluation, sample: Sample) -> None:
        """Evaluate the formulas again without a doubt's shifts, and warn of those that move."""
        undone = {leaf: -shift for leaf, shift in doubt.shifts.items()}
        mended = Evaluation(sample, self.config.acceptance.correct, undone)
        found = []
        for name, formula in self.setup.formulas.items():
            if not any(np.any(doubt.shifts.get(leaf, 0)) for leaf in leaves_of(formula)):
                continue
            x = evaluation.of(formula).replicas[:, 0]
            shifts = x[0] - mended.of(formula).replicas[0, 0]
            shifts = np.where(np.isnan(shifts), x[0], shifts)  # all of the value is in doubt
            sizes = np.nan_to_num(np.abs(shifts) / sample.jackknife.error(x), posinf=0)
            worst_bin = sizes.argmax()
            size = sizes[worst_bin]
            if size >= 1:
                found.append(_ShiftedFormula(size, name, x[0, worst_bin], shifts[worst_bin]))
        if found:
            worst = max(found)
            names = listing((shifted.name for shifted in found), _MOST_NAMES)
            sample.notes.add(doubt.warn(names=names, **worst._asdict()), names, worst.size)

    def _compare_with_averages(self, evaluation: Evaluation, sample: Sample) -> None:
        """Warn of formulas that would differ if they were written inside average(…)."""
        biases = []
        for name, averaged in self._averaged.items():
            pooled = evaluation.of(self.setup.formulas[name])
            within = evaluation.of(averaged)
            x = pooled.replicas[:, 0]
            usable = np.ravel(pooled.established & within.established)
            biases.append(bias_of(name, x, x - within.replicas[:, 0], usable, sample.jackknife))
        found = significant(biases, len(self.config.event_classes))
        if not found:
            return
        worst = found[0]
        names = listing((bias.name for bias in found), _MOST_NAMES)
        note = OUTSIDE_AVERAGE(
            names=names, name=worst.name, value=worst.value, amount=worst.amount, size=worst.size
        )
        sample.notes.add(note, names, worst.size)
