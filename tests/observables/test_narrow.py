"""Narrow classes: their combination, the 1/N bias of small ones, and the test of the width."""

import re

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, assert_same, is_off, kinds, one, value_of, warned

import flowcumulants as fc
from flowcumulants.config.file import loads
from flowcumulants.math.jackknife import Jackknife, replicas
from flowcumulants.math.pools import established_pools
from flowcumulants.observables.framework.base import Observable
from flowcumulants.toy import Spectators, Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
HALVES = {"A": {"cut": "y < -0.1"}, "B": {"cut": "y > 0.1"}}
WHOLE = {"value": "cent", "edges": [0, 100]}


def note_of(results, kind):
    return next(note for note in results.remarks if note.kind.name == kind)


def advised_narrow(note):
    return loads(re.search(r"Set events\.(narrow = (\{.*?\}|\"auto\"))", note.text)[1])


@pytest.fixture(scope="module")
def falling():
    """The multiplicity falls by a factor of 7 and the mean pT by a fifth. The flow doubles."""
    events = Toy(
        events=12_000, multiplicity="300 * exp(-cent / 50)", flow={2: "0.1 + 0.001 * cent"}
    ).arrays()
    return ak.with_field(events, events.trk_pt * (1 - 0.002 * events.cent), "trk_pt")


def true_flow(events):
    return 0.1 + 0.001 * ak.to_numpy(events.cent), ak.to_numpy(ak.num(events.trk_phi)).astype(float)


@pytest.mark.parametrize("combine", ["events", "particles", "tuples"])
def test_narrow_classes_are_combined_as_asked(falling, combine):
    formulas = {"pair": "cumulant(2, 2)", "sp": "SP_sub(all(2), A(2), B(2))"}
    results = analyze(
        falling,
        events={"centrality": WHOLE, "narrow": {"value": "cent", "width": 5}, "combine": combine},
        reference={"method": "qcumulant", "orders": [2, 4]},
        differential={"all": {"orders": [2]}},
        subevents=HALVES,
        observables=formulas,
    )
    v, m = true_flow(falling)
    pairs, quadruplets = (
        {"events": m**0, "particles": m, "tuples": m**order}[combine] for order in (2, 4)
    )
    square = np.average(v**2, weights=pairs)
    assert agrees(one(results, "V_power", 2), square) and agrees(value_of(results, "pair"), square)
    assert agrees(one(results, "V_power", 4), np.average(v**4, weights=quadruplets))
    mean = np.average(v, weights=pairs)
    assert agrees(one(results, "v", 2), mean if combine == "particles" else np.sqrt(square))
    assert agrees(value_of(results, "sp"), mean) and value_of(results, "sp")["error"] < 0.015 * mean
    assert not results.warnings


def test_raw_rows_are_the_weighted_means_of_the_narrow_classes_run_alone(falling):
    """The classes hold 30%, 30%, 30% and 10% of the events."""
    sections = {"reference": PAIRS, "subevents": HALVES}
    sections["observables"] = {
        "sp": "SP(2, A(2), B(2))",
        "ep": "EP(2, A(2), B(2))",
        "c4": "cumulant(2, 4)",
    }
    sections["acceptance"] = {"correct": False}
    together = analyze(falling, events={"narrow": {"value": "cent", "width": 30}}, **sections)
    edges = [0, 30, 60, 90, 120]
    apart = analyze(falling, events={"centrality": {"value": "cent", "edges": edges}}, **sections)
    sizes = np.histogram(falling.cent, edges)[0]
    for name in sections["observables"]:
        values = [row["value"] for row in apart.select(name=name)]
        assert value_of(together, name)["value"] == pytest.approx(
            np.average(values, weights=sizes), rel=1e-9
        )


def test_tuples_give_the_pooled_pair(falling):
    formulas = {"pooled": "corr(2, -2)", "averaged": "average(corr(2, -2))"}
    results = analyze(
        falling,
        events={"narrow": "auto", "combine": "tuples"},
        reference=PAIRS,
        observables=formulas,
    )
    pooled = value_of(results, "pooled", corrected=False)["value"]
    assert value_of(results, "averaged", corrected=False)["value"] == pytest.approx(
        pooled, rel=1e-9
    )
    assert one(results, "c", 2)["value"] == pytest.approx(pooled, rel=1e-9)


