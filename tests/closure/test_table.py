"""A quick part of the closure table: every row, in a column with many hardships or in its own."""

import pytest
from closure_table.running import cells_of
from closure_table.settings import ANALYSES

CASES = [("steep", "defaults", name) for name in ("qcumulant", "formulas", "sides", "mass")]
CASES += [("holes", "defaults", name) for name in ("qcumulant", "formulas")]
CASES += [("offsets", "defaults", "stored"), ("sectors", "advised", "segmented")]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("toys")


def assert_all_pass(cells):
    cells = list(cells)
    assert cells and [str(cell) for cell in cells if not cell.verdict.passes] == []


@pytest.mark.parametrize("analysis", ANALYSES)
def test_right_and_quiet_in_a_steep_class_with_the_advised_settings(analysis, cache):
    assert_all_pass(cells_of("steep", 0.15, 0, [analysis], ["advised"], cache))


@pytest.mark.parametrize(("column", "setting", "analysis"), CASES)
def test_right_or_warned_of(column, setting, analysis, cache):
    assert_all_pass(cells_of(column, 0.15, 0, [analysis], [setting], cache))
