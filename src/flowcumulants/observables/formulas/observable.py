"""The rows of the formulas."""

import numpy as np

from ...errors import listing
from ...math.jackknife import SIGNIFICANCE
from ...notes import remark, warning
from ...results.labels import Label
from ...results.measurement import Description, Key
from ..base import Observable, Setup
from ..sample import Sample
from ..syntax import Assuming, Evaluated, Formula, Leaf
from .evaluate import Evaluation
from .expand import further_results, selection_of
from .printing import as_text

UNDEFINED = remark("undefined observable", "{name} is undefined{where}: {why}.")
NOT_ESTABLISHED = warning(
    "observable not established",
    f"Not established, a root or a divisor being within {SIGNIFICANCE:g} errors of zero: {{names}}. They can be far "
    "more wrong than their errors say. Quote the correlators instead, or use more events.",
)

_CERTAIN = 4.0  # standard deviations
_NOTICEABLE = 0.01


class Formulas(Observable):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._reported: dict[Key, tuple[Formula, Description]] = {}
        for name, formula in setup.formulas.items():
            self._report("observable", name, formula)
            for further, part in further_results(name, formula).items():
                self._report(str(part.result), further, part.formula)
        every = (node for formula in setup.formulas.values() for node in formula.walk())
        self._assumptions = list(dict.fromkeys(node for node in every if isinstance(node, Assuming)))

    def _report(self, quantity: str, name: str, formula: Formula) -> None:
        weights = dict.fromkeys(node.weight for node in formula.walk() if isinstance(node, Leaf) and node.weight)
        description = Description(
            Label.plain(name), name, "observables", weight=listing(weights) or None, formula=as_text(formula)
        )
        key = Key(quantity, False, name=name, selection=selection_of(self.config, formula))
        self._reported[key] = formula, description

    def finish(self, sample: Sample, review: None) -> None:
        for corrected in (False, True) if self.config.acceptance.correct else (False,):
            evaluation = Evaluation(sample, corrected)
            for key, (formula, description) in self._reported.items():
                key, (x, established, _) = key._replace(corrected=corrected), evaluation.of(formula)
                if key.selection:
                    sample.add_in_bins(key.selection, key, description, x, established=established)
                else:
                    established = np.broadcast_to(established, (1, 1))[:, 0]
                    sample.add(key, description, x[..., 0], established=established)
        if sample.events:
            self._explain({str(key.name): evaluation.of(each) for key, (each, _) in self._reported.items()}, sample)
            for assumption in self._assumptions:
                _test(assumption, evaluation, sample)

    @staticmethod
    def _explain(values: dict[str, Evaluated], sample: Sample) -> None:
        weak = []
        for name, (x, established, reasons) in values.items():
            if undefined := int(np.isnan(x[0]).sum()):
                where = f" in {undefined} of {x[0].size} bins" if x[0].size > 1 else ""
                sample.notes.add(UNDEFINED(name=name, where=where, why="; ".join(reasons)), name)
            if undefined < x[0].size and not (np.isfinite(x[0]) & established).any():
                weak.append(name)
        if weak:
            sample.notes.add(NOT_ESTABLISHED(names=listing(weak)), tuple(weak))


def _test(assumption: Assuming, evaluation: Evaluation, sample: Sample) -> None:
    """The ratio of the two is taken over all bins, each by its precision."""
    errors = sample.jackknife
    first, second = (evaluation.of(each).replicas[:, 0] for each in (assumption.first, assumption.second))
    usable = np.isfinite(first + second).all(axis=0) & (errors.error(first) > 0)
    first, second = first[:, usable], second[:, usable]
    precision = 1 / errors.error(first) ** 2
    turn = np.sign((first[0] * second[0] * precision).sum())
    along = (first[0] + turn * second[0]) * precision
    one, other = first @ along, turn * second @ along
    if errors.sign(one - other, _CERTAIN) and abs(other[0] / one[0] - 1) > 2 * _NOTICEABLE:
        note = assumption.warn(abs(other[0] / one[0]))
        sample.notes.add(note, note.values.get("sets"), abs(one[0] - other[0]) / 2 / errors.error(one))