def test_the_width_test_gives_the_size_and_a_width_that_does(falling):
    sections = {"reference": PAIRS, "observables": {"variance": "corr(delta(pt), delta(pt))"}}
    wide = analyze(falling, events={"centrality": WHOLE}, **sections)
    note = note_of(wide, "wide class")
    assert "variance" in note.text and "V_2{2}" in note.text
    truth = np.sqrt(np.mean(true_flow(falling)[0] ** 2))
    assert note.values["name"] == "V_2{2}" and is_off(one(wide, "V", 2), truth, at_least=0.1)
    assert note.values["shift"] == pytest.approx(one(wide, "V", 2)["value"] / truth - 1, rel=0.15)
    mended = analyze(falling, events={"centrality": WHOLE} | advised_narrow(note), **sections)
    assert (
        agrees(value_of(mended, "variance"), 0)
        and agrees(one(mended, "V", 2), truth)
        and not mended.warnings
    )


@pytest.mark.parametrize(
    "events",
    [
        {},
        {"centrality": WHOLE, "narrow": {"value": "cent", "width": 50}},
        {"centrality": WHOLE, "narrow": {"value": "cent", "width": 100}},
        {"centrality": {"value": "cent", "percentiles": [0, 100]}},
    ],
)
def test_every_kind_of_class_is_tested(falling, events):
    sections = {"reference": PAIRS, "observables": {"variance": "corr(delta(pt), delta(pt))"}}
    wide = analyze(falling, events=events, **sections)
    note = note_of(wide, "wide class")
    assert (
        "variance" in note.text
        and value_of(wide, "variance")["value"] > 3 * value_of(wide, "variance")["error"]
    )
    assert "wide class" not in kinds(
        analyze(falling, events=events | advised_narrow(note), **sections)
    )


def test_a_new_observable_is_covered_without_a_line_of_its_own(falling, monkeypatch):
    from flowcumulants.analysis import definition
    from flowcumulants.results.labels import Label
    from flowcumulants.results.measurement import Description, Key

    class Dispersion(Observable):
        def declare(self, declarations):
            count = declarations.plan.power_sum(["reference"])
            declarations.total(
                "moments", ["power"], [count, declarations.plan.power(count, 2)], is_complex=False
            )

        def finish(self, sample, review):
            classes = sample.narrow_classes()
            first, second = np.moveaxis(classes.block("moments") / classes.events[..., None], -1, 0)
            description = Description(Label.plain("dispersion"), "dispersion", has_versions=False)
            sample.add(Key("dispersion", False), description, classes.combine(second - first**2))

    monkeypatch.setattr(definition, "OBSERVABLES", [*definition.OBSERVABLES, Dispersion])
    results = analyze(falling, events={"centrality": WHOLE, "seed": 987}, reference=PAIRS)
    assert warned(results, "dispersion")


def test_a_ratio_outside_average_is_warned_of(falling):
    ratio = "corr(2, 2, -2, -2) / corr(2, -2)^2"
    formulas = {
        "pooled": ratio,
        "within": f"average({ratio})",
        "linear": "sqrt(2 * corr(2, -2) - corr(3, -3))",
    }
    events = {"centrality": WHOLE, "narrow": {"value": "cent", "width": 5}, "combine": "particles"}
    results = analyze(falling, events=events, reference=PAIRS, observables=formulas)
    assert note_of(results, "outside average").values["names"] == "pooled"
    assert agrees(value_of(results, "within"), 1) and is_off(
        value_of(results, "pooled"), 1, at_least=0.1
    )


def test_halves_by_multiplicity_do_not_mistake_a_hole_for_a_wide_class():
    events = Toy(
        events=8000, multiplicity=300, spread=0.2, flow={2: 0.2}, holes=[(0, 1.5)]
    ).arrays()
    assert not analyze(events, reference=PAIRS).warnings


