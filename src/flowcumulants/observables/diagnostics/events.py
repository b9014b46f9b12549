"""The events themselves: how many, with what weight, and what became of the others."""

import numpy as np

from ...backends.power_sums import PowerSums
from ...core import left_out
from ...errors import listing
from ...expressions.parse import names_in
from ...notes import Notes, remark, warning
from ...selection import sieve
from ...selection.sets import ParticleSet
from ...sums.contents import Part
from ..correlators.between_cells import needs_cells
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
    "The events fall into only {filled} of the {wanted} subsamples, so the errors are themselves "
    "uncertain by {precision:.0%}. Use more independent events.",
)
WEIGHTED = remark(
    "weighted",
    "With their weights, the {events:,} events count as {effective:,.1f} effective events.",
)
UNKNOWN = warning(
    "unknown code",
    "The {quantity} of PDG code {code} is not known ({count} particles). Cuts on it fail, and a "
    "y made from it is not finite.",
)
NEAREST = remark(
    "nearest bin",
    "{count} particles lie outside {where}, in the histogram of {key}, and took its nearest bin.",
)
OUTSIDE = warning(
    "outside a histogram",
    "{count} particles lie outside {where}, in the histogram of {key}. They were left out: "
    "extend the histogram, or cut them.",
)
NEVER_MATCHED = warning(
    "key never matched",
    "The key(s) {entries} for the histograms in {file} matched no particle. A number or a name "
    'as a key is a species. For runs, write "run == 123" as the key, or a pattern such as '
    '"nua_{{run}}" as the histogram.',
)
READING = remark("reading", "Reading: {count} {what}.")
LEFT_OUT = warning(
    "left out", "{count} {what} were left out ({share:.3g}% of those read): {reason}."
)
PLACEHOLDER = warning(
    "placeholder",
    "{column} is {value} for {count} {what} that were used. That looks like a placeholder for a "
    'missing value. If it is one, cut it away, as in "{column} != {value}".',
)
ONLY_IN_FORMULAS = remark(
    "only in formulas", "{count} events have {reason}. The formulas use them; V and v' do not."
)
TWO_LISTS = remark(
    "two lists",
    "{count} particles of {name} are also in the main list. They are not correlated with "
    "themselves.",
)
ETA = remark(
    "eta", "y is the pseudorapidity η for {what}, in cuts, weights and bins alike. {advice}"
)

_MOMENTS = ("count", "weight", "weight2")  # the sums of W⁰, W¹ and W² over the events


def _counted(part: Part, *path: str) -> list[tuple[tuple[str, ...], int]]:
    """List the counts under a path of the tally that are not 0, by the rest of their paths."""
    return [(rest, count) for rest, count in part.counts_under(*path).items() if count]


