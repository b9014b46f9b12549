"""Many jobs, and all that can go wrong between them."""

import pickle
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, analyze, assert_same, config, one, value_of, warned, write_tree

import flowcumulants as fc
from flowcumulants.executors.checkpoint import Checkpoint
from flowcumulants.toy import Toy

SMALL = {
    "events": {"run": "run", "subsamples": 4},
    "reference": {"orders": [2]},
    "acceptance": {"phi_bins": 8, "pt": {"bins": 1, "start": 0, "stop": 4}},
    "observables": {"x": "SC(1, 2)"},
    "variations": {"tight": {"reference": {"cut": "pt > 0.2"}}},
}


@pytest.fixture(scope="module")
def many(events, tmp_path_factory):
    """More jobs than hadd takes in one batch, and their result."""
    folder, jobs = (
        tmp_path_factory.mktemp("many"),
        [fc.fill(events[9 * i : 9 * i + 9], config(**SMALL)) for i in range(133)],
    )
    for number, sums in enumerate(jobs):
        sums.write(folder / f"{number}.root")
    return [folder / f"{number}.root" for number in range(len(jobs))], fc.finish(jobs)


@pytest.mark.parametrize("way", ["plain", "-j", "-n", "-a", "in stages"])
def test_hadd_loses_no_job(many, hadd, tmp_path, way):
    (files, expected), merged = many, tmp_path / "merged.root"
    if way == "-a":
        hadd(merged, *files[:3])
        hadd("-a", merged, *files[3:])
    elif way == "in stages":
        hadd(tmp_path / "first.root", *files[:130])
        hadd(merged, *files[130:], tmp_path / "first.root")
    else:
        hadd(*{"plain": [], "-j": ["-j", 2, "-d", tmp_path], "-n": ["-n", 20]}[way], merged, *files)
    assert_same(results := fc.finish(merged), expected, of_an_error=1e-6)
    assert results.account == expected.account


@pytest.mark.parametrize("lost", ["a histogram", "the records"])
def test_a_merge_that_lost_anything_is_refused(many, hadd, root, tmp_path, lost):
    hadd(merged := tmp_path / "merged.root", *many[0][:3])
    with root.TFile(str(merged), "update") as file:
        if lost == "the records":
            file.Delete("flowcumulants_jobs;*")
        else:
            file.Get("sums").Delete(f"{file.Get('sums').GetListOfKeys()[0].GetName()};*")
    with pytest.raises(fc.FlowError, match="merged incompletely"):
        fc.finish(merged)


def test_expect_names_what_no_job_read(cli, files):
    fc.fill(files[:2]).write("sums.root")
    assert cli("finish", "sums.root", "--expect", *files[:2]).status == 0
    outcome = cli("finish", "sums.root", "-o", "other.root", "--expect", *files)
    assert (
        outcome.status == 2 and "part2.root: not read" in outcome.err and "part1" not in outcome.err
    )


def test_a_checkpoint_is_never_taken_for_a_whole_job(cli, files, hadd):
    Checkpoint("sums.root.checkpoint").save(fc.fill(files[0]))
    fc.fill(files[1]).write("whole.root")
    hadd("merged.root", shutil.move("sums.root.checkpoint", "renamed.root"), "whole.root")
    assert "checkpoint of an unfinished job" in fc.finish("merged.root").warnings[0]
    assert not warned(fc.finish("whole.root"), "checkpoint")


def test_files_without_a_uuid_go_by_their_content(cli, events):
    for name, part in (("a.root", events[:100]), ("b.root", events[100:200])):
        with uproot.open(write_tree(name, {"events": part})) as file:
            uuid = file.file.uuid.bytes
        Path(name).write_bytes(Path(name).read_bytes().replace(uuid, bytes(16)))
    assert (fc.fill("a.root") + fc.fill("b.root")).events == 200
    with pytest.raises(fc.FlowError, match="counted twice"):
        fc.fill("a.root") + fc.fill(shutil.copy("a.root", "copy.root"))


