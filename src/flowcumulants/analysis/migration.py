"""Counting the events that a variation admits, or puts into another class than the nominal one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..core.columns import Tally
from ..core.hints import Array
from ..expressions.conditions import conditions_in
from ..expressions.evaluate import truth
from ..expressions.parse import names_in
from ..readers.event_branches import named_like
from ..selection.conditions import dropped_conditions
from ..selection.selected import Selected
from ..selection.sieve import both, count_among

ADMITTED = "admitted"
"""The events that only the variation's cut, or range of the vertex, lets in."""
ADMITTED_AGAINST = "admitted against"
"""Those of them that fail a condition which the variation has dropped, by that condition's text."""
REJECTED = "rejected"
"""The events that only the nominal cut lets in."""
MOVED = "moved"
"""The events that pass both cuts, and leave or enter a class; by the index of that class."""
STAYED = "stayed"
"""The events that pass both cuts and keep their class, by its index."""


def is_run_veto(condition: str, config: Config) -> bool:
    """Whether a condition looks at the number of the run."""
    names = names_in(condition)
    run_branches = names_in(config.events.run or "0")
    return bool(named_like("run", names) or names & run_branches)


def lost_conditions(nominal: Config, varied: Config) -> list[str]:
    """List the conditions of the event cut that a variation drops.

    A veto of runs cannot be loosened, so any change of one counts as dropping it.
    """
    dropped = dropped_conditions(nominal.events.cut, [varied.events.cut], nominal.particles)
    kept = conditions_in(varied.events.cut)
    lost = []
    for condition in conditions_in(nominal.events.cut):
        is_changed_veto = condition not in kept and is_run_veto(condition, nominal)
        if condition in dropped or is_changed_veto:
            lost.append(condition)
    return lost


class _Fates(NamedTuple):
    """What became of every event of a batch, before any was left out for having few particles."""

    is_accepted: Array  # whether it passes the event cut, and lies in a vertex bin
    event_class: Array  # its index among the config's event_classes, or -1


def _fates(selected: Selected) -> _Fates:
    sorter = selected.sorter
    stages = selected.stages
    classes = sorter.labels["centrality"] * len(selected.config.shapes) + sorter.labels["shape"]
    if stages.with_class is not None:
        classes = np.where(stages.with_class, classes, -1)

    lists = selected.lists
    every_event = (lists.uncut or lists).event_numbers
    remaining = np.searchsorted(every_event, lists.event_numbers)
    fates = _Fates(np.zeros(len(every_event), bool), np.full(len(every_event), -1))
    fates.is_accepted[remaining] = both(stages.after_cut, sorter.vertex_bins >= 0)
    fates.event_class[remaining] = classes
    return fates


class NominalEvents:
    """What the nominal config has made of a batch. Make it before another config selects."""

    def __init__(self, selected: Selected, variations: Iterable[Config]) -> None:
        self._config = selected.config
        self._fates = _fates(selected)
        uncut = (selected.lists.uncut or selected.lists).scope(selected.scope.keys)
        self._passing = {}
        for varied in variations:
            for condition in lost_conditions(self._config, varied):
                self._passing[condition] = truth(uncut.events("events.cut", condition))

    def compare(self, selected: Selected, tally: Tally) -> None:
        """Count a variation's events against these."""
        nominal = self._fates
        varied = _fates(selected)
        admitted = (varied.event_class >= 0) & ~nominal.is_accepted
        rejected = (nominal.event_class >= 0) & ~varied.is_accepted
        tally[(ADMITTED,)] += int(admitted.sum())
        tally[(REJECTED,)] += int(rejected.sum())
        for condition in lost_conditions(self._config, selected.config):
            failing = ~self._passing[condition]
            tally[ADMITTED_AGAINST, condition] += count_among(failing, admitted)

        in_both = nominal.is_accepted & varied.is_accepted
        moves = in_both & (nominal.event_class != varied.event_class)
        tally[(MOVED,)] += int(moves.sum())
        _count_by_class(nominal.event_class[moves], MOVED, tally)
        _count_by_class(varied.event_class[moves], MOVED, tally)
        _count_by_class(nominal.event_class[in_both & ~moves], STAYED, tally)


def _count_by_class(classes: Array, path: str, tally: Tally) -> None:
    counts = np.bincount(classes[classes >= 0])
    for event_class, count in enumerate(counts.tolist()):
        tally[path, str(event_class)] += count