class EventCounts(Observable):
    """Counts the events of each group, and turns the tally of the selection into notes."""

    def declare(self, declarations: Declarations) -> None:
        self._sheets = ["groups"]
        if self.config.acceptance.pool:
            self._sheets.append("runs")
        if needs_cells(self.setup):
            self._sheets.append("cells")
        for sheet in self._sheets:
            for name in _MOMENTS:
                declarations.block(f"events/{name}", {}, sheet=sheet)
        if self.config.events.shape:
            centrality_of_shapes.declare(self.sets, declarations)

    def fill(self, power_sums: PowerSums, blocks: Blocks) -> None:
        for sheet in self._sheets:
            slots = blocks.slots(sheet)
            for power, name in enumerate(_MOMENTS):
                sums = np.bincount(slots.of_event, slots.weights**power)
                blocks.put(f"events/{name}", sums, sheet)
        if blocks.is_variation:
            blocks.part.tally[_IN_A_VARIATION] += blocks.selected.events

    def review(self, part: Part, notes: Notes) -> None:
        for (quantity, code), count in _counted(part, "unknown"):
            notes.add(UNKNOWN(quantity=quantity, code=code, count=count), (quantity, code))
        self._review_lookups(part, notes)
        for (what,), count in _counted(part, "reading"):
            notes.add(READING(count=count, what=what), what)
        for (column, value, what), count in _counted(part, "placeholder"):
            note = PLACEHOLDER(column=column, value=value, count=count, what=what)
            notes.add(note, (column, value))
        for (reason,), count in _counted(part, "events", "only in formulas"):
            notes.add(ONLY_IN_FORMULAS(count=count, reason=reason))
        for (name,), count in _counted(part, "in two lists"):
            notes.add(TWO_LISTS(count=count, name=name), name)
        self._review_weights(part, notes)
        self._review_losses(part, notes)
        self._review_eta(notes)
        self._review_classes(part, notes)

    def _review_lookups(self, part: Part, notes: Notes) -> None:
        for kind, path in ((NEAREST, "nearest"), (OUTSIDE, "outside")):
            for (key, where), count in _counted(part, path):
                notes.add(kind(key=key, where=where, count=count), (key, where))
        if not part.tally["events", "used"]:
            return
        unmatched: dict[str, list[str]] = {}
        for (file, entry), count in part.counts_under("matched").items():
            if not count:
                unmatched.setdefault(file, []).append(repr(entry))
        for file, entries in unmatched.items():
            notes.add(NEVER_MATCHED(file=file, entries=listing(entries)), file)

    def _review_weights(self, part: Part, notes: Notes) -> None:
        if not self.config.events.weight:
            return
        squares = part.total("events/weight2")
        if squares:
            effective = part.total("events/weight") ** 2 / squares
            notes.add(WEIGHTED(events=part.tally["events", "used"], effective=effective))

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
        """Warn of the events and particles that were left out without the user's asking."""
        accounts: dict[tuple[str, ...], str] = {("events",): "events"}
        for name, particle_set in self.sets.named.items():
            accounts[particle_set.account] = f"particles of {name}"
        accounts[self.sets.reference.account] = "reference particles"
        intended = sieve.INTENDED | left_out.ASKED_FOR | self.sets.cut_keys
        for path, what in accounts.items():
            read = max(part.tally[(*path, "read")], 1)
            for (reason,), count in _counted(part, *path, "left out"):
                share = count / read
                is_noticeable = reason not in intended and share > _NOTICEABLE_LOSS
                if is_noticeable or reason in sieve.FAULTS:
                    note = LEFT_OUT(count=count, what=what, share=100 * share, reason=reason)
                    notes.add(note, (path[0], reason))

    def _review_eta(self, notes: Notes) -> None:
        """Say where the y that the config uses is η."""
        for particle_set in self.sets.named.values():
            keys = particle_set.keys
            if keys is not None and keys.y_is_eta and self._uses_y(particle_set):
                what = particle_set.particle_list or "the main list"
                notes.add(ETA(what=what, advice=keys.rapidity_advice), what)

    def _uses_y(self, particle_set: ParticleSet) -> bool:
        """Whether the gap, or a set's cuts, weights or axes, are in terms of y."""
        config = self.config
        if config.reference.gap is not None:
            return True
        weights = [particle_set.weight]
        if particle_set is self.sets.reference:
            weights = [config.reference.weight_of(n) for n in config.reference.harmonics]
        assert particle_set.keys is not None
        texts = [particle_set.cut, particle_set.keys.cut]
        for weight in weights:
            texts += [weight] if isinstance(weight, str) else weight.axes
        selection = config.differential.get(particle_set.name)
        if selection:
            texts += [axis.value for axis in selection.all_axes.values()]
        return any("y" in names_in(text) for text in texts if text)

    def finish(self, sample: Sample, review: None) -> None:
        filled = int(sample.jackknife.filled.sum())
        wanted = self.config.events.subsamples
        if not sample.events:
            sample.notes.add(NO_EVENT(), size=np.inf)
        elif sample.effective_events < FEW_EVENTS:
            events = f"{sample.events} event(s)"
            if self.config.events.weight:
                events = f"{sample.effective_events:.3g} effective events"
            sample.notes.add(FEW(events=events), size=1.0)
        elif filled < wanted / 2:
            precision = (2 * max(filled - 1, 1)) ** -0.5  # of a standard deviation from so many
            sample.notes.add(FEW_SUBSAMPLES(filled=filled, wanted=wanted, precision=precision))
