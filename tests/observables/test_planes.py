"""The scalar product and the event planes, against toys and against loops over the events."""

import awkward as ak
import numpy as np
import pytest
from helpers import (
    TOY,
    agrees,
    analyze,
    assert_same,
    config,
    is_off,
    kinds,
    observed,
    value_of,
    warned,
)

import flowcumulants as fc
from flowcumulants.math.resolution import full_resolution, resolution
from flowcumulants.observables.planes import calibration as planes
from flowcumulants.prepare import calibration
from flowcumulants.sums.contents import Part
from flowcumulants.toy import Spectators, Toy

STORED = {name: {"vectors": {1: [f"{name}_x", f"{name}_y"]}} for name in ("east", "west", "third")}
METHODS = {
    f"{function}{n}{len(detectors)}": f"{function}(forward({n}), {'(1), '.join(detectors)}(1))"
    for function in ("SP", "EP", "EP_full")
    for n in (1, 2)
    for detectors in (["east", "west"], ["east", "west", "third"])[: 2 - (function == "EP_full")]
}
FIXED_TARGET = {
    "events": {"run": "run"},
    "reference": {"orders": [2]},
    "subevents": STORED,
    "differential": {"forward": {"cut": "y > 0"}},
    "observables": METHODS,
}


@pytest.fixture(scope="module")
def spectators():
    detectors = {
        "east": Spectators(
            signal=1.5, gains=(1.4, 0.7), offsets=("0.8 * run - 1", "0.5 - 0.4 * run")
        ),
        "west": Spectators(signal=-1.5, gains=(1.5, 2.2), offsets=("-0.7 * run", 0.6)),
        "third": Spectators(signal=0.9, offsets=(0.3, "0.2 * run")),
    }
    recipe = {
        "events": 15_000,
        "multiplicity": 60,
        "flow": {1: "0.3 * y", 2: 0.12},
        "spectators": detectors,
    }
    return ak.concatenate([Toy(**recipe, holes=[(0, 0.6)], run=run).arrays() for run in (1, 2, 3)])


@pytest.fixture(scope="module")
def calibrated(spectators):
    return analyze(spectators, **FIXED_TARGET)


@pytest.mark.parametrize("name", METHODS)
def test_flow_against_miscalibrated_spectators(calibrated, name):
    row, truth = value_of(calibrated, name), 0.15 if name[-2] == "1" else 0.12
    assert agrees(row, truth) and row["error"] < 0.04 * truth and row["established"]
    assert not kinds(calibrated) & {"uneven plane", "unequal detectors"}


def test_raw_planes_are_wrong_and_resolutions_are_results(calibrated):
    assert is_off(value_of(calibrated, "EP12", corrected=False), 0.15, at_least=0.05)
    for name, chi, k in (("EP12", 1.5, 1), ("EP23", 1.5, 2), ("EP_full22", 1.5 * np.sqrt(2), 2)):
        row = value_of(calibrated, f"{name}_resolution")
        assert row["quantity"] == "resolution" and agrees(row, resolution(np.array(chi), k))


def test_the_resolution_formula_against_drawn_planes():
    vectors = 1.2 + np.random.default_rng(0).normal(size=(400_000, 2)) @ [1, 1j]
    halves = np.cos(np.angle(vectors)).mean()
    full = np.cos(2 * np.angle(vectors[::2] + vectors[1::2])).mean()
    assert full_resolution(np.array(halves), np.array(2)) == pytest.approx(full, abs=0.005)


def test_the_planes_are_drawn_before_and_after(calibrated):
    before, after = calibrated.sketches[0].panels[0].layers[0].curves
    assert np.ptp(before.y) > 1 and np.ptp(after.y) < 0.2
    assert "planes" in calibrated.plot()


