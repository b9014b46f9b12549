"""Sums and results as files, tables and plots."""

import csv
import json
import os
import shutil
from pathlib import Path

import hist
import mplhep
import numpy as np
import pytest
import uproot
from helpers import REPOSITORY, assert_same, maps_of, one
from matplotlib.figure import Figure

import flowcumulants as fc
from flowcumulants.output.blocks import with_error
from flowcumulants.sums import record
from flowcumulants.sums.maps import hit_maps, map_owners


@pytest.fixture(scope="module")
def results(files, full_config):
    return fc.analyze(files, full_config)


@pytest.fixture
def jobs(cli, files, full_config):
    Path("a.toml").write_text(full_config.to_toml())
    for number, file in enumerate(files):
        assert cli("fill", "a.toml", file, "-o", f"sums{number}.root").status == 0
    return cli


def test_finish_on_many_jobs(jobs, results):
    assert jobs("finish", "sums*.root").status == 0
    again = fc.finish("flow.root")
    assert_same(again, results)
    assert again.account == results.account and maps_of(again) == maps_of(results)


def test_finish_after_real_hadd(jobs, hadd, results):
    hadd("-f", "two.root", "sums0.root", "sums1.root")
    hadd("-f", "all.root", "sums2.root", "two.root")
    merged = fc.finish("all.root")
    assert_same(merged, results)
    assert merged.account == results.account and maps_of(merged) == maps_of(results)


@pytest.mark.parametrize("merged", [False, True])
def test_different_configs_and_repeated_input_are_refused(
    jobs, files, full_config, request, merged
):
    Path("b.toml").write_text(full_config.replace(reference={"cut": "pt > 0.2"}).to_toml())
    jobs("fill", "b.toml", files[1], "-o", "other.root")
    jobs("fill", "a.toml", files[1], files[0], "-o", "overlapping.root")
    shutil.copy("sums0.root", "copy.root")
    cases = {
        "other.root": "reference.cut is 'pt > 0.",
        "overlapping.root": "counted twice: " + files[0],
        "copy.root": "counted twice",
    }
    for second, message in cases.items():
        names = ["sums0.root", second]
        if merged:
            request.getfixturevalue("hadd")("-f", "merged.root", *names)
        outcome = jobs("finish", *(["merged.root"] if merged else names))
        assert outcome.status == 2 and message in outcome.err


def test_the_same_arrays_twice_are_refused(events, full_config):
    sums = fc.fill(events, full_config)
    with pytest.raises(fc.FlowError, match="counted twice"):
        sums += fc.fill(events[::-1], full_config)
    assert sums.events == fc.fill(events, full_config).events


def test_incomplete_and_newer_files_are_refused(jobs, files, monkeypatch):
    with uproot.update("sums0.root") as file:
        del file["sums"][file["sums"].keys()[0]]
    assert "merged incompletely" in jobs("finish", "sums0.root").err
    assert "no sums/" in jobs("finish", files[0]).err
    monkeypatch.setattr(record, "FORMAT_VERSION", 1)
    assert "format version 3" in jobs("finish", "sums1.root").err


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"multiplicity": 0.8}, "multiplicity = ["),
        ({"method": "points"}, "r0 = {"),
        ({"correction": "flatten"}, "flatten ="),
    ],
)
def test_separate_jobs_must_be_given_numbers(cli, files, full_config, keys, advice):
    Path("a.toml").write_text(full_config.replace(reference=keys).to_toml())
    outcome = cli("fill", "a.toml", files[0])
    assert outcome.status == 2 and advice in outcome.err and not os.path.exists("sums.root")


@pytest.mark.parametrize("method", ["series", "points", "qcumulant"])
def test_files_of_format_version_1(method):
    """Written by `flowcumulants run` of version 0.1.0. They are never to be made again."""
    stored = REPOSITORY / "tests" / "stored" / f"format1_{method}.root"
    results = fc.finish(stored)
    with uproot.open(stored) as file:
        assert results.account == json.loads(str(file["report"]))["account"]
        for name, arguments, where in (
            ("integrated/c2_order4", ("c", 2, 4), {}),
            ("integrated/V1_order2", ("V", 1, 2), {}),
            (
                "differential/protons/centrality_0_50/v2over1_order3_y",
                ("v", 2, 3),
                {"axis": "y", "centrality": (0, 50)},
            ),
        ):
            again, then = results.histogram(*arguments, **where), file[f"results/{name}"]
            np.testing.assert_allclose(
                [again.values(), again.variances()], [then.values(), then.variances()], rtol=1e-6
            )
            assert then.values().all()
        part = results.sums.contents.nominal
        for particles in map_owners(part):
            for (run, species), hits in hit_maps(part, particles, by=("run", "species")).items():
                then = file[f"acceptance/runs/{run}/{particles}/species_{species}/map"]
                assert (hits.T[:, 1:-1, 1:-1] == then.values()).all()


