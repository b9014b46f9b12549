"""Notes on a variation that measures other events, or other particles, than the nominal config."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..errors import listing
from ..expressions.parse import names_in
from ..notes import Kind, Note, remark, warning
from ..results.labels import class_label
from ..results.measurement import Key, Measurement
from ..sums.contents import Part
from . import variation_causes as causes
from .migration import ADMITTED, ADMITTED_AGAINST, MOVED, REJECTED, STAYED, is_run_veto

_REPLACES = (
    "A variation's cut replaces the nominal one. To keep the rest, set "
    "variations.{name}.{key} = {cut}."
)
_MOVES = (
    "The variation {name} moves {count:,} events between classes, {share:.0%} of those in {where}, "
)
_DROPS = (
    "The variation {name} drops {dropped} from {key}, and so measures other particles. {booked} "
)

DROPPED_EVENT_CUT = warning(
    "variation drops an event cut",
    "The variation {name} admits {count:,} events ({share:.2g}% of its own{runs}) that the nominal "
    "cut rejects, since it drops {dropped}. {booked} " + _REPLACES,
)
LOOSER_EVENT_CUT = remark(
    "variation admits events",
    "The variation {name} admits {count:,} events ({share:.2g}% of its own) that the nominal cut "
    "rejects. {booked} If those events are not sound, only tighten the cut.",
)
DROPPED_RANGE = warning("variation drops a range", _DROPS + _REPLACES)
DROPPED_PARTICLE_CUT = remark("variation drops a particle cut", _DROPS + _REPLACES)
MOVED_BY_PARTICLES = warning(
    "variation moves classes",
    _MOVES + "since it changes the particles that {key} is made from. So it measures other events. "
    "{booked} {remedy}",
)
CUT_BY_PARTICLES = warning(
    "variation changes the event cut",
    "The variation {name} gains or loses {count:,} events ({share:.2g}%), since it changes the "
    "particles that events.cut is made from. So it measures other events. {booked} {remedy}",
)
MOVED_LIMITS = warning(
    "variation moves percentiles",
    _MOVES + "since it takes the percentiles from its own events. So it measures other events. "
    "{booked} Give the nominal limits in the config, as {keys}: variations then keep them.",
)
MOVED_ON_PURPOSE = remark(
    "variation changes the classes",
    _MOVES + "since it changes the values or the limits that define them. {booked} That includes "
    "the true change of the flow with the events.",
)

_NEGLIGIBLE_ADMITTED = 0.001  # as a share of the variation's events
_NEGLIGIBLE_MOVED = 0.01  # as a share of a class
_NEGLIGIBLE_BY_LIMITS = 0.05  # likewise; where a value is discrete, a limit moves by whole steps
_FEWEST_MOVED = 5  # events
_TIMES_CHANCE = 6  # how many more events must move than chance would move across one limit
QUOTED = ("V", "v", "observable")
_KINEMATICS = {"pt", "y", "eta", "species", "charge"}


class _Booked(NamedTuple):
    """The systematic error that a variation gives to the result where it matters most."""

    sentence: str
    size: float  # in statistical errors


def _labels(part: Part, *keys: str) -> set[tuple[int, ...]]:
    """Collect the combinations of some labels, such as "run", that have events."""
    if "groups" not in part.sheets:
        return set()
    sheet = part.sheets["groups"] if "narrow" in keys else part.sheet_by_run
    columns = [sheet.keys.index(key) for key in keys]
    return {tuple(row[column] for column in columns) for row in sheet.rows}


@dataclass
class Variation:
    """One variation beside the nominal config, once `measurements` has the results of both."""

    name: str
    nominal: Config
    nominal_part: Part
    part: Part
    measurements: dict[Key, Measurement]

    def notes(self) -> Iterator[Note]:
        """Give all notes. Older sums lack the counts of events, and get only those on particles."""
        on_events = self._on_cut_by_particles() or self._on_admitted()
        for note in (on_events, self._on_moved()):
            if note is not None:
                yield note
        yield from self._on_particles()

    @cached_property
    def _varied(self) -> Config:
        return self.nominal.variation(self.name)

    def _note(self, kind: Kind, **values: object) -> Note:
        booked = self._booked
        return Note(kind, {"name": self.name, "booked": booked.sentence, **values}, booked.size)

    @cached_property
    def _booked(self) -> _Booked:
        worst = _Booked("It adds nothing to the systematic errors of the established results.", 0.0)
        for key, nominal in self.measurements.items():
            varied = self.measurements.get(key._replace(variation=self.name))
            is_best = key.corrected == self.nominal.acceptance.correct and key.quantity in QUOTED
            if key.variation or varied is None or not is_best:
                continue
            booked = self._booked_on(nominal, varied)
            if booked.size > worst.size:
                worst = booked
        return worst

    def _booked_on(self, nominal: Measurement, varied: Measurement) -> _Booked:
        """Find the class and bin in which one result's systematic error matters most."""
        source = str(self.nominal.variations[self.name].get("source", self.name))
        difference = np.abs(varied.columns["difference"][:, 0])  # (class, *bins)
        difference = np.minimum(difference, nominal.sources[source][:, 0])  # if it is smoothed
        threshold = self.nominal.systematics.threshold * varied.columns["difference_error"][:, 0]
        error = nominal.columns["error"][:, 0]
        is_established = nominal.columns["established"][:, 0] == 1
        is_booked = (difference > threshold) & is_established & (error > 0)
        sizes = np.divide(difference, error, out=np.zeros(error.shape), where=is_booked)
        index = np.unravel_index(sizes.argmax(), sizes.shape)

        result = nominal.description.symbol.text
        if nominal.key.selection:
            result += f" of {nominal.key.selection}"
        value = nominal.columns["value"][:, 0][index]
        where = class_label(self.nominal, int(index[0]))
        sentence = (
            f"It books a systematic error of {difference[index]:.2g} on {result} = {value:.3g} in "
            f"{where}, which is {sizes[index]:.1f} times the statistical error."
        )
        return _Booked(sentence, float(sizes[index]))

    def _on_cut_by_particles(self) -> Note | None:
        """Check an event cut that is the same, but counts or sorts particles that are varied."""
        events = self.nominal.events
        varied = self._varied.events
        if not events.cut or (events.cut, events.vertex) != (varied.cut, varied.vertex):
            return None
        count = self.part.tally[(ADMITTED,)] + self.part.tally[(REJECTED,)]
        share = count / max(self.nominal_part.tally["events", "used"], 1)
        remedy = self._remedy("events.cut", events.cut)
        if remedy and share > _NEGLIGIBLE_MOVED and self._booked.size >= 1:
            return self._note(CUT_BY_PARTICLES, count=count, share=100 * share, remedy=remedy)
        return None

    def _on_admitted(self) -> Note | None:
        """Check the events that the variation uses although the nominal cut rejects them."""
        count = self.part.tally[(ADMITTED,)]
        events = max(self.part.tally["events", "used"], count, 1)
        negligible = _NEGLIGIBLE_ADMITTED * events
        percent = 100 * count / events
        dropped = []
        for (condition,), failing in self.part.counts_under(ADMITTED_AGAINST).items():
            tolerated = 0 if is_run_veto(condition, self.nominal) else negligible
            if failing > tolerated:
                dropped.append(condition)

        if dropped:
            new_labels = _labels(self.part, "run") - _labels(self.nominal_part, "run")
            new_runs = sorted(run for (run,) in new_labels)
            runs = f", with all of run {listing(new_runs)}" if new_runs else ""
            values = causes.LoosenedCut(
                "events.cut", self._varied.events.cut, dropped
            ).note_values()
            return self._note(DROPPED_EVENT_CUT, count=count, share=percent, runs=runs, **values)
        if count > negligible:
            return self._note(LOOSER_EVENT_CUT, count=count, share=percent)
        return None

    def _on_moved(self) -> Note | None:
        """Check the events that the variation puts into another class."""
        tally = self.part.tally
        classes = [str(index) for index in range(len(self.nominal.event_classes))]
        moved = np.array([tally[MOVED, event_class] for event_class in classes])
        stayed = np.array([tally[STAYED, event_class] for event_class in classes])
        shares = moved / np.maximum(moved + stayed, 1)
        is_clear = (shares > _NEGLIGIBLE_MOVED) & (moved >= _FEWEST_MOVED)
        if not (causes.class_values(self.nominal) and is_clear.any()):
            return None

        kind, values = self._cause_of_moves()
        only_events = causes.changes_only_the_events(self.nominal, self._varied)
        if only_events and kind is not MOVED_BY_PARTICLES:
            # By chance, percentiles of N events in K cells are off by √(K N)/2 events at a limit.
            by_chance = np.sqrt(self._cells() * (stayed.sum() + moved.sum())) / 2
            is_clear &= (shares > _NEGLIGIBLE_BY_LIMITS) & (moved > _TIMES_CHANCE * by_chance)
        if not is_clear.any():
            return None
        worst = int((shares * is_clear).argmax())
        where = class_label(self.nominal, worst)
        return self._note(kind, count=tally[(MOVED,)], share=shares[worst], where=where, **values)

    def _cells(self) -> float:
        """Count the parts of a class that have percentiles of their own: runs, narrow classes."""
        events = self.nominal.events
        keys = ["centrality"]
        if events.centrality and events.centrality.by_run:
            keys.append("run")
        if events.shape and events.narrow:
            keys.append("narrow")
        cells = len(_labels(self.nominal_part, *keys))
        return max(cells / len(self.nominal.classes), 1)

    def _cause_of_moves(self) -> tuple[Kind, dict[str, str]]:
        """Choose the kind of note on moved events, with the values that only it needs."""
        varied_values = causes.class_values(self._varied)
        for table, text in causes.class_values(self.nominal).items():
            if text != varied_values.get(table):
                continue
            key = f"events.{table}.value"
            remedy = self._remedy(key, text)
            if remedy:
                return MOVED_BY_PARTICLES, {"key": key, "remedy": remedy}
        keys = causes.keys_of_limits(self.nominal)
        if keys and causes.changes_only_the_events(self.nominal, self._varied):
            return MOVED_LIMITS, {"keys": " and ".join(keys)}
        return MOVED_ON_PURPOSE, {}

    def _remedy(self, key: str, text: str) -> str | None:
        return causes.remedy_for_own_particles(self.nominal, self._varied, key, text)

    def _on_particles(self) -> Iterator[Note]:
        """Check the particle cuts. Losing a range in pT or y is worse than losing a quality cut."""
        for cut in causes.loosened_particle_cuts(self.nominal, self._varied):
            if self._booked.size >= 1:
                is_range = any(names_in(condition) <= _KINEMATICS for condition in cut.dropped)
                kind = DROPPED_RANGE if is_range else DROPPED_PARTICLE_CUT
                yield self._note(kind, **cut.note_values())