def test_unit_classes_have_no_bias_in_corrected_rows():
    events = Toy(
        events=12_000, multiplicity=220, spread=0.9, flow={2: 0.15}, mean_pt_fluctuation=0.1
    ).arrays()
    formulas = {"variance": "corr(delta(pt), delta(pt))"}
    results = analyze(
        events, events={"narrow": {"width": 1}}, reference=PAIRS, observables=formulas
    )
    assert agrees(one(results, "V_power", 2), 0.15**2) and not results.warnings
    raw, corrected = (value_of(results, "variance", corrected=flag) for flag in (False, True))
    classes = note_of(results, "joined").values["count"]
    assert agrees(corrected, 0.06**2) and 100 < classes < 400
    # A class's mean takes the variance of its events' mean pT,
    # which includes that of the particles over M.
    lost = (0.06**2 + 0.18 / 290) * classes / 12_000
    assert corrected["value"] - raw["value"] == pytest.approx(lost, rel=0.25)


def test_the_mean_pt_of_each_run_and_vertex_bin_is_no_fluctuation():
    runs = [
        Toy(events=1500, multiplicity=150, vertex_range=10, mean_pt=0.5 + 0.05 * run, run=run)
        for run in (1, 2)
    ]
    events = ak.concatenate([toy.arrays() for toy in runs])
    events = ak.with_field(events, events.trk_pt * (1 + 0.1 * (events.vz > 0)), "trk_pt")
    groups = {"run": "run", "vertex": {"value": "vz", "edges": np.linspace(-10, 10, 21)}}
    results = analyze(
        events, events=groups, reference=PAIRS, observables={"x": "corr(delta(pt), delta(pt))"}
    )
    assert agrees(value_of(results, "x"), 0) and value_of(results, "x")["error"] < 5e-5
    assert agrees(value_of(results, "x", corrected=False), ak.var(np.outer([0.55, 0.6], [1, 1.1])))


def test_rotated_events_are_not_corrected(falling):
    sections = {"reference": PAIRS, "differential": {"all": {}}, "observables": {"x": "SC(2, 3)"}}
    results = analyze(falling[:2000], events={"rotate": True}, **sections)
    for row in results.select(corrected=True):
        (raw,) = results.select(corrected=False, quantity=row["quantity"], order=row["order"])
        assert row["value"] == pytest.approx(raw["value"], rel=1e-9)


def test_offsets_that_follow_the_class_are_calibrated_in_narrow_classes():
    detectors = {
        "east": Spectators(signal=1.2, offsets=("cent / 25", 0.3)),
        "west": Spectators(signal=-1.2, offsets=("1 - cent / 30", "cent / 50")),
    }
    events = Toy(events=10_000, multiplicity=60, flow={1: 0.1}, spectators=detectors).arrays()
    sections = {
        "reference": PAIRS | {"harmonics": [1]},
        "subevents": {name: {"vectors": {1: [f"{name}_x", f"{name}_y"]}} for name in detectors},
        "observables": {name: f"{name}(1, east(1), west(1))" for name in ("SP", "EP")},
    }
    wide = analyze(events, events={"centrality": WHOLE}, **sections)
    narrow = analyze(
        events, events={"centrality": WHOLE, "narrow": {"value": "cent", "width": 5}}, **sections
    )
    for name in ("SP", "EP"):
        assert is_off(value_of(wide, name), 0.1, at_least=0.1) and warned(wide, name)
        assert agrees(value_of(narrow, name), 0.1) and not warned(narrow, name)


