"""Data sets and ranges of classes in formulas, against separate runs and the toys' true values."""

import copy
import json
import pickle

import awkward as ak
import numpy as np
import pytest
import tomli_w
import uproot
from helpers import DATA, TOY, agrees, assert_same, observed, value_of, warned, write_tree

import flowcumulants as fc
from flowcumulants.output.plot import figures_of
from flowcumulants.output.results_file import read_stored
from flowcumulants.toy import Toy

FLOWS = {"O": 0.10, "Ne": 0.12}
SHARED = {
    "particles": TOY,
    "events": {
        "centrality": {"value": "cent", "edges": [0, 20, 50, 100], "position": "nch"},
        "subsamples": 16,
    },
    "reference": {"method": "qcumulant", "orders": [2]},
    "differential": {"all": {"pt": [0, 0.5, 1, 4]}},
    "observables": {"v2": "flow(2, 2)", "v2pt": "flow(all(2), 2)", "nch": "mean(sum(pt > 0.4))"},
    "variations": {"tight": {"reference": {"cut": "pt > 0.2"}}},
}
OUTER = {
    "ratio": "dataset(Ne, v2) / dataset(O, v2)",
    "ratio_pt": "dataset(Ne, v2pt) / dataset(O, v2pt)",
    "scaled": "v2 / classes(0, 50, v2)",
    "merged": "classes(0, 50, v2)",
    "over_O": "v2 / dataset(O, v2)",
}


@pytest.fixture(scope="module")
def samples():
    toys = {
        name: Toy(events=1500, multiplicity="200 - cent", flow={2: flow}, seed=len(name))
        for name, flow in FLOWS.items()
    }
    return {name: toy.arrays() for name, toy in toys.items()}


