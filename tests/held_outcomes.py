"""A plugin that holds the tests of the physics to the numbers that they last had.

Such a test checks a result within its error, or a warning by its kind. A slip that moves an error
or the size in a warning would pass. So each analysis in it is also compared with a stored summary.
After a change that is meant to move some numbers, and once the closure table holds, run

    pytest -n 2 -m "" --hold
"""

import gzip
import json
import math
import re
from functools import cache, wraps
from pathlib import Path

import numpy as np
import pytest

import flowcumulants as fc

HELD = Path(__file__).parent / "stored" / "held_outcomes.json.gz"
FOLDERS = ("tests/observables/", "tests/selection/", "tests/run/")
NUMBER = re.compile(r"(?<![\w./-])-?\d+\.\d+(?:e[-+]\d+)?(?![\w/])")
ROUNDING = 1e-9  # an error below this is that of the arithmetic


def sizes_in(note):
    sizes = [note.size]
    for value in note.values.values():
        if isinstance(value, float):
            sizes.append(value)
        elif isinstance(value, str):
            sizes += map(float, NUMBER.findall(value))
    return [float(size) if ROUNDING < abs(size) < 1 / ROUNDING else 0.0 for size in sizes]


def summary(results):
    """The kinds of the warnings, and numbers that follow every value, error and size."""
    rows = [row for row in results.rows if row["error"] and row["value"] is not None]
    rows = [row for row in rows if ROUNDING * max(1, abs(row["value"])) < row["error"] < math.inf]
    significances = sum(math.asinh(row["value"] / row["error"]) for row in rows)
    errors = sum(math.log(row["error"]) for row in rows)
    warnings = sorted(
        (note.kind.name, sizes_in(note)) for note in results.remarks if note.is_warning
    )
    return {
        "kinds": [name for name, _ in warnings],
        "sizes": [size for _, sizes in warnings for size in sizes],
        "rows": [significances, errors],
    }


def agrees(now, then):
    if now["kinds"] != then["kinds"] or len(now["sizes"]) != len(then["sizes"]):
        return False
    has_same_sizes = np.allclose(now["sizes"], then["sizes"], rtol=1e-3, atol=0)
    return has_same_sizes and np.allclose(now["rows"], then["rows"], rtol=0, atol=0.01)


@cache
def held():
    return json.loads(gzip.decompress(HELD.read_bytes())) if HELD.exists() else {}


def pytest_addoption(parser):
    parser.addoption("--hold", action="store_true", help="store the tests' numbers anew")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    is_holding = item.config.getoption("hold")
    if not item.nodeid.startswith(FOLDERS) or not (is_holding or item.nodeid in held()):
        return (yield)
    found = []
    analyze = fc.analyze

    @wraps(analyze)
    def watched(*arguments, **keywords):
        results = analyze(*arguments, **keywords)
        found.append(summary(results))
        return results

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fc, "analyze", watched)
        outcome = yield
    if is_holding:
        item.user_properties.append(("held", found))
        return outcome
    # Tests may share a cached analysis, which the first of them makes.
    file = item.nodeid.partition("::")[0]
    known = [each for name, own in held().items() if name.startswith(file) for each in own]
    for now in found:
        assert any(agrees(now, then) for then in known), (
            f"the numbers have moved to {now}, from {held()[item.nodeid]}. See {__file__}."
        )
    return outcome


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("hold"):
        return
    outcomes = dict(held())
    for report in terminalreporter.stats.get("passed", []):
        outcomes[report.nodeid] = dict(report.user_properties).get("held")
    text = json.dumps({name: own for name, own in sorted(outcomes.items()) if own})
    HELD.write_bytes(gzip.compress(text.encode(), mtime=0))
