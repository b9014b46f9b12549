"""[define]: a name gives what the same gives written out, and what NumPy gives."""

import gzip
import json
import pickle

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import analyze, assert_same, config, flat, value_of

import flowcumulants as fc
from flowcumulants.readers.numbers import read_numbers

QUICK = {"orders": [2], "method": "qcumulant"}
PT_EDGES = np.array([0.1, 0.5, 1, 2])
EFFICIENCY = np.array([0.5, 0.7, 0.9])


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with uproot.recreate("tables.root") as file:
        file["eff"] = (EFFICIENCY, PT_EDGES)
        file["eff_7"] = (EFFICIENCY, PT_EDGES)
        file["eff_9"] = (EFFICIENCY / 2, PT_EDGES)
        file["mirror"] = (99.5 - np.arange(100), np.arange(101.0))
        file["phi"] = (np.array([1.0, 2.0]), np.array([0, np.pi, 2 * np.pi]))
    (tmp_path / "bad.txt").write_text("# bad\n3, 5 9\n")
    (tmp_path / "other.txt").write_text("7\n")
    return tmp_path


def efficiency_of(pt):
    return np.r_[np.nan, EFFICIENCY, np.nan][np.digitize(pt, PT_EDGES)]


def test_names_equal_the_same_written_out(events, tables):
    lookup = {"file": "tables.root", "efficiency": "eff", "axes": ["pt"]}
    named = config(
        define={
            "least": 0.2,
            "good": "pt > least && abs(y) < 0.9",
            "half": "1 + 1",
            "n": 2,
            "bad": {"file": "bad.txt"},
            "heavy": ["proton"],
            "eff": lookup,
            "centrality": {"file": "tables.root", "histogram": "mirror", "axes": ["cent"]},
        },
        events={
            "cut": "run not in bad",
            "centrality": {"value": "centrality", "edges": [0, 40, 100]},
        },
        reference={"cut": "good", "correction": "eff", "weight": "pt / half", **QUICK},
        differential={"heavy": {"cut": "species in heavy"}},
        observables={"x": "corr(heavy(n), -n) / half"},
        variations={
            "tight": {"define": {"least": 0.3}},
            "runs": {"define": {"bad": {"file": "other.txt"}}},
        },
    )
    written_out = config(
        events={
            "cut": "run != 9",
            "centrality": {"value": "99.5 - floor(cent)", "edges": [0, 40, 100]},
        },
        reference={
            "cut": "pt > 0.2 && abs(y) < 0.9",
            "correction": lookup,
            "weight": "pt / 2",
            **QUICK,
        },
        differential={"heavy": {"cut": "species == proton"}},
        observables={"x": "corr(heavy(2), -2) / 2"},
        variations={
            "tight": {"reference": {"cut": "pt > 0.3 && abs(y) < 0.9"}},
            "runs": {"events": {"cut": "run != 7"}},
        },
    )
    results = fc.analyze(events, named)
    assert_same(results, fc.analyze(events, written_out))
    assert results.config.to_dict()["reference"]["cut"] == "good"

    # The sums need the files no more, and know them by their contents.
    sums = pickle.dumps(results.sums)
    (tables / "bad.txt").rename(tables / "gone.txt")
    assert_same(fc.finish(pickle.loads(sums), named), results)
    (tables / "bad.txt").write_text("9 5 3 3")
    assert_same(fc.finish(pickle.loads(sums), named), results)
    (tables / "bad.txt").write_text("9 5")
    with pytest.raises(fc.FlowError, match="events.cut"):
        fc.finish(pickle.loads(sums), named)


