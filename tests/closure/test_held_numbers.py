"""No number moves unnoticed: neither a value, nor an error, nor the size in a warning.

The closure table shows that these analyses are right, but only within their errors. Here small ones
are held to all their digits. After a change that is meant to move some, run the table, and then

    PYTHONPATH=tests:benchmarks python tests/closure/test_held_numbers.py
"""

import gzip
import json
from functools import cache

import pytest
from closure_table.columns import COLUMNS, Hardship, events_of, recipe
from closure_table.rows import ROWS
from closure_table.running import input_for
from closure_table.settings import ANALYSES, SETTINGS
from helpers import REPOSITORY

import flowcumulants as fc

HELD = REPOSITORY / "tests" / "stored" / "held_numbers.json.gz"
TOYS = {
    "hard": COLUMNS["large"] & ~Hardship.OVERSAMPLED,
    "small": Hardship.FEW | Hardship.CLUSTERS | Hardship.WEIGHTS,
    "hole": Hardship.HOLE | Hardship.STEEP,
    "hydro": Hardship.OVERSAMPLED | Hardship.WEIGHTS,
}
CASES = [f"hard {setting} {analysis}" for setting in SETTINGS for analysis in ANALYSES]
CASES += [f"small advised {analysis}" for analysis in ("particles", "sides", "series")]
CASES += [f"hole defaults {analysis}" for analysis in ("series", "formulas", "zeros")]
CASES += ["hydro defaults qcumulant", "small defaults sides"]


def recipe_of(toy):
    return recipe(TOYS[toy], 0.1, seed=7)


@cache
def events_for(toy):
    return events_of(recipe_of(toy))


def numbers_of(case):
    toy, setting, analysis = case.split()
    settings = SETTINGS[setting](analysis, TOYS[toy])
    rows = [row for row in ROWS if row.analysis == analysis and row.formula]
    settings["observables"] = {row.name: row.formula for row in rows}
    results = fc.analyze(input_for(analysis, recipe_of(toy), events_for(toy)), settings)
    notes = []
    for note in results.remarks:
        sizes = [float(value) for value in note.values.values() if isinstance(value, float)]
        notes.append([note.kind.name, [note.size, *sizes]])
    return {
        "rows": [[row["value"], row["error"], row["established"]] for row in results.rows],
        "notes": sorted(notes),
    }


@pytest.mark.parametrize("case", CASES)
def test_the_numbers_are_as_they_were(case):
    held = json.loads(gzip.decompress(HELD.read_bytes()))[case]
    found = numbers_of(case)
    for now, then in zip(found["rows"], held["rows"], strict=True):
        value, error, is_established = then
        assert now[2] == is_established
        if error is None:
            assert now[:2] == [value if value is None else pytest.approx(value, rel=1e-7), None]
        else:
            assert now[:2] == pytest.approx([value, error], rel=1e-7, abs=1e-4 * error)
    assert [name for name, _ in found["notes"]] == [name for name, _ in held["notes"]]
    for (name, now), (_, then) in zip(found["notes"], held["notes"], strict=True):
        assert now == pytest.approx(then, rel=1e-3, nan_ok=True), name


if __name__ == "__main__":
    text = json.dumps({case: numbers_of(case) for case in CASES})
    HELD.write_bytes(gzip.compress(text.encode(), mtime=0))
