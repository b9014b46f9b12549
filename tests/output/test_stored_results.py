"""Results that open without being finished again, and files without sums."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import config

import flowcumulants as fc
from flowcumulants import api

SETTINGS = config(
    events={
        "run": "run",
        "weight": "1 + cent / 100",
        "centrality": {"value": "cent", "edges": [0, 50, 100]},
    },
    reference={"orders": [2]},
    differential={"all": {"pt": [0, 0.5, 3], "orders": [2]}},
    subevents={"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
    observables={"plane": "EP(all(2), A(2), B(2))"},
    variations={"soft": {"reference": {"cut": "pt < 2"}}},
)


@pytest.fixture(scope="module")
def results(events):
    return fc.analyze(events, SETTINGS)


def test_show_plot_and_export_finish_nothing(cli, results, monkeypatch):
    def outputs(name):
        shown = [cli("show", name, *more).out for more in ([], ["--sources"], ["--run", 7])]
        assert cli("export", name, "--hepdata", f"{name}.record").status == 0
        tables = {path.name: path.read_text() for path in Path(f"{name}.record").glob("*.yaml")}
        assert all(shown) and tables
        return shown, tables

    results.sums.write("sums.root")
    results.write("flow.root")
    finished_again = outputs("sums.root")
    monkeypatch.delattr(api, "finish_all")
    assert outputs("flow.root") == finished_again
    assert "acceptance.reference" in cli("plot", "flow.root", "-o", "page.png").out


def test_a_file_without_sums_holds_all_results(cli, results):
    results.write("flow.root")
    assert cli("finish", "flow.root", "--no-sums", "-o", "small.root").status == 0
    assert os.path.getsize("small.root") < os.path.getsize("flow.root")
    fc.finish("small.root").write("again.root")
    read = pickle.loads(pickle.dumps(fc.finish("again.root")))

    assert read.rows == fc.finish("flow.root").rows
    for name in ("events", "account", "warnings", "notes", "formulas", "runs"):
        assert getattr(read, name) == getattr(fc.finish("flow.root"), name), name
    assert read.effective_events == pytest.approx(results.effective_events)
    rows = results.select(quantity="V", corrected=True)
    np.testing.assert_allclose(read.covariance(rows), results.covariance(rows), rtol=1e-6)


def test_whatever_needs_the_sums_says_so(cli, results, events):
    results.write("small.root", sums=False)
    results.sums.write("sums.root")
    sums = fc.finish("small.root").sums
    flattened = SETTINGS.replace(reference={"correction": {"flatten": "small.root"}})
    for attempt in (
        lambda: fc.finish(["sums.root", "small.root"]),
        lambda: fc.finish("small.root", SETTINGS),
        lambda: fc.finish(sums),
        lambda: results.sums + sums,
        lambda: sums.write("other.root"),
        lambda: fc.fill(events, flattened),
    ):
        with pytest.raises(fc.FlowError, match="--no-sums"):
            attempt()
    assert "--no-sums" in cli("weights", "small.root", "--flatten").err


def test_merged_results_are_never_shown(cli, hadd, events):
    settings = config(reference={"orders": [2]})
    fc.analyze(events[:500], settings).write("a.root")
    fc.analyze(events[500:], settings).write("b.root")
    fc.fill(events[500:], settings).write("sums.root")
    fc.finish("a.root").write("small.root", sums=False)
    for number, parts in enumerate([("a.root", "b.root"), ("a.root", "sums.root")]):
        hadd(f"merged{number}.root", *parts)
        assert "1,200" in cli("show", f"merged{number}.root").out
    for number, parts in enumerate([("small.root", "sums.root"), ("sums.root", "small.root")]):
        hadd(f"spoilt{number}.root", *parts)
        assert "--no-sums" in cli("show", f"spoilt{number}.root").err