def test_lookups_within_expressions(events, tables):
    define = {
        "by_run": {"file": "tables.root", "histogram": "eff_{run}", "axes": ["pt"]},
        "by_kind": {
            "file": "tables.root",
            "efficiency": {"2212": "eff", "other": 4},
            "axes": ["pt"],
        },
        "by_phi": {"file": "tables.root", "histogram": "phi", "axes": ["phi"]},
    }
    formulas = {name + "_mean": f"corr({name})" for name in define}
    results = analyze(
        events, define=define, reference={"cut": "by_run > 0", **QUICK}, observables=formulas
    )
    pt, phi = flat(events.trk_pt), flat(events.trk_phi)
    run = flat(ak.broadcast_arrays(events.run, events.trk_pt)[0])
    inside = np.isfinite(efficiency_of(pt))
    expected = {
        "by_run": efficiency_of(pt) / np.where(run == 9, 2, 1),
        "by_kind": 1 / np.where(flat(events.trk_pid) == 2212, efficiency_of(pt), 4),
        "by_phi": np.where(phi < 0, 2.0, 1.0),
    }
    for name, values in expected.items():
        assert value_of(results, name + "_mean")["value"] == pytest.approx(
            values[inside].mean(), rel=1e-9
        )


def test_correctionlib_in_workers(events, files, tables):
    binning = {"nodetype": "binning", "input": "pt", "edges": PT_EDGES.tolist(), "flow": "error"}
    content = [
        {"key": key, "value": binning | {"content": (factor * EFFICIENCY).tolist()}}
        for key, factor in (("nominal", 1), ("up", 1.1))
    ]
    correction = {
        "name": "tracking",
        "version": 1,
        "inputs": [{"name": "syst", "type": "string"}, {"name": "pt", "type": "real"}],
        "output": {"name": "sf", "type": "real"},
        "data": {"nodetype": "category", "input": "syst", "content": content},
    }
    text = json.dumps({"schema_version": 2, "corrections": [correction]})
    (tables / "sf.json.gz").write_bytes(gzip.compress(text.encode()))
    sf = {
        "file": "sf.json.gz",
        "correction": "tracking",
        "inputs": {"pt": "pt", "syst": "'nominal'"},
    }
    settings = config(
        define={"sf": sf, "bad": {"file": "bad.txt"}},
        events={"cut": "run not in bad"},
        reference={"cut": "0.1 <= pt < 2", **QUICK},  # those beyond the bins must do no harm
        observables={"x": "corr(sf)"},
        variations={"up": {"define": {"sf": {"inputs": {"syst": "'up'"}}}}},
    )
    results = fc.analyze(files, settings, workers=2, backend="numpy")
    expected = np.nanmean(efficiency_of(flat(events[events.run == 7].trk_pt)))
    assert value_of(results, "x", variation=None)["value"] == pytest.approx(expected)
    assert value_of(results, "x", variation="up")["value"] == pytest.approx(1.1 * expected)
    for change, words in (
        ({"correction": "traking"}, "tracking"),
        ({"inputs": {"pt": "pt"}}, "syst"),
    ):
        with pytest.raises(fc.FlowError, match=f"define.sf.*{words}"):
            analyze(events, define={"sf": sf | change})


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"define": {"a": "b + 1", "b": "2 * a"}}, "a → b → a"),
        ({"define": {"a": "b", "b": "1 +"}}, "define.b: expected a value"),
        ({"define": {"pt": "trk_pt"}}, "quantity of the particles"),
        ({"define": {"a": [1]}, "events": {"cut": "run != a"}}, "a is a list"),
        ({"define": {"a": 1}, "variations": {"v": {"define": {"a": 2}}}}, "changes nothing"),
        ({"define": {"hits": 1}, "variations": {"v": {"define": {"hit": 2}}}}, "has no hit.*hits"),
        ({"define": {f"a{n}": f"a{n + 1} + a{n + 1}" for n in range(25)}}, "limit"),
    ],
)
def test_mistaken_names_are_refused(sections, words):
    with pytest.raises(fc.FlowError, match=words):
        config(**sections)


def test_lists_as_people_keep_them(tmp_path):
    path = tmp_path / "runs.txt"
    path.write_text('{ 15107008, "007"; // 1\n/* 2\n3 */ 12.0\t-4, 115,116 } # 5\n')
    assert read_numbers(str(path)).tolist() == [-4, 7, 12, 115, 116, 15107008]
    for text in ("1\n10-20", "1\n1.51E+07", "1\nrun 2", "1\n2.5", "1\n21,100", "1\n115,007"):
        path.write_text(text)
        with pytest.raises(fc.FlowError, match="line 2"):
            read_numbers(str(path))
