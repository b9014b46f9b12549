"""Files and pickles that released versions wrote. Never make those in tests/stored again."""

import gzip
import json
import pickle
import shutil

import pytest
import uproot
from helpers import REPOSITORY, near, write_tree

import flowcumulants as fc

STORED = REPOSITORY / "tests" / "stored"
EXPECTED = json.loads(gzip.decompress((STORED / "format1_expected.json.gz").read_bytes()))


def assert_rows_as_released(results, expected):
    """Every key of every row; numbers to a millionth of an error bar."""
    assert len(results.rows) == len(expected["rows"])
    for now, then in zip(results.rows, expected["rows"], strict=True):
        for key, value in then.items():
            if isinstance(value, float):
                slack = 1e-6 * (then["error"] or 0) if key == "value" else 0
                assert now[key] == pytest.approx(value, rel=1e-6, abs=slack), (key, then)
            else:
                assert now[key] == value, (key, then)
    assert results.account == expected["account"]


@pytest.mark.parametrize("name", EXPECTED)
def test_every_row_of_a_format_1_file(name, tmp_path):
    results = fc.finish(STORED / f"format1_{name}.root")
    assert_rows_as_released(results, EXPECTED[name])
    assert results.passes == EXPECTED[name]["passes"]
    results.write(tmp_path / "again.root")
    assert_rows_as_released(fc.finish(tmp_path / "again.root"), EXPECTED[name])
    with uproot.open(tmp_path / "again.root") as file:
        assert set(EXPECTED[name]["paths"]) <= set(file.keys(cycle=False))


@pytest.mark.parametrize("name", ["gap", "flattened"])
def test_every_row_of_a_format_1_pickle(name):
    sums = pickle.loads(gzip.decompress((STORED / f"format1_{name}.pickle.gz").read_bytes()))
    assert_rows_as_released(fc.finish(sums), EXPECTED[name])


def test_every_row_of_format_2():
    expected = json.loads(gzip.decompress((STORED / "format2_expected.json.gz").read_bytes()))
    assert_rows_as_released(fc.finish(STORED / "format2.root"), expected)
    assert_rows_as_released(
        fc.finish(pickle.loads(gzip.decompress((STORED / "format2.pickle.gz").read_bytes()))),
        expected,
    )


@pytest.mark.parametrize("name", ["job", "qcumulant", "gap", "narrow", "points"])
def test_old_and_new_sums_finish_together(name, tmp_path):
    old = fc.finish(STORED / f"format1_{name}.root")
    again = write_tree(
        tmp_path / "again.root", {"events": uproot.open(STORED / "events.root")["events"].arrays()}
    )
    (new := fc.fill(again, old.config)).write(tmp_path / "new.root")
    both = fc.finish([STORED / f"format1_{name}.root", tmp_path / "new.root"])
    assert both.events == old.events + new.events > old.events
    if (
        name == "job"
    ):  # it was made from the same events, so its blocks must have been added to their own kind
        for own, theirs in zip(
            both.select(corrected=False), old.select(corrected=False), strict=True
        ):
            assert own["value"] == near(theirs["value"], 1e-6 * (theirs["error"] or 0))


def test_format_1_that_hadd_has_damaged_is_refused(hadd, tmp_path):
    copies = [
        shutil.copy(STORED / "format1_job.root", tmp_path / f"{number}.root") for number in range(5)
    ]
    hadd("-n", 3, tmp_path / "merged.root", *copies)
    with pytest.raises(fc.FlowError, match="hadd has lost jobs.*single files"):
        fc.finish(tmp_path / "merged.root")


def test_a_pickle_of_results_of_format_2(tmp_path):
    expected = json.loads(gzip.decompress((STORED / "format2_expected.json.gz").read_bytes()))
    results = pickle.loads(gzip.decompress((STORED / "format2_results.pickle.gz").read_bytes()))
    assert_rows_as_released(results, expected)
    assert "V_2{2}" in str(results)
    assert results.covariance(results.rows[:2]).shape == (2, 2)
    assert results.plot()
    results.write(tmp_path / "again.root")
    assert_rows_as_released(fc.finish(tmp_path / "again.root"), expected)
