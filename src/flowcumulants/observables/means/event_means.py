"""mean(x): the mean of an expression of the events, with their weights."""

from dataclasses import dataclass

import numpy as np

from ...backends.power_sums import PowerSums
from ...expressions.evaluate import real
from ...notes import Notes, warning
from ...sums.contents import Part
from ..framework.base import Blocks, Declarations, Observable
from ..framework.findings import Findings
from ..framework.sample import Sample
from ..framework.syntax import Call, Evaluated, Formula, Leaf

WITHOUT_VALUE = warning(
    "mean without values",
    "{leaf} leaves out {count:,} events ({share:.2g}%), in which its expression has no finite "
    "value. If a look-up's range is the cause, cut inside the sum, as in "
    "sum(pt < 5 ? 1 / eff : 0).",
)
_NO_VALUE = "no value for a mean"  # in the tally


@dataclass(frozen=True)
class EventMean(Leaf):
    text: str

    def __str__(self) -> str:
        return f"mean({self.text})"


def mean(call: Call) -> Formula:
    call.expect(len(call) == 1, "mean(x), with an expression of the events such as sum(pt > 1)")
    return EventMean(call.event_expression(0))


class EventMeans(Observable):
    functions = {"mean": mean}
    gives = (EventMean,)

    def declare(self, declarations: Declarations) -> None:
        self._leaves = self.setup.leaves(EventMean)
        for leaf in self._leaves:
            declarations.block(f"means/{leaf}", {"sum of": ["1", "x"]}, sheet="classes")

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for leaf in self._leaves:
            values = real(blocks.selected.event_expression("observables", leaf.text))
            has_value = np.isfinite(values)
            blocks.part.tally[_NO_VALUE, str(leaf)] += int((~has_value).sum())
            terms = np.column_stack([has_value, np.where(has_value, values, 0.0)])
            blocks.put(
                f"means/{leaf}", power_sums.add_up(terms, blocks.slots("classes")), "classes"
            )

    def review(self, part: Part, notes: Notes) -> None:
        for leaf in self._leaves:
            if count := part.tally[_NO_VALUE, str(leaf)]:
                share = 100 * count / max(part.tally["events", "used"], count)
                notes.add(WITHOUT_VALUE(leaf=str(leaf), count=count, share=share), leaf)

    def finish(self, sample: Sample, review: None) -> Findings:
        def evaluate(leaf: EventMean, corrected: bool, apart: bool) -> Evaluated:
            sums = sample.narrow_classes("classes", apart).block(f"means/{leaf}")
            weights = sums[..., :1]  # (replica, narrow class, 1)
            reasons = () if weights[0].all() else (f"no event has a value for {leaf}",)
            return Evaluated(sums[..., 1:] / weights, True, reasons, weights)

        return Findings({EventMean: evaluate})