def test_json_csv_root_and_histograms_tell_the_same(results, tmp_path):
    results.write(tmp_path / "flow.root")
    results.to_json(tmp_path / "flow.json")
    results.to_csv(tmp_path / "flow.csv")
    document = json.loads((tmp_path / "flow.json").read_text())
    assert document["rows"] == results.rows and document["events"] == results.events
    with open(tmp_path / "flow.csv") as stream:
        lines = list(csv.DictReader(stream))
    assert [float(line["value"]) if line["value"] else None for line in lines] == [
        row["value"] for row in results.rows
    ]
    assert {(line["pt_high"], line["y_low"]) for line in lines if line["axis"] == "pt_y"} == {
        (p, y) for p in ("0.5", "3.0") for y in ("-1.0", "0.0")
    }

    where = {"selection": "protons", "axis": "pt_y", "centrality": [50, 95]}
    row = one(results, "v", 3, **where, bin=[[0.5, 3], [-1, 0]])
    handed = hist.Hist(results.histogram("v", 2, 3, **where))[1, 0]
    assert (handed.value, handed.variance) == (row["value"], row["error"] ** 2)
    with uproot.open(tmp_path / "flow.root") as file:
        assert (
            file["results/differential/protons/centrality_50_95/v2over1_order3_pt_y"].values()[1, 0]
            == row["value"]
        )
        by_run = file["results/runs/integrated/centrality_0_50/V2_order4"]
        assert by_run.axis().labels() == ["7", "9"]
        assert by_run.values()[1] == one(results, "V", 4, run=9, centrality=[0, 50])["value"]
        assert fc.Config.load(fc.config.file.loads(str(file["config"]))) == results.config
    with pytest.raises(fc.FlowError, match="several results match"):
        results.histogram("v", 2, 2)


def test_real_root_draws_every_kind_of_histogram(root, results, tmp_path, capfd):
    results.write(tmp_path / "flow.root")
    file, canvas = root.TFile.Open(str(tmp_path / "flow.root")), root.TCanvas()
    kinds = {
        "results/integrated/V2_order4": ("TH1D", "centrality", "V_{2}"),
        "results/differential/protons/centrality_0_50/v2_order2_pt": ("TH1D", "p_{T}", "v_{2}{2}"),
        "results/differential/protons/centrality_0_50/v2_order2_pt_y": ("TH2D", "p_{T}", "y"),
        "results/runs/integrated/centrality_0_50/V2_order2": ("TH1D", "run", "V_{2}"),
        "results/runs/differential/protons/centrality_0_50/v1_order2_y": ("TH2D", "y", "run"),
        "acceptance/reference/species_211/map": ("TH3D", "#varphi", "p_{T}"),
        "acceptance/reference/species_211/phi": ("TH1D", "#varphi", "particles"),
        "acceptance/reference/species_211/A2_real": ("TH2D", "p_{T}", "y"),
        "acceptance/reference/a_k_weight2_imag": ("TH2D", "k", "centrality"),
    }
    for name, (kind, x, y) in kinds.items():
        histogram = file.Get(name)
        histogram.Draw()
        canvas.Update()
        assert (
            histogram.ClassName() == kind
            and histogram.GetTitle()
            and not histogram.FindObject("stats")
        )
        assert histogram.GetXaxis().GetTitle().startswith(
            x
        ) and histogram.GetYaxis().GetTitle().startswith(y)
        assert not histogram.GetYaxis().TestBit(root.TAxis.kTickPlus)
        assert np.isfinite([canvas.GetUymin(), canvas.GetUymax()]).all()
    flow, row = file.Get("results/integrated/V2_order4"), one(results, "V", 4, centrality=[50, 95])
    assert (flow.GetBinContent(2), flow.GetBinError(2)) == pytest.approx(
        (row["value"], row["error"]), rel=1e-14
    )
    assert (
        file.Get("results/runs/integrated/centrality_0_50/V2_order2").GetXaxis().GetBinLabel(2)
        == "9"
    )
    file.Close()
    assert not capfd.readouterr().err


def test_printing(results, events):
    assert "V_2{4}" in str(results) and "<table>" in results._repr_html_()
    assert with_error(0.05123, 0.0012) == "0.0512 ± 0.0012"
    assert with_error(-9.52e-6, 1.1e-6) == "(-9.5 ± 1.1)e-6"
    assert with_error(None, None) == "undefined"
    assert with_error(0.5, None) == "0.5 ± ?"
    marked = fc.analyze({"<b>[red]phi": events.trk_phi})
    assert "<b>[red]phi" in str(marked) and "&lt;b&gt;[red]phi" in marked._repr_html_()


def test_plots(results, cli):
    axes = Figure().subplots()
    mplhep.histplot(results.histogram("V", 2, 4), ax=axes)
    assert axes.get_xlabel() == "centrality"
    pages = results.plot()
    assert {
        "V2",
        "protons_v2over1_y",
        "protons_v2_pt_y",
        "acceptance.reference",
        "correction.V1",
        "runs.V2",
    } <= set(pages)
    drawn = pages["V2"].axes[0].containers[1].lines[0].get_ydata()
    assert list(drawn) == [
        row["value"]
        for row in results.select(quantity="V", harmonic=2, order=4, corrected=True, run=None)
    ]
    cli("toy", "--events", 50, "--multiplicity", 50, "--v2", 0)
    Path("a.toml").write_text("[differential.x]\npt = [0, 1, 50, 60]")
    cli("run", "a.toml", "toy.root")
    assert "undefined" in [
        text.get_text() for text in fc.finish("flow.root").plot()["x_v2_pt"].legends[0].get_texts()
    ]
    assert cli("plot", "flow.root").status == cli("plot", "flow.root", "-o", "p.png").status == 0
    assert Path("flow.pdf").read_bytes().startswith(b"%PDF") and Path(
        "p_V2.png"
    ).read_bytes().startswith(b"\x89PNG")
    assert cli("plot", "flow.root", "-o", "p.gif").status == 2
