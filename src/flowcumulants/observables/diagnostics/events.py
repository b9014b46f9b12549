"""The events themselves: how many, with what weight, and what became of those that are not used."""

import re

import numpy as np

from ...backends.power_sums import PowerSums
from ...errors import listing
from ...expressions.parse import names_in
from ...notes import Notes, remark, warning
from ...selection import sieve
from ...sums.contents import Part
from ..framework.base import Blocks, Declarations, Observable
from ..framework.sample import Sample
from .classes import centrality_of_shapes, limits, planes_of_shapes, shares

FEW_EVENTS = 320
_NOTICEABLE_LOSS = 0.01
_IN_A_VARIATION = ("hints", "in a variation")

NO_EVENT = warning(
    "no event",
    "No event was used, so everything is undefined. The account says where the events went.",
)
FEW = warning("few events", "With only {events}, errors and higher orders cannot be trusted.")
FEW_SUBSAMPLES = warning(
    "few subsamples",
    "The events fall into only {filled} of the {wanted} subsamples, so the errors are themselves uncertain by "
    "{precision:.0%}. "
    "Use more independent events.",
)
WEIGHTED = remark(
    "weighted",
    "With their weights, the {events:,} events count as {effective:,.1f} effective events.",
)
UNKNOWN = warning(
    "unknown code",
    "The {quantity} of PDG code {code} is not known ({count} particles). Cuts on it fail, and a y made from it is "
    "not finite.",
)
NEAREST = remark(
    "nearest bin",
    "{count} particles lie outside {where}, in the histogram of {key}, and took its nearest bin.",
)
OUTSIDE = warning(
    "outside a histogram",
    "{count} particles lie outside {where}, in the histogram of {key}. They were left out: extend the histogram, "
    "or cut them.",
)
NEVER_MATCHED = warning(
    "key never matched",
    "The key(s) {entries} for the histograms in {file} matched no particle. A number or a name as a key is a species. "
    'For runs, write "run == 123" as the key, or a pattern such as "nua_{{run}}" as the histogram.',
)
READING = remark("reading", "Reading: {count} {what}.")
LEFT_OUT = warning(
    "left out", "{count} {what} were left out ({share:.2g}% of those read): {reason}."
)
PLACEHOLDER = warning(
    "placeholder",
    "{column} is {value} for {count} {what} that were used. That looks like a placeholder for a missing value. "
    'If it is one, cut it away, as in "{column} != {value}".',
)
ONLY_IN_FORMULAS = remark(
    "only in formulas", "{count} events have {reason}. The formulas use them; V and v' do not."
)
TWO_LISTS = remark(
    "two lists",
    "{count} particles of {name} are also in the main list. They are not correlated with themselves.",
)
ETA = remark(
    "eta", "y is the pseudorapidity η for {what}, in cuts, weights and bins alike. {advice}"
)

_ALWAYS_TOLD = (
    sieve.NEGATIVE_PT,
    sieve.PLACEHOLDER_Y,
    sieve.BAD_WEIGHT,
    sieve.BAD_CORRECTION,
    sieve.BAD_EVENT_WEIGHT,
)
_ASKED_FOR = re.compile(
    rf".*\.cut|in no .*|in events .*|not drawn|not among the reference particles|{sieve.IN_GAP}|{sieve.NO_SIGNAL}"
)
"""Reasons that are the user's own choice, or that follow from another."""


