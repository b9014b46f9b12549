"""Saying so where a variation measures something else than the nominal config: other events, or other particles."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..errors import listing
from ..expressions.parse import flow_vectors_in, names_in
from ..notes import Kind, Note, remark, warning
from ..results.labels import class_label
from ..results.measurement import Key, Measurement
from ..selection.conditions import conditions_in, dropped_conditions, joined
from ..selection.sets import ParticleSet, ParticleSets
from ..sums.contents import Part
from .migration import ADMITTED, ADMITTED_AGAINST, MOVED, REJECTED, STAYED, is_run_veto

_REPLACES = "A variation's cut replaces the nominal one. To keep the rest, set variations.{name}.{key} = {cut}."
_MOVES = (
    "The variation {name} moves {count:,} events between classes, {share:.0%} of those in {where}"
)

DROPPED_EVENT_CUT = warning(
    "variation drops an event cut",
    "The variation {name} admits {count:,} events ({share:.2g}% of its own{runs}) that the nominal cut rejects, "
    "since it drops {dropped}. {booked} " + _REPLACES,
)
LOOSER_EVENT_CUT = remark(
    "variation admits events",
    "The variation {name} admits {count:,} events ({share:.2g}% of its own) that the nominal cut rejects. {booked} "
    "If those events are not sound, only tighten the cut.",
)
_DROPPED_PARTICLE_CUT = (
    "The variation {name} drops {dropped} from {key}, and so measures other particles. {booked} "
)
DROPPED_RANGE = warning("variation drops a range", _DROPPED_PARTICLE_CUT + _REPLACES)
DROPPED_PARTICLE_CUT = remark("variation drops a particle cut", _DROPPED_PARTICLE_CUT + _REPLACES)
MOVED_BY_PARTICLES = warning(
    "variation moves classes",
    _MOVES
    + ", since it changes the particles that {key} is made from. So it measures other events. {booked} {remedy}",
)
CUT_BY_PARTICLES = warning(
    "variation changes the event cut",
    "The variation {name} gains or loses {count:,} events ({share:.2g}%), since it changes the "
    "particles that events.cut is made from. So it measures other events. {booked} {remedy}",
)
MOVED_LIMITS = warning(
    "variation moves percentiles",
    _MOVES
    + ", since it takes the percentiles from its own events. So it measures other events. {booked} "
    "Give the nominal limits in the config, as {keys}: variations then keep them.",
)
MOVED_ON_PURPOSE = remark(
    "variation changes the classes",
    _MOVES
    + ", since it changes the values or the limits that define them. {booked} That includes the true "
    "change of the flow with the events.",
)

_NEGLIGIBLE_ADMITTED = 0.001
_NEGLIGIBLE_MOVED = 0.01  # of a class
_NEGLIGIBLE_BY_LIMITS = 0.05  # where a value is discrete, a limit moves by whole steps
_FEWEST_MOVED = 5
_RESULTS = ("V", "v", "observable")
_KINEMATICS = {"pt", "y", "eta", "species", "charge"}


class _Booked(NamedTuple):
    """The systematic error that a variation gives to the result where it matters most."""

    sentence: str
    size: float  # in statistical errors


@dataclass
class Variation:
    """One variation beside the nominal config, once all results are there."""

    name: str
    nominal: Config
    nominal_part: Part
    part: Part
    measurements: dict[Key, Measurement]

    @cached_property
    def _varied(self) -> Config:
        return self.nominal.variation(self.name)

    def notes(self) -> Iterator[Note]:
        """Older sums lack the counts of events, and get only the notes on particles."""
        yield from list(self._on_cut_by_particles()) or self._on_admitted()
        yield from self._on_moved()
        yield from self._on_particles()

    def _note(self, kind: Kind, **values: object) -> Note:
        return Note(
            kind, {"name": self.name, "booked": self._booked.sentence, **values}, self._booked.size
        )

    @cached_property
    def _booked(self) -> _Booked:
        worst = _Booked("It adds nothing to the systematic errors of the established results.", 0.0)
        for key, nominal in self.measurements.items():
            varied = self.measurements.get(key._replace(variation=self.name))
            is_best = key.corrected == self.nominal.acceptance.correct and key.quantity in _RESULTS
            if key.variation or varied is None or not is_best:
                continue
            difference = np.abs(varied.columns["difference"][:, 0])  # (class, *bins)
            counts = (
                difference
                > self.nominal.systematics.threshold * varied.columns["difference_error"][:, 0]
            )
            error = nominal.columns["error"][:, 0]
            counts &= (nominal.columns["established"][:, 0] == 1) & (error > 0)
            sizes = np.divide(difference, error, out=np.zeros(error.shape), where=counts)
            index = np.unravel_index(sizes.argmax(), sizes.shape)
            if sizes[index] > worst.size:
                result = nominal.description.symbol.text + (
                    f" of {key.selection}" if key.selection else ""
                )
                worst = _Booked(
                    f"It books a systematic error of {difference[index]:.2g} on {result} = "
                    f"{nominal.columns['value'][:, 0][index]:.3g} in {class_label(self.nominal, int(index[0]))}, "
                    f"which is {sizes[index]:.1f} times the statistical error.",
                    float(sizes[index]),
                )
        return worst

    def _on_cut_by_particles(self) -> Iterator[Note]:
        """Where the event cut is the same, but counts or sorts particles that the variation changes."""
        events = self.nominal.events
        varied = self._varied.events
        if not events.cut or (events.cut, events.vertex) != (varied.cut, varied.vertex):
            return
        count = self.part.tally[(ADMITTED,)] + self.part.tally[(REJECTED,)]
        share = count / max(self.nominal_part.tally["events", "used"], 1)
        remedy = self._remedy_for_own_particles("events.cut", events.cut)
        if remedy and share > _NEGLIGIBLE_MOVED and self._booked.size >= 1:
            yield self._note(CUT_BY_PARTICLES, count=count, share=100 * share, remedy=remedy)

    def _on_admitted(self) -> Iterator[Note]:
        tally = self.part.tally
        count = tally[(ADMITTED,)]
        events = max(tally["events", "used"], count, 1)
        lost = [
            condition
            for (condition,), against in self.part.counts_under(ADMITTED_AGAINST).items()
            if against
            > (0 if is_run_veto(condition, self.nominal) else _NEGLIGIBLE_ADMITTED * events)
        ]
        values: dict[str, object] = {"count": count, "share": 100 * count / events}
        if lost:
            runs = sorted(
                run for (run,) in _labels(self.part, "run") - _labels(self.nominal_part, "run")
            )
            values |= {"runs": f", with all of run {listing(runs)}" if runs else ""}
            yield self._note(
                DROPPED_EVENT_CUT,
                **values,
                **_restoring("events.cut", self._varied.events.cut, lost),
            )
        elif count > _NEGLIGIBLE_ADMITTED * events:
            yield self._note(LOOSER_EVENT_CUT, **values)

    def _on_moved(self) -> Iterator[Note]:
        tally = self.part.tally
        places = range(len(self.nominal.event_classes))
        moved = np.array([tally[MOVED, str(place)] for place in places])
        stayed = np.array([tally[STAYED, str(place)] for place in places])
        shares = moved / np.maximum(moved + stayed, 1)
        is_clear = (shares > _NEGLIGIBLE_MOVED) & (moved >= _FEWEST_MOVED)
        if not (self._class_tables and is_clear.any()):
            return
        kind, values = self._cause_of_moves()
        if kind is not MOVED_BY_PARTICLES and self._changes_only_the_events:
            # By chance alone, percentiles of N events in K cells are off by up to √(K N)/2 events at each limit.
            by_chance = np.sqrt(self._cells * (stayed.sum() + moved.sum())) / 2
            is_clear &= (shares > _NEGLIGIBLE_BY_LIMITS) & (moved > 6 * by_chance)
        if is_clear.any():
            place = int((shares * is_clear).argmax())
            where = class_label(self.nominal, place)
            yield self._note(
                kind, count=tally[(MOVED,)], share=shares[place], where=where, **values
            )

    @property
    def _cells(self) -> float:
        """In how many parts of a class the percentiles are taken: its runs, and for shapes its narrow classes."""
        events = self.nominal.events
        keys = ["centrality"]
        if events.centrality and events.centrality.by_run:
            keys.append("run")
        if events.shape and events.narrow:
            keys.append("narrow")
        return max(len(_labels(self.nominal_part, *keys)) / len(self.nominal.classes), 1)

    @property
    def _class_tables(self) -> list[str]:
        return [table for table in ("centrality", "shape") if getattr(self.nominal.events, table)]

    @property
    def _unchanged_values(self) -> dict[str, str]:
        """The expressions that classes are made from, by table, where the variation has the same."""
        texts = {table: getattr(self.nominal.events, table).value for table in self._class_tables}
        return {
            table: text
            for table, text in texts.items()
            if text == getattr(self._varied.events, table).value
        }

    @property
    def _changes_only_the_events(self) -> bool:
        """Whether the classes differ only by what was taken from the data."""
        nominal = self.nominal.events
        varied = self._varied.events
        has_other_events = (nominal.cut, nominal.weight, nominal.vertex) != (
            varied.cut,
            varied.weight,
            varied.vertex,
        )
        return has_other_events and list(self._unchanged_values) == self._class_tables

    def _cause_of_moves(self) -> tuple[Kind, dict[str, str]]:
        for table, text in self._unchanged_values.items():
            if remedy := self._remedy_for_own_particles(f"events.{table}.value", text):
                return MOVED_BY_PARTICLES, {"key": f"events.{table}.value", "remedy": remedy}
        events = self.nominal.events
        by_percentiles = []
        if events.centrality and events.centrality.percentiles:
            by_percentiles.append(
                "events.centrality.at_by_run"
                if events.centrality.by_run
                else "events.centrality.at"
            )
        if events.shape and events.shape.percentiles:
            by_percentiles.append("events.shape.at")
        if self._changes_only_the_events and by_percentiles:
            return MOVED_LIMITS, {"keys": " and ".join(by_percentiles)}
        return MOVED_ON_PURPOSE, {}

    def _remedy_for_own_particles(self, key: str, text: str) -> str | None:
        """None unless the variation changes the particles that a class's value is made from."""
        nominal = self.nominal
        if "multiplicity" in names_in(text) and _cuts(nominal, "reference") != _cuts(
            self._varied, "reference"
        ):
            conditions = [
                condition for cut in _cuts(nominal, "reference") for condition in conditions_in(cut)
            ]
            count = f"sum({joined(conditions)})" if conditions else "length(phi)"
            fixed = json.dumps(
                re.sub(r"\bmultiplicity\b", lambda _: count, text), ensure_ascii=False
            )
            return f"Set {key} = {fixed}, which no variation of a track cut changes."
        for name, _ in sorted(flow_vectors_in(text)):
            if _cuts(nominal, name) != _cuts(self._varied, name):
                return (
                    f'Sort by a sub-event that the variation leaves alone, unlike {name}: one with within = "all" and '
                    "a cut of its own. Vary reference.cut rather than particles.cut."
                )
        return None

    def _on_particles(self) -> Iterator[Note]:
        varied_sets = ParticleSets(self._varied).named
        cuts: dict[
            str, tuple[str | None, str | None, ParticleSet]
        ] = {}  # nominal, varied, and whose they are
        for name, each in ParticleSets(self.nominal).named.items():
            if (varied := varied_sets.get(name)) and each.keys and varied.keys:
                list_key = f"{each.key}.particles.cut" if each.particle_list else "particles.cut"
                cuts.setdefault(list_key, (each.keys.cut, varied.keys.cut, each))
                cuts[f"{each.key}.cut"] = each.cut, varied.cut, each
        for key, (cut, varied_cut, each) in cuts.items():
            dropped = dropped_conditions(cut, _cuts(self._varied, each.name), each.keys)
            if dropped and self._booked.size >= 1:
                is_range = any(names_in(condition) <= _KINEMATICS for condition in dropped)
                kind = DROPPED_RANGE if is_range else DROPPED_PARTICLE_CUT
                yield self._note(kind, **_restoring(key, varied_cut, dropped))


def _cuts(config: Config, name: str) -> list[str | None]:
    """All that a set's particles pass. A stored vector has none."""
    each = ParticleSets(config).named.get(name)
    if each is None or each.keys is None:
        return []
    return [each.keys.cut, config.reference.cut if each.within_reference else None, each.cut]


def _restoring(key: str, varied_cut: str | None, dropped: list[str]) -> dict[str, str]:
    """A note's values for the cut that has the dropped conditions again."""
    cut = joined([*conditions_in(varied_cut), *dropped])
    return {
        "key": key,
        "dropped": f'"{joined(dropped)}"',
        "cut": json.dumps(cut, ensure_ascii=False),
    }


def _labels(part: Part, *keys: str) -> set[tuple[int, ...]]:
    """The values of some of the groups' keys that have events."""
    sheet = part.sheets.get("groups")
    return (
        {tuple(row[sheet.keys.index(key)] for key in keys) for row in sheet.rows}
        if sheet
        else set()
    )