def test_jobs_take_the_calibration_from_an_earlier_output(spectators, cli, tmp_path):
    from helpers import write_tree

    events = spectators[::10]
    files = [write_tree(tmp_path / f"{job}.root", {"events": events[job::2]}) for job in (0, 1)]
    given = config(**FIXED_TARGET)
    (tmp_path / "a.toml").write_text(given.to_toml())
    assert "acceptance.calibration" in cli("fill", "a.toml", files[0]).err
    earlier, warnings = "none", []
    for step in range(3):
        (tmp_path / "a.toml").write_text(
            given.replace(acceptance={"calibration": earlier}).to_toml()
        )
        assert [
            cli("fill", "a.toml", name, "-o", f"sums{job}.root").status
            for job, name in enumerate(files)
        ] == [0, 0]
        results = fc.finish(["sums0.root", "sums1.root"])
        results.write(earlier := f"round{step}.root")
        warnings.append(warned(results, "is not flat"))
    assert warnings[0] and not warnings[2]
    assert_same(results, fc.analyze(files, given), of_an_error=1e-6)
    with pytest.raises(fc.FlowError, match=r"has no plane east\(1\) for run 11"):
        fc.analyze(
            files,
            given.replace(
                events={"run": "run + 10 * (run == 1)"}, acceptance={"calibration": earlier}
            ),
        )


def test_unequal_detectors_ask_for_a_third(spectators):
    formulas = {"x": "EP(forward(1), east(1), third(1))", "z": "SP(forward(1), third(1), west(1))"}
    results = analyze(spectators, **FIXED_TARGET | {"observables": formulas})
    notes = [note for note in results.remarks if note.kind.name == "unequal detectors"]
    assert len(notes) == 2
    for note in notes:
        row = value_of(results, "x" if note.values["function"] == "EP" else "z")
        assert agrees(row, 0.15 * (1 + note.values["shift"]))


