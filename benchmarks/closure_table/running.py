"""Making a column's events, and filling its cells."""

import hashlib
import pickle
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import awkward as ak

import flowcumulants as fc
from flowcumulants.toy import Toy

from .columns import COLUMNS, Hardship, events_of, population, recipe
from .judging import Cell, judge
from .rows import ROWS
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
    independent = population(toy) if Hardship.OVERSAMPLED in hardships else events
    for setting in settings:
        own_truth = Truth(events, hardships, knows_efficiency=setting == "advised")
        truth = Truth(independent, hardships, knows_efficiency=setting == "advised")
        for analysis in analyses:
            rows = [row for row in ROWS if row.analysis == analysis]
            config = SETTINGS[setting](analysis, hardships)
            config["observables"] = {row.name: row.formula for row in rows if row.formula}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fc.FlowWarning)
                results = fc.analyze(events, config)
            for row in rows:
                true_value = row.truth(own_truth if row.needs_particles else truth)
                yield judge(results, row, rows, true_value, column, setting, is_full_size=size >= 1)