@pytest.fixture(scope="module")
def settings(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("systems")
    datasets = {}
    for name, events in samples.items():
        halves = [events[:700], events[700:]]
        paths = [
            write_tree(folder / f"{name}{index}.root", {"events": half}, basket=200)
            for index, half in enumerate(halves)
        ]
        datasets[name] = {"input": {"files": paths}}
    return SHARED | {"datasets": datasets, "observables": SHARED["observables"] | OUTER}


@pytest.fixture(scope="module")
def results(settings):
    return fc.analyze(None, settings)


def changed(settings, path, value):
    settings = copy.deepcopy(settings)
    *tables, key = path.split(".")
    target = settings
    for table in tables:
        target = target.setdefault(table, {})
    target[key] = value
    return settings


def values(rows, key="value"):
    return np.array([row[key] for row in rows])


def test_each_data_set_gives_what_it_would_give_alone(results, samples):
    for name, events in samples.items():
        alone = fc.analyze(events, SHARED).rows
        own = [row for row in results.select(dataset=name) if row["name"] not in OUTER]
        assert len(own) == len(alone) > 50
        for found, expected in zip(own, alone, strict=True):
            for key in expected.keys() - {"dataset"}:
                assert found[key] == pytest.approx(expected[key], abs=1e-12)


def test_a_ratio_and_its_error(results):
    ratios = observed(results, "ratio")
    assert [row["dataset"] for row in ratios] == [None] * 3
    assert all(agrees(row, 1.2) for row in ratios)
    top, bottom = (observed(results, "v2", dataset=name) for name in ("Ne", "O"))
    assert values(ratios) == pytest.approx(values(top) / values(bottom))
    relative = [values(rows, "error") / values(rows) for rows in (top, bottom)]
    # The replicas' chance correlation of 1/√16 moves the error by half of that.
    assert values(ratios, "error") / values(ratios) == pytest.approx(np.hypot(*relative), rel=0.4)
    assert len(observed(results, "ratio_pt")) == 9
    assert values(observed(results, "over_O", dataset="O")) == pytest.approx(1)
    assert values(observed(results, "over_O", dataset="Ne")) == pytest.approx(values(ratios))


def test_what_a_variation_does_to_both_cancels_in_the_ratio(samples):
    settings = SHARED | {
        "define": {"gain": 1},
        "datasets": {"O": {}, "Ne": {}},
        "observables": {
            "nch": "mean(gain * sum(pt > 0))",
            "r": "dataset(Ne, nch) / dataset(O, nch)",
        },
        "variations": {"gain": {"define": {"gain": 1.1}}},
    }
    results = fc.analyze(samples, settings)
    for row in observed(results, "nch"):
        assert row["systematic"] == pytest.approx(0.1 * row["value"])
    assert values(observed(results, "r"), "systematic") == pytest.approx(0, abs=1e-12)


def test_a_range_of_classes_is_that_of_a_run_with_one_class(results, samples):
    wide = changed(SHARED, "events.centrality.edges", [0, 50])
    for name, events in samples.items():
        direct = fc.analyze(events, wide)
        for variation in (None, "tight"):
            found = value_of(results, "merged", dataset=name, variation=variation)
            expected = value_of(direct, "v2", variation=variation)
            assert found["centrality"] == [0, 50]
            for key in ("value", "error", "position", "systematic"):
                assert found[key] == pytest.approx(expected[key])
        plain = values(observed(results, "v2", dataset=name))
        scaled = values(observed(results, "scaled", dataset=name))
        assert scaled == pytest.approx(plain / value_of(direct, "v2")["value"])


def test_a_class_over_itself_has_no_error(samples):
    settings = changed(SHARED, "observables.own", "v2 / classes(0, 20, v2)")
    first, second, _ = observed(fc.analyze(samples["O"], settings), "own")
    assert (first["value"], first["error"]) == pytest.approx((1, 0), abs=1e-12)
    assert second["error"] > 0.01


def test_shape_classes_over_all_of_them(samples):
    settings = changed(SHARED, "events.shape", {"value": "psi_rp", "edges": [-7, 1, 7]})
    settings["observables"]["gain"] = "v2 / shapes(-7, 7, v2)"
    results = fc.analyze(samples["O"], settings)
    unsorted = values(observed(fc.analyze(samples["O"], SHARED), "v2"))
    expected = values(observed(results, "v2")) / np.repeat(unsorted, 2)
    assert values(observed(results, "gain")) == pytest.approx(expected)


def test_positions(results, samples):
    events = samples["O"]
    for row in observed(results, "v2", dataset="O"):
        low, high = row["centrality"]
        inside = events[(events.cent >= low) & (events.cent < high)]
        assert row["position"] == pytest.approx(ak.mean(ak.sum(inside.trk_pt > 0.4, axis=1)))
    for row in observed(results, "v2pt", dataset="O", centrality=[50, 100]):
        pt = ak.flatten(inside.trk_pt).to_numpy().astype(float)
        low, high = row["bin"]
        assert row["position"] == pytest.approx(pt[(pt >= low) & (pt < high)].mean())
    both = [values(observed(results, "nch", dataset=name)) for name in FLOWS]
    assert values(observed(results, "ratio"), "position") == pytest.approx(np.mean(both, axis=0))


def test_covariance_of_a_ratio_with_its_numerator(results):
    ratio = observed(results, "ratio")[0]
    top, bottom = (observed(results, "v2", dataset=name)[0] for name in ("Ne", "O"))
    matrix = results.covariance([ratio, top, bottom])
    assert np.sqrt(np.diag(matrix)) == pytest.approx(values([ratio, top, bottom], "error"))
    assert matrix[0, 1] > 0 > matrix[0, 2] and matrix[1, 2] == 0


def test_workers_and_pickles(results, settings):
    assert_same(fc.analyze(None, settings, workers=2), results)
    assert_same(fc.finish(pickle.loads(pickle.dumps(results.sums))), results)
    assert pickle.loads(pickle.dumps(results)).rows == results.rows


def test_dask(results, settings):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert_same(fc.analyze(None, settings, client=client), results)


def test_coffea(results, settings):
    processor = pytest.importorskip("coffea.processor")
    from coffea.nanoevents import BaseSchema

    files = {name: table["input"]["files"] for name, table in settings["datasets"].items()}
    runner = processor.Runner(processor.IterativeExecutor(status=False), schema=BaseSchema)
    assert_same(fc.finish(runner(files, fc.FlowProcessor(settings), treename="events")), results)


def test_grid_jobs_in_any_mixture(results, settings, cli, hadd, tmp_path):
    (tmp_path / "both.toml").write_text(tomli_w.dumps(settings))
    for name, table in settings["datasets"].items():
        for index, path in enumerate(table["input"]["files"]):
            job = cli("fill", "both.toml", path, "--dataset", name, "-o", f"{name}{index}.root")
            assert job.status == 0, job.err
    hadd("mixed.root", "O0.root", "Ne1.root", "Ne0.root")
    assert_same(fc.finish(["mixed.root", "O1.root"], expect=None), results)
    partial = fc.finish(["O0.root", "O1.root"])
    assert warned(partial, "no sums of the data set(s) Ne") and not observed(partial, "ratio")
    assert observed(partial, "scaled") == observed(results, "scaled", dataset="O")


def test_finishing_again(results, settings):
    other = changed(settings, "events.centrality.edges", [0, 50, 100])
    other["observables"]["difference"] = "dataset(Ne, v2) - dataset(O, v2)"
    assert_same(fc.finish(results.sums, other), fc.analyze(None, other), of_an_error=1e-6)


def test_data_beside_a_model(samples):
    model = {"input": {"files": [str(next(DATA.glob("*urqmd*")))]}}
    settings = {
        "reference": {"method": "qcumulant", "harmonics": [1], "orders": [2]},
        "datasets": {"data": {"particles": TOY}, "model": model},
        "observables": {"n": "mean(sum(pt > 0))", "r": "dataset(model, n) / dataset(data, n)"},
    }
    results = fc.analyze({"data": samples["O"], "model": None}, settings)
    counts = [value_of(results, "n", dataset=name)["value"] for name in ("model", "data")]
    assert counts[1] == pytest.approx(ak.mean(ak.num(samples["O"].trk_pt)))
    assert value_of(results, "r")["value"] == pytest.approx(counts[0] / counts[1])


def test_every_output(results, cli):
    results.write("flow.root")
    with uproot.open("flow.root") as file:
        ratio = file["results/observables/ratio"]
        assert ratio.values() == pytest.approx(values(observed(results, "ratio")))
        own = file["datasets/Ne/results/observables/v2"]
        assert own.values() == pytest.approx(values(observed(results, "v2", dataset="Ne")))
    histogram = results.histogram("observable", name="scaled", dataset="O")
    assert histogram.values() == pytest.approx(values(observed(results, "scaled", dataset="O")))
    assert_same(fc.finish("flow.root"), results)

    shown = cli("show", "flow.root")
    assert shown.status == 0 and all(word in shown.out for word in ("Ne", "ratio", "merged"))
    read_stored("flow.root").to_json("rows.json")
    with open("rows.json") as stream:
        assert json.load(stream)["rows"] == results.rows
    assert set(results.to_pandas()["dataset"].dropna()) == set(FLOWS)
    assert cli("export", "flow.root", "--hepdata", "record").status == 0
    assert cli("export", "flow.root", "--yoda", "flow.yoda").status == 0
    assert any("ratio" in name for name in results.plot())


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("observables.x", "dataset(Nee, v2)", "no data set 'Nee'"),
        ("observables.x", "classes(0, 30, v2)", "30 is no edge"),
        ("observables.x", "shapes(0, 30, v2)", "0 is no edge of events.shape"),
        ("observables.x", "average(ratio)", "Put average"),
        ("datasets.Ne.events.centrality.edges", [0, 50, 100], "edges of events.centrality differ"),
        ("datasets.Ne.differential.all.pt", [0, 1, 4], "bins differ"),
        ("datasets.Ne.reference.cut", "pt > 0.3", r"vary that name"),
        ("datasets.Ne.events.subsamples", 8, "share their jackknife"),
        ("events.centrality.position", "nhc", "no observable 'nhc'"),
        ("events.centrality.position", "v2pt", "one value in each class"),
    ],
)
def test_mistakes_are_refused_before_any_reading(settings, path, value, words):
    wrong = changed(settings, path, value)
    for table in wrong["datasets"].values():
        table["input"]["files"] = ["missing.root"]
    with pytest.raises(fc.FlowError, match=words):
        fc.analyze(None, wrong)


