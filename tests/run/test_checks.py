"""The consistency checks, and the two-pass analysis."""

import json
from pathlib import Path

import awkward as ak
import pytest
from helpers import agrees, config, one, truth_of

import flowcumulants as fc
from flowcumulants.readers.root.pieces import TreePiece
from flowcumulants.toy import Toy


def failed(events, **sections):
    return {
        row["check"]
        for row in fc.check(events, config(**sections)).checks
        if row["verdict"] == "fail"
    }


def test_a_clean_toy_passes_in_one_reading(cli, monkeypatch):
    cli("toy", "--events", 12_000, "--spread", 0.1, "--v2", "0.06 + 0.05 * min(pt, 2)")
    read, original = [], TreePiece.read
    monkeypatch.setattr(
        TreePiece, "read", lambda piece, *rest: read.append(piece.size) or original(piece, *rest)
    )
    outcome = cli("check", "toy.root", "--json", "check.json")
    checks = json.loads(Path("check.json").read_text())["checks"]
    assert {row["check"] for row in checks} == {
        "r0",
        "multiplicity",
        "orders",
        "weights",
        "nonflow",
    }
    assert {row["verdict"] for row in checks} == {
        "pass"
    } and f"Checks: {len(checks)} pass." in outcome.out
    assert sum(read) < 2 * 12_000  # the pass, and short looks
    results = fc.finish("check.root")
    assert "checks.1" in results.plot()
    (difference,) = (row for row in checks if row["compared"] == "V_2{6} minus V_2{4}")
    assert (
        difference["error"] < 0.3 * one(results, "V", 4)["error"]
    )  # the same events are on both sides


def test_too_large_an_r0():
    assert failed(Toy(events=3000).arrays(), reference={"r0": 8.0}) == {"r0"}


def test_flow_that_depends_on_the_multiplicity():
    events = ak.concatenate(
        [
            Toy(events=3000, multiplicity=m, flow={2: v}, seed=m).arrays()
            for m, v in ((250, 0.12), (600, 0.1))
        ]
    )
    assert failed(events) == {"multiplicity"}


def test_orders_that_disagree():
    assert failed(Toy(events=12_000, flow={2: "cent < 35 ? 0.04 : 0.2"}).arrays()) == {"orders"}


def test_nonflow_among_hard_particles_shows_under_another_weight():
    events = Toy(events=6000, multiplicity=300).arrays()
    names = [name for name in events.fields if "trk" in name]
    doubled = ak.Array(
        {
            name: ak.concatenate([events[name], events[name][events.trk_pt > 1]], axis=1)
            for name in names
        }
    )
    assert failed(doubled) == {"weights", "nonflow"}


def test_weak_flow_without_nonflow_does_not_fail():
    assert failed(Toy(events=6000, multiplicity=200, flow={2: 0.04}).arrays()) == set()


def test_nonflow_of_ten_percent_fails_and_strict_says_so(cli):
    cli("toy", "--events", 6000, "--cluster-share", 0.55, "--cluster-size", 3)
    assert cli("check", "toy.root").status == 0
    results = fc.finish("check.root")
    assert one(results, "V", 2)["value"] / one(results, "V", 4)["value"] == pytest.approx(
        1.1, abs=0.02
    )
    (pairs,) = (
        row
        for row in results.checks
        if row["check"] == "nonflow" and row["compared"].startswith("V_2{2}")
    )
    assert pairs["verdict"] == "fail" and cli("check", "toy.root", "--strict").status == 1


@pytest.fixture(scope="module")
def growing(tmp_path_factory):
    toy = Toy(
        events=8000,
        multiplicity=250,
        flow={2: "min(0.12 * pt, 0.3) * (species == 211 ? 1 : 0.3)"},
        species={211: 2, 2212: 1},
    )
    toy.write(path := tmp_path_factory.mktemp("toy") / "toy.root")
    return path, toy.arrays()


def test_the_second_pass_raises_chi_and_shrinks_the_error(cli, growing):
    path, events = growing
    first = fc.analyze(path)
    outcome = cli("run", path, "--two-pass")
    second = fc.finish("flow.root")
    (passes,) = second.passes
    assert "χ before" in outcome.out and passes["chi_before"] == pytest.approx(
        one(first, "V", 2)["chi"]
    )
    best = (250 * ak.mean(events.trk_v2**2)) ** 0.5  # for w = v exactly
    assert (
        1.2 * passes["chi_before"]
        < 0.95 * best
        < passes["chi_after"]
        < best + 3 * passes["chi_after_error"]
    )
    before, after = (one(results, "V", 4) for results in (first, second))
    assert after["error"] / after["value"] < 0.8 * before["error"] / before["value"]
    for row in second.select(quantity="v", corrected=True, order=4):
        assert agrees(row, truth_of(row, events), 4, 0.01)


def test_the_weights_command(cli, growing):
    grid = {
        "pt": {"bins": 40, "start": 0, "stop": 10},
        "y": [-3, -1, 0, 1],
        "grid": True,
    }  # mostly noisy or empty
    selections = {name: {"cut": f"species == {name}", **grid} for name in ("pion", "proton")}
    Path("a.toml").write_text(config(differential=selections).to_toml())
    cli("run", "a.toml", growing[0], "-o", "first.root")
    assert cli("weights", "first.root").status == cli("run", "weights.toml").status == 0
    assert (
        one(fc.finish("flow.root"), "V", 2)["chi"]
        > 1.2 * one(fc.finish("first.root"), "V", 2)["chi"]
    )
    assert "a.toml exists" in cli("weights", "first.root", "-o", "a.root").err
    cli("run", growing[0])
    assert "grid = true" in cli("weights", "flow.root").err
