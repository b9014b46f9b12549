"""Counting the events that a variation admits, or puts into another class than the nominal config does."""

from collections.abc import Iterable

import numpy as np

from ..config import Config
from ..core.columns import Tally
from ..expressions.parse import names_in
from ..readers.event_branches import named_like
from ..selection.conditions import conditions_in, dropped_conditions
from ..selection.selected import Selected

ADMITTED = "admitted"
"""The events that only the variation's cut, or range of the vertex, lets in."""
ADMITTED_AGAINST = "admitted against"
"""Those of them that fail a condition of the nominal cut, by the text of each that the variation has dropped."""
REJECTED = "rejected"
"""The events that only the nominal cut lets in."""
MOVED = "moved"
"""The events that pass both cuts, and leave or enter a class; by the place of that class."""
STAYED = "stayed"


def is_run_veto(condition: str, config: Config) -> bool:
    names = names_in(condition)
    return bool(named_like("run", names) or names & names_in(config.events.run or "0"))


def lost_conditions(nominal: Config, varied: Config) -> list[str]:
    """Those of the event cut that a variation drops. A veto of runs cannot be loosened, so any change drops it."""
    dropped = dropped_conditions(nominal.events.cut, [varied.events.cut], nominal.particles)
    kept = conditions_in(varied.events.cut)
    return [
        condition
        for condition in conditions_in(nominal.events.cut)
        if condition in dropped or (condition not in kept and is_run_veto(condition, nominal))
    ]


class NominalEvents:
    """What the nominal config made of one batch. It is to be made before any other config selects from it."""

    def __init__(self, selected: Selected, variations: Iterable[Config]) -> None:
        self._config = selected.config
        self._placement = selected.placement()
        lost = {
            condition
            for varied in variations
            for condition in lost_conditions(self._config, varied)
        }
        self._passing = {condition: selected.passing_before_cut(condition) for condition in lost}

    def compare(self, selected: Selected, tally: Tally) -> None:
        """Count a variation's events against these."""
        nominal = self._placement
        varied = selected.placement()
        admitted = (varied.event_class >= 0) & ~nominal.is_accepted
        tally[(ADMITTED,)] += int(admitted.sum())
        tally[(REJECTED,)] += int(((nominal.event_class >= 0) & ~varied.is_accepted).sum())
        for condition in lost_conditions(self._config, selected.config):
            tally[ADMITTED_AGAINST, condition] += int((admitted & ~self._passing[condition]).sum())

        in_both = nominal.is_accepted & varied.is_accepted
        moves = in_both & (nominal.event_class != varied.event_class)
        tally[(MOVED,)] += int(moves.sum())
        by_path = {
            MOVED: np.append(nominal.event_class[moves], varied.event_class[moves]),
            STAYED: nominal.event_class[in_both & ~moves],
        }
        for path, classes in by_path.items():
            for place, count in enumerate(np.bincount(classes[classes >= 0]).tolist()):
                tally[path, str(place)] += count