def test_a_file_that_a_second_job_read_is_not_listed_as_skipped(cli, files):
    first = fc.fill([files[0], "late.root"], skip_bad_files=True)
    assert list(fc.finish(first).skipped_files) == ["late.root"]
    results = fc.finish([first, fc.fill(shutil.copy(files[1], "late.root"))])
    assert results.events == 900 and not results.skipped_files


@pytest.mark.parametrize("method", ["series", "points", "qcumulant"])
def test_whole_weights_act_as_repeated_events(events, method):
    times = np.arange(len(events)) % 3
    sections = {
        "reference": {"method": method, "r0": 1.0, "orders": [2, 4]},
        "differential": {"all": {"pt": [0, 0.5, 3]}},
        "observables": {"x": "rho_pt(2) + NSC(1, 2)", "z": "LYZ(all(2), 2)"},
    }
    repeated = analyze(events[np.arange(len(events)).repeat(times)], **sections)
    for scale in (1, 1e-9):
        weighted = analyze(
            ak.with_field(events, times * scale, "W"), events={"weight": "W"}, **sections
        )
        for own, theirs in zip(weighted.rows, repeated.rows, strict=True):
            assert [own["value"], own["error"]] == pytest.approx(
                [theirs["value"], theirs["error"]], rel=1e-6, abs=1e-14
            )
        maps = [
            sum(each.sums.contents.nominal.sheets["hits/reference"].rows.values())
            for each in (weighted, repeated)
        ]
        assert maps[0] / scale == pytest.approx(maps[1])


def test_negative_weights_subtract_and_bad_ones_are_counted(events):
    weights = np.r_[np.ones(1200), -np.ones(200), np.nan, np.inf]
    sections = {"events": {"weight": "W"}, "reference": {"orders": [2]}}
    results = analyze(ak.with_field(events[np.r_[:1200, :202]], weights, "W"), **sections)
    assert one(results, "V", 2)["value"] == pytest.approx(
        one(analyze(events[200:]), "V", 2)["value"], rel=1e-9
    )
    assert results.effective_events == pytest.approx(1000**2 / 1400) and warned(
        results, "2 events were left out"
    )
    assert warned(
        analyze(ak.with_field(events, np.exp(events.cent / 8), "W"), **sections), "effective events"
    )


def test_subsample_and_rotation_come_before_any_cut():
    """So a cut that changes little changes each replica little."""
    events = Toy(events=2000, multiplicity=200).arrays()
    results = [
        analyze(
            events,
            events={"rotate": True, "subsamples": 200},
            reference={"cut": cut},
            observables={"x": "corr(2)"},
        )
        for cut in ("pt > 0.2", "pt > 0.21")
    ]
    replicas = [each.matching(name="x", corrected=False)[0].replicas[0] for each in results]
    assert len(replicas[0]) == 201 and np.corrcoef(replicas)[0, 1] > 0.98


def test_the_covariance_of_any_rows(events):
    classes = {"centrality": {"value": "cent", "edges": [0, 50, 100]}, "run": "run"}
    results = analyze(events, events=classes, observables={"x": "flow(2, 2) - flow(2, 4)"})
    rows = [
        one(results, "V", order, centrality=limits)
        for limits in ([0, 50], [50, 100])
        for order in (2, 4)
    ]
    matrix = results.covariance([*rows, one(results, "V", 2, centrality=[0, 50], run=7)])
    assert (
        np.diag(matrix)[:4] == pytest.approx([row["error"] ** 2 for row in rows])
        and not matrix[:2, 2:4].any()
    )
    assert matrix[0, 0] + matrix[1, 1] - 2 * matrix[0, 1] == pytest.approx(
        value_of(results, "x", centrality=[0, 50])["error"] ** 2
    )
    assert (
        0.3 < matrix[0, 4] / np.sqrt(matrix[0, 0] * matrix[4, 4]) < 0.95
    )  # the run has half of the events


def test_pickles_hold_no_class_but_sums(events):
    data = pickle.dumps(fc.fill(events[:50], {"particles": TOY} | SMALL))
    assert data.count(b"flowcumulants") == 1 and pickle.loads(data).events == 50