def test_with_fluctuations_sp_is_the_root_mean_square_and_ep_below_it():
    events = Toy(events=12_000, multiplicity=500, flow={2: 0.09}, fluctuation=0.4).arrays()
    formulas = {function: f"{function}(2, A(2), B(2))" for function in ("SP", "EP")}
    results = analyze(
        events, subevents={"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}}, observables=formulas
    )
    v = np.abs(ak.to_numpy(events.trk_v2[:, 0]))
    scalar, plane = (value_of(results, name, corrected=False) for name in formulas)
    assert agrees(scalar, np.sqrt(np.mean(v**2)), sigmas=2)
    assert v.mean() + plane["error"] < plane["value"] < scalar["value"] - 3 * plane["error"]


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_raw_planes_equal_loops_without_the_particle_itself(backend):
    events = Toy(events=60, multiplicity=7, spread=0.9, flow={2: 0.4}).arrays()
    events["tile_phi"], events["nmip"] = events.trk_phi + 0.05, 1 + events.trk_pt
    events["W"] = 1 + events.cent / 100
    sets = {
        "A": {"cut": "y < 0.3", "weight": "pt"},
        "epd": {"particles": {"phi": "tile_phi"}, "correction": "nmip"},
    }
    sections = {
        "events": {"weight": "W"},
        "subevents": sets,
        "differential": {"all": {"pt": [0, 9]}},
    }
    results = analyze(events, backend, **sections, observables={"x": "EP(all(4), A(2), epd(2))"})
    projections, alignments = [], []
    for event in events.tolist():
        phi, pt, inside = (
            np.array(event["trk_phi"]),
            np.array(event["trk_pt"]),
            np.array(event["trk_y"]) < 0.3,
        )
        terms, tiles = (
            inside * pt * np.exp(2j * phi),
            np.dot(event["nmip"], np.exp(2j * np.array(event["tile_phi"]))),
        )
        if inside.any():
            alignments.append((np.cos(2 * np.angle(terms.sum() / tiles)), event["W"]))
        for i in range(len(phi)):
            if np.delete(inside, i).any():
                projections.append(
                    (np.cos(4 * phi[i] - 2 * np.angle(np.delete(terms, i).sum())), event["W"])
                )
    projection, alignment = (
        np.average(x[:, 0], weights=x[:, 1]) for x in map(np.array, (projections, alignments))
    )
    assert value_of(results, "x", corrected=False)["value"] == pytest.approx(
        projection / np.sqrt(alignment), rel=1e-9
    )


def test_stored_vectors_turn_with_the_event(spectators):
    recipe = {name: Spectators(signal=2) for name in STORED}
    events = Toy(events=3000, multiplicity=60, flow={1: "0.3 * y"}, spectators=recipe).arrays()
    results = fc.analyze(events, FIXED_TARGET | {"particles": TOY, "events": {"rotate": True}})
    assert all(
        agrees(row, 0.15)
        for name in ("SP12", "EP12", "EP_full12")
        for row in observed(results, name)
    )


def test_vectors_too_many_to_keep_are_read_again(monkeypatch):
    events = Toy(events=600, multiplicity=80, flow={2: 0.15}, holes=[(0, 0.5)]).arrays()
    sections = {
        "subevents": {"A": {"cut": "y < -0.1"}, "B": {"cut": "y > 0.1"}},
        "observables": {"plane": "EP_sub(2, A(2), B(2))"},
    }
    surveys = []
    survey = calibration._survey

    def counted(configs, ask):
        return survey(configs, lambda *given: surveys.append(bool(given[0])) or ask(*given))

    monkeypatch.setattr(calibration, "_survey", counted)
    kept = analyze(events, **sections)
    assert sum(surveys) == 1
    monkeypatch.setattr(calibration, "KEPT_BYTES", 1000)
    assert_same(analyze(events, **sections), kept)
    assert sum(surveys) == 1 + 2


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_a_candidates_plane_lacks_its_daughters_even_the_first_track(backend):
    """The plane of one candidate is that of its event with the two tracks taken away."""
    events = Toy(events=200, multiplicity=9, flow={2: 0.4}, seed=3).arrays()
    events["v0_phi"], events["v0_pt"] = events.trk_phi[:, :1] + 0.1, events.trk_pt[:, :1]
    events["v0_pos"] = ak.zeros_like(events.v0_pt, dtype=int)
    events["v0_neg"] = events.v0_pos + 4
    candidates = {
        "particles": {"phi": "v0_phi", "pt": "v0_pt"},
        "daughters": ["v0_pos", "v0_neg"],
        "pt": [0, 99],
    }
    results = analyze(
        events,
        backend,
        subevents={"A": {"cut": "y < 0.5"}, "B": {"cut": "y > 0.5"}},
        differential={"v0": candidates},
        observables={"x": "EP(v0(2), A(2), B(2))"},
    )
    waves = np.exp(2j * ak.to_numpy(events.trk_phi).astype(float))
    in_a = ak.to_numpy(events.trk_y) < 0.5
    a, b = (waves * in_a).sum(axis=1), (waves * ~in_a).sum(axis=1)
    alignment = np.cos(np.angle(a * b.conj()))[(a != 0) & (b != 0)].mean()
    rest = np.delete(waves * in_a, [0, 4], axis=1).sum(axis=1)
    projection = np.cos(2 * ak.to_numpy(events.v0_phi)[:, 0] - np.angle(rest))[rest != 0].mean()
    found = value_of(results, "x", corrected=False)["value"]
    assert found == pytest.approx(projection / np.sqrt(alignment), rel=1e-6)


def test_a_mean_along_a_line_leaves_the_widths_about_that_line():
    random = np.random.default_rng(4)
    narrow = np.arange(5)
    line = 0.3 + 0.1j + (0.2 - 0.1j) * narrow
    scatter = random.normal(0, 0.5, (5, 400)) + 1j * random.normal(0, 0.2, (5, 400))
    scatter -= scatter.mean(axis=1, keepdims=True)
    total = np.full((5, 400), 3.0)
    q = total * line[:, None] + scatter
    columns = [total**0, total**0, total, q, total**2, total * q, q**2, np.abs(q) ** 2]
    moments = np.column_stack([column.sum(axis=1) for column in columns])
    mean, square, norm = planes._recentred(planes._along_a_line(narrow, moments, 2000))
    assert mean == pytest.approx(line)
    assert square == pytest.approx(np.full(5, np.mean(scatter**2)))
    assert norm == pytest.approx(np.full(5, np.mean(np.abs(scatter) ** 2)))
    assert planes.events_per_collision(Part()) == 1