@pytest.fixture(scope="module")
def mesons():
    """The signal goes as M and the background as M². Their flows are 0.1 and 0.2 in every event."""
    rng = np.random.default_rng(6)
    cent = rng.uniform(0, 100, 12_000)
    size = np.exp(-0.016 * (cent - 50))
    plane = rng.uniform(0, np.pi, len(cent))

    def azimuths(counts, flow):
        phi = even = rng.uniform(-np.pi, np.pi, counts.sum())
        for _ in range(12):
            phi = even - flow * np.sin(2 * phi)
        return ak.unflatten(phi + np.repeat(plane, counts), counts)

    tracks, signal, background = (
        rng.poisson(mean) for mean in (80 * size, 15 * size, 60 * size**2)
    )
    masses = [rng.normal(1.02, 0.003, signal.sum()), rng.uniform(0.99, 1.05, background.sum())]
    return {
        "phi": azimuths(tracks, 0.2),
        "cent": cent,
        "c_phi": ak.concatenate([azimuths(signal, 0.1), azimuths(background, 0.2)], axis=1),
        "c_mass": ak.concatenate(
            [ak.unflatten(masses[0], signal), ak.unflatten(masses[1], background)], axis=1
        ),
    }


@pytest.mark.parametrize(
    "more",
    [{}, {"narrow": {"value": "cent", "width": 1}}, {"narrow": "auto", "combine": "particles"}],
)
def test_a_mass_fit_weighs_the_signal_as_the_flow_does(mesons, more):
    meson = {
        "particles": {"phi": "c_phi", "mass": "c_mass"},
        "axes": {"mass": {"value": "mass", "edges": {"bins": 30, "start": 0.99, "stop": 1.05}}},
        "fit": {"axis": "mass", "peak": [1.014, 1.026], "background": 1},
    }
    config = {
        "particles": {"phi": "phi"},
        "events": {"centrality": WHOLE} | more,
        "reference": {"orders": [2, 4], "method": "qcumulant"},
        "differential": {"meson": meson},
        "observables": {"x": "average(corr(meson(2), -2) / sqrt(corr(2, -2)))"},
    }
    results = fc.analyze(mesons, config)
    for component, truth in (("signal", 0.1), ("background", 0.2)):
        rows = [one(results, "v", order, component=component) for order in (2, 4)]
        rows.append(value_of(results, "x", component=component))
        assert all(agrees(row, truth) and row["error"] < 0.005 for row in rows)
    assert "poor fit" not in kinds(results)


def test_lee_yang_zeros_in_narrow_classes():
    events = Toy(
        events=8000, multiplicity="500 - 3 * cent", flow={2: "0.1 + 0.001 * cent"}
    ).arrays()
    sections = {"reference": PAIRS, "observables": {"x": "LYZ(2)"}}
    narrow = analyze(
        events, events={"centrality": WHOLE, "narrow": {"value": "cent", "width": 1}}, **sections
    )
    wide = analyze(events, events={"centrality": WHOLE}, **sections)
    assert agrees(value_of(narrow, "x"), 0.1 + 0.001 * ak.mean(events.cent)) and not narrow.warnings
    assert (
        not agrees(value_of(wide, "x"), 0.15) and "x" in note_of(wide, "wide class").values["names"]
    )


def test_narrow_classes_do_not_depend_on_how_the_input_is_split(falling):
    config = {
        "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
        "events": {"narrow": {"value": "cent", "width": 1}, "combine": "particles"},
        "reference": PAIRS,
        "differential": {"all": {"pt": [0, 1, 9]}},
        "subevents": HALVES,
        "observables": {"rho": "rho_pt(2)", "sp": "SP_sub(all(2), A(2), B(2))"},
    }
    events = falling[:3000]
    parts = [fc.fill(events[part::2], config) for part in (1, 0)]
    assert_same(fc.finish(parts), fc.analyze(events, config), of_an_error=1e-6)


def test_pools_are_as_fine_as_the_events_allow():
    errors = Jackknife(np.ones(32, bool))
    noise = np.random.default_rng(0).normal(size=(32, 40, 1)) * np.sqrt(
        32
    )  # a class's mean then has the error 1
    weights = replicas(np.ones((32, 40)))

    def pools(means):
        return established_pools(
            replicas(noise + np.reshape(means, (-1, 1))) / weights[..., None], weights, errors
        )

    assert pools([30] * 40).tolist() == list(range(40))
    assert not pools([1] * 40).any()
    half_weak = pools([30] * 20 + [1] * 20)
    assert half_weak[:15].tolist() == list(range(15)) and len(set(half_weak[20:])) == 1