class EventCounts(Observable):
    def declare(self, declarations: Declarations) -> None:
        for name in ("count", "weight", "weight2"):
            declarations.block(f"events/{name}", {})
        if self.config.events.shape:
            centrality_of_shapes.declare(self.sets, declarations)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        slots = blocks.slots()
        for power, name in enumerate(("count", "weight", "weight2")):
            blocks.put(f"events/{name}", np.bincount(slots.of_event, slots.weights**power))
        if blocks.is_variation:
            blocks.part.tally[_IN_A_VARIATION] += blocks.selected.events

    def review(self, part: Part, notes: Notes) -> None:
        def counted(*path: str) -> list[tuple[tuple[str, ...], int]]:
            return [(rest, count) for rest, count in part.counts_under(*path).items() if count]

        for (quantity, code), count in counted("unknown"):
            notes.add(UNKNOWN(quantity=quantity, code=code, count=count), (quantity, code))
        for kind, path in ((NEAREST, "nearest"), (OUTSIDE, "outside")):
            for (key, where), count in counted(path):
                notes.add(kind(key=key, where=where, count=count), (key, where))
        unmatched: dict[str, list[str]] = {}
        for (file, entry), count in part.counts_under("matched").items():
            if not count and part.tally["events", "used"]:
                unmatched.setdefault(file, []).append(repr(entry))
        for file, entries in unmatched.items():
            notes.add(NEVER_MATCHED(file=file, entries=listing(entries)), file)
        for (what,), count in counted("reading"):
            notes.add(READING(count=count, what=what), what)
        for (column, value, what), count in counted("placeholder"):
            notes.add(
                PLACEHOLDER(column=column, value=value, count=count, what=what), (column, value)
            )
        for (reason,), count in counted("events", "only in formulas"):
            notes.add(ONLY_IN_FORMULAS(count=count, reason=reason))
        for (name,), count in counted("in two lists"):
            notes.add(TWO_LISTS(count=count, name=name), name)
        if self.config.events.weight and (squares := part.total("events/weight2")):
            notes.add(
                WEIGHTED(
                    events=part.tally["events", "used"],
                    effective=part.total("events/weight") ** 2 / squares,
                )
            )
        self._review_losses(part, notes)
        self._review_eta(notes)
        self._review_classes(part, notes)

    def _review_classes(self, part: Part, notes: Notes) -> None:
        config = self.config
        limits.describe(config, notes)
        if not part.tally["events", "used"]:
            return
        if not part.tally[_IN_A_VARIATION]:  # one may keep the nominal limits while it cuts harder
            shares.review(config, part, notes)
        if config.events.shape:
            centrality_of_shapes.review(config, part, notes)
            planes_of_shapes.review(config, part, notes)

    def _review_losses(self, part: Part, notes: Notes) -> None:
        sections: dict[tuple[str, ...], str] = {
            ("events",): "events",
            ("particles",): "reference particles",
        }
        sections |= {
            each.account: f"particles of {name}"
            for name, each in self.sets.named.items()
            if each is not self.sets.reference
        }
        for path, what in sections.items():
            for (reason,), count in part.counts_under(*path, "left out").items():
                share = count / max(part.tally[(*path, "read")], 1)
                if count and (
                    reason in _ALWAYS_TOLD
                    or (not _ASKED_FOR.fullmatch(reason) and share > _NOTICEABLE_LOSS)
                ):
                    notes.add(
                        LEFT_OUT(count=count, what=what, share=100 * share, reason=reason),
                        (path[0], reason),
                    )

    def _review_eta(self, notes: Notes) -> None:
        config = self.config
        for name, each in self.sets.named.items():
            if each.keys is None or not each.keys.y_is_eta:
                continue
            weights = (
                map(config.reference.weight_of, config.reference.harmonics)
                if each is self.sets.reference
                else [each.weight]
            )
            texts = [
                each.cut,
                each.keys.cut,
                *(text for weight in weights for text in getattr(weight, "axes", [weight])),
            ]
            texts += (
                [axis.value for axis in config.differential[name].all_axes.values()]
                if name in config.differential
                else []
            )
            if config.reference.gap is not None or any(
                "y" in names_in(text) for text in texts if text
            ):
                what = "the main list" if not each.particle_list else each.particle_list
                notes.add(ETA(what=what, advice=each.keys.rapidity_advice), what)

    def finish(self, sample: Sample, review: None) -> None:
        filled, wanted = int(sample.jackknife.filled.sum()), self.config.events.subsamples
        if not sample.events:
            sample.notes.add(NO_EVENT(), size=np.inf)
        elif sample.effective_events < FEW_EVENTS:
            effective = f"{sample.effective_events:.3g} effective events"
            sample.notes.add(
                FEW(events=effective if self.config.events.weight else f"{sample.events} event(s)"),
                size=1.0,
            )
        elif filled < wanted / 2:
            sample.notes.add(
                FEW_SUBSAMPLES(
                    filled=filled, wanted=wanted, precision=(2 * max(filled - 1, 1)) ** -0.5
                )
            )
