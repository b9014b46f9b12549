"""Making a column's events, and filling its cells."""

import hashlib
import pickle
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import awkward as ak
import numpy as np

import flowcumulants as fc
from flowcumulants.toy import Toy

from .columns import COLUMNS, Hardship, events_of, for_subtraction, population, recipe
from .judging import Cell, Expected, judge
from .rows import ROWS, Row
from .settings import ANALYSES, SETTINGS
from .truth import Truth


def _events(toy: Toy, cache: Path | None) -> ak.Array:
    if cache is None:
        return events_of(toy)
    path = cache / f"{hashlib.sha256(repr(toy).encode()).hexdigest()[:16]}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    events = events_of(toy)
    cache.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps(events))
    return events


def input_for(analysis: str, toy: Toy, events: ak.Array) -> ak.Array | dict[str, ak.Array]:
    if analysis == "subtraction":
        return for_subtraction(toy)
    return dict.fromkeys(ANALYSES[analysis].get("datasets", ()), events) or events


class Expectations:
    """For the events of one column, and one kind of settings."""

    _PART = 5000  # events

    def __init__(
        self, toy: Toy, events: ak.Array, hardships: Hardship, knows_efficiency: bool
    ) -> None:
        self.own = Truth(events, hardships, knows_efficiency)
        self.whole = self.own
        self.parts: list[Truth] = []
        self.hydro_events = len(events) / toy.samples
        if Hardship.OVERSAMPLED in hardships:
            independent = population(toy)
            self.whole = Truth(independent, hardships, knows_efficiency)
            starts = range(0, 50 * self._PART, self._PART)
            self.parts = [
                Truth(independent[start : start + self._PART], hardships, knows_efficiency)
                for start in starts
            ]

    def of(self, row: Row) -> Expected:
        if row.needs_particles:
            return Expected(*_range(row, self.own))
        if not self.parts:
            return Expected(*_range(row, self.whole))
        scatter = np.std([_range(row, part)[0] for part in self.parts], ddof=1)
        return Expected(*_range(row, self.whole), scatter * np.sqrt(self._PART / self.hydro_events))


def _range(row: Row, truth: Truth) -> tuple[float, float]:
    value = row.truth(truth)
    return value if isinstance(value, tuple) else (value, value)


def cells_of(
    column: str,
    size: float = 1.0,
    seed: int = 0,
    analyses: Sequence[str] = tuple(ANALYSES),
    settings: Sequence[str] = tuple(SETTINGS),
    cache: Path | None = None,
) -> Iterator[Cell]:
    hardships = COLUMNS[column]
    toy = recipe(hardships, size, seed=1000 * seed + list(COLUMNS).index(column))
    events = _events(toy, cache)
    inputs = {analysis: input_for(analysis, toy, events) for analysis in analyses}
    for setting in settings:
        expectations = Expectations(toy, events, hardships, knows_efficiency=setting == "advised")
        for analysis in analyses:
            rows = [row for row in ROWS if row.analysis == analysis]
            config = SETTINGS[setting](analysis, hardships)
            config["observables"] = {row.name: row.formula for row in rows if row.formula}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fc.FlowWarning)
                results = fc.analyze(inputs[analysis], config)
            for row in rows:
                yield judge(
                    results,
                    row,
                    rows,
                    expectations.of(row),
                    column,
                    setting,
                    is_full_size=size >= 1,
                )
