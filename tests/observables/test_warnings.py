"""Inputs that give a plausible wrong number: the warning, its size, and that its remedy works."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import TOY, agrees, analyze, config, is_off, kinds, one, warned

import flowcumulants as fc
from flowcumulants.config.file import loads
from flowcumulants.toy import Toy

PAIRS = {"orders": [2], "method": "qcumulant"}


def note_of(results, kind):
    return next(note for note in results.remarks if note.kind.name == kind)


def remedy(note):
    """The key that a warning says to set, as sections of a config."""
    return loads(re.search(r"Set (\w+\.\w+ = (\{.*\}|\"[^\"]*\"|true|false))", note.text)[1])


@pytest.fixture(scope="module")
def drifting():
    sector = "abs(phi - run) < 0.5 ? 0.3 : 1"
    return ak.concatenate(
        [
            Toy(events=1500, multiplicity=300, flow={2: 0.08}, efficiency=sector, run=run).arrays()
            for run in range(3)
        ]
    )


def test_an_acceptance_that_moves_between_runs(drifting):
    results = analyze(drifting, reference=PAIRS)
    note = note_of(results, "changing acceptance")
    assert is_off(row := one(results, "V", 2), 0.08, at_least=0.2)
    assert agrees(row, 0.08 * (1 + note.values["shift"]))
    mended = analyze(drifting, reference=PAIRS, **remedy(note))
    assert agrees(one(mended, "V", 2), 0.08) and not mended.warnings


def test_neighbouring_events_show_it_without_a_branch(drifting):
    assert warned(
        analyze(ak.without_field(drifting, "run"), reference=PAIRS), "as neighbouring events show"
    )


def test_a_sector_that_moves_with_the_vertex():
    toy = Toy(
        events=8000,
        multiplicity=300,
        flow={2: 0.08, 3: 0.04},
        vertex_range=10,
        efficiency="abs(phi - vz / 12) > 0.2",
    )
    events, reference = toy.arrays(), PAIRS | {"harmonics": [2, 3], "correction": "flatten"}
    results = analyze(events, reference=reference)
    assert is_off(one(results, "V", 2, 3), 0.04, at_least=0.3)
    mended = analyze(events, reference=reference, **remedy(note_of(results, "changing acceptance")))
    assert agrees(one(mended, "V", 2), 0.08) and agrees(one(mended, "V", 2, 3), 0.04)
    assert any("increase the variance by" in note for note in mended.notes)


def test_small_vertex_bins_with_one_acceptance_are_pooled():
    events = Toy(events=2000, multiplicity=200, vertex_range=10).arrays()
    results = analyze(
        events,
        reference=PAIRS,
        events={"vertex": {"value": "vz", "edges": np.linspace(-10, 10, 101)}},
    )
    assert note_of(results, "pooled").values["width"] == 100 and not results.warnings


def test_a_hole_is_not_taken_for_aligned_events():
    events = Toy(events=3000, multiplicity=300, flow={2: 0.08}, holes=[(0, 1.2)]).arrays()
    assert not analyze(events, reference=PAIRS).warnings
    rotated = analyze(events, reference=PAIRS, events={"rotate": True})
    assert agrees(
        one(rotated, "V_power", 2),
        0.08**2 + note_of(rotated, "rotated detector").values["square"],
        relative=0.05,
    )


def test_a_wide_class():
    toy = Toy(
        events=12_000, multiplicity="400 * exp(-cent / 50)", flow={2: "0.08 + 0.001 * cent"}
    ).arrays()
    sections = {"differential": {"all": {}}, "reference": {"orders": [2, 4]}}
    results = analyze(toy, **sections)
    note, flow = note_of(results, "wide class"), one(results, "V", 2)["value"]
    assert is_off(one(results, "v", 2), flow, at_least=0.1)
    assert one(results, "v", 2)["value"] / flow - 1 == pytest.approx(note.values["shift"], rel=0.25)
    mended = analyze(toy, **sections, **remedy(note))
    assert agrees(one(mended, "v", 2), one(mended, "V", 2)["value"]) and "wide class" not in kinds(
        mended
    )
    assert "wide class" in kinds(analyze(toy, reference={"method": "qcumulant", "orders": [2, 4]}))


def test_terms_in_one_over_m():
    events = Toy(events=20_000, multiplicity=40, flow={2: 0.3}).arrays()
    series, exact = (
        analyze(events, reference={"orders": [2, 4], "method": method})
        for method in ("series", "qcumulant")
    )
    values = note_of(series, "terms in 1/M").values
    first, second = (one(each, "V", int(values["name"][-2]))["value"] for each in (series, exact))
    assert 100 * (first / second - 1) == pytest.approx(float(values["shift"].rstrip("%")), rel=0.1)
    assert not exact.warnings


def test_momentum_conservation():
    rng, shape = np.random.default_rng(0), (12_000, 200)
    y, plane = rng.uniform(-1, 1, shape), np.exp(2j * np.pi * rng.random((shape[0], 1)))
    p = 0.4 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    p *= np.exp(-0.7j * y * np.sin(np.angle(p / plane)))  # a v_1 that is the same at every pT
    p -= p.mean(axis=1, keepdims=True)
    events = {"phi": np.angle(p), "pt": np.abs(p), "y": y}
    sections = {
        "reference": PAIRS | {"harmonics": [1], "cut": "y > 0"},
        "differential": {"back": {"y": [-1, -0.5]}},
    }
    truth = np.cos(np.angle(p / plane))[y < -0.5].mean()
    results = fc.analyze(events, sections)
    assert is_off(one(results, "v", 2, 1), truth, at_least=0.1)
    mended = fc.analyze(
        events,
        fc.Config.load(sections).replace(**remedy(note_of(results, "momentum conservation"))),
    )
    row = one(mended, "v", 2, 1)
    assert agrees(
        row | {"value": -abs(row["value"])}, truth
    ) and "momentum conservation" not in kinds(mended)
    assert "less its part along pT" in one(mended, "V", 2, 1)["weight"]
    symmetric = fc.analyze(events, {"reference": PAIRS | {"harmonics": [1], "weight": "y"}})
    assert "momentum conservation" not in kinds(symmetric)


def test_particles_in_two_lists_are_recognised(events):
    protons = events.trk_pid == 2212
    listed = ak.with_field(
        ak.with_field(events, events.trk_phi[protons][:, ::-1], "p_phi"),
        events.trk_pt[protons][:, ::-1],
        "p_pt",
    )
    selections = {
        "cut": {"cut": "species == proton"},
        "listed": {"particles": {"phi": "p_phi", "pt": "p_pt"}},
    }
    formulas = {name: f"corr({name}(2), 2, -2, -2)" for name in selections}
    results = analyze(listed, differential=selections, observables=formulas)
    for own, theirs in zip(
        *(results.select(selection=name, corrected=False) for name in selections), strict=True
    ):
        assert own["value"] == pytest.approx(theirs["value"], rel=1e-9)
    assert any("also in the main list" in note for note in results.notes)


def test_a_gap_of_two_ranges_measures_the_particles_between_them():
    events = Toy(events=3000, multiplicity=300, flow={2: 0.1}).arrays()
    selection = {"differential": {"all": {"y": [-1, -0.3, 0.1, 0.7]}}}
    ranges = analyze(events, reference=PAIRS | {"gap": [[-0.9, -0.3], [0.1, 0.5]]}, **selection)
    rows = ranges.select(quantity="v", corrected=True)
    assert [row["particles"] for row in rows] == np.histogram(
        ak.flatten(events.trk_y), [-1, -0.3, 0.1, 0.7]
    )[0].tolist()
    assert all(agrees(row, 0.1) for row in rows)
    assert "without the 30% inside the gap" in str(
        analyze(events, reference=PAIRS | {"gap": 0.6}, **selection)
    )


def test_placeholders_in_any_column(events):
    events = ak.with_field(events, ak.where(events.trk_pt < 0.1, -999.0, events.trk_y), "dca")
    assert warned(analyze(events, reference={"cut": "dca < 0.5"}), "dca is -999")
    assert not warned(analyze(events, reference={"cut": "dca < 0.5 && dca != -999"}), "placeholder")
    assert warned(fc.analyze(events, {"particles": TOY | {"y": "dca"}}), "y is a placeholder")


def test_eta_and_weights_are_named(events):
    sections = {
        "reference": {"harmonics": [1], "weight": "y"},
        "differential": {"all": {"y": [-1, 0, 1]}},
    }
    results = fc.analyze(
        events, {"particles": {"phi": "trk_phi", "pt": "trk_pt", "eta": "trk_y"}} | sections
    )
    assert any("y is the pseudorapidity" in note for note in results.notes)
    assert "eta" in results.histogram("v", 1, 2).axes[0].label and "\nη " in str(results)
    assert (
        "(w = y)" in results.histogram("V", 1, 2).label and one(results, "V", 2, 1)["weight"] == "y"
    )


def test_flattening_as_ordinary_histograms(cli):
    recipe = {"events": 1500, "multiplicity": 200, "vertex_range": 10, "species": {211: 1, -211: 1}}
    for run in (1, 2):
        Toy(**recipe, efficiency="abs(phi - run * sign(species) - (vz > 0)) > 0.2", run=run).write(
            f"{run}.root"
        )
    sections = {
        "events": {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}},
        "differential": {"hard": {"cut": "pt > 0.7"}},
    }
    Path("a.toml").write_text(config(**sections).to_toml())
    assert cli("run", "a.toml", "?.root").status == 0
    assert "increase the variance by" in cli("weights", "flow.root", "--flatten").out
    assert (
        uproot.open("weights.root")["reference/species_-211/phi_run2_vertex0"].classname == "TH3D"
    )
    looked_up = fc.analyze(None, "weights.toml")
    direct = fc.analyze("?.root", config(**sections, reference={"correction": "flatten"}))
    for own, theirs in zip(looked_up.rows, direct.rows, strict=True):
        assert own["value"] == pytest.approx(theirs["value"], abs=0.01 * (theirs["error"] or 0))
    assert agrees(one(direct, "V", 2, corrected=False), 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_sound_data_is_quiet(seed):
    """benchmarks/quiet.py does this for many more toys."""
    recipe = {
        "events": 1200,
        "multiplicity": 300,
        "spread": 0.1,
        "vertex_range": 10,
        "holes": [(0, 0.3 * seed)][:seed],
    }
    events = ak.concatenate(
        [Toy(**recipe, flow={1: "0.1 * y", 2: 0.1}, run=run, seed=seed).arrays() for run in (1, 2)]
    )
    assert not analyze(
        events, differential={"all": {"pt": [0, 0.5, 3]}}, observables={"x": "corr(2, -2)"}
    ).warnings