def test_unequal_edges_meet_in_a_range(samples):
    settings = SHARED | {"datasets": {"O": {}, "Ne": {}}}
    settings = changed(settings, "datasets.Ne.events.centrality.edges", [0, 10, 50])
    settings["observables"]["r"] = "classes(0, 50, dataset(Ne, v2) / dataset(O, v2))"
    row = value_of(fc.analyze(samples, settings), "r")
    assert row["centrality"] == [0, 50] and agrees(row, 1.2)


def test_an_input_needs_its_data_set(settings, samples):
    with pytest.raises(fc.FlowError, match="Say which of them"):
        fc.fill(samples["O"], settings)


def test_a_name_that_differs_must_stand_inside_its_data_set(samples):
    settings = SHARED | {"datasets": {"O": {"define": {"k": 2}}, "Ne": {"define": {"k": 3}}}}
    inside = changed(settings, "observables.r", "dataset(Ne, k * v2) / dataset(O, k * v2)")
    assert all(agrees(row, 1.5 * 1.2) for row in observed(fc.analyze(samples, inside), "r"))
    with pytest.raises(fc.FlowError, match="inside dataset"):
        fc.analyze(samples, changed(settings, "observables.r", "k * dataset(Ne, v2)"))


def test_a_ratio_panel_pairs_the_classes_whatever_their_positions(settings):
    show = [{"name": "v2", "dataset": name} for name in ("O", "Ne")]
    settings = changed(settings, "figures.both", {"show": show, "ratio": True})
    settings["datasets"]["Ne"]["observables"] = {"nch": "mean(2 * sum(pt > 0.4))"}
    results = fc.analyze(None, settings)
    _, lower = figures_of(results.config, results)["both"].axes
    drawn = next(one for one in lower.containers if hasattr(one, "lines")).lines[0].get_ydata()
    assert np.array(drawn, float) == pytest.approx(values(observed(results, "ratio")))
