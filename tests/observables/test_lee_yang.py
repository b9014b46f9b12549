"""Lee–Yang zeros against the product itself, against toys, and on UrQMD."""

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import (
    DATA,
    agrees,
    analyze,
    assert_same,
    config,
    flat,
    is_off,
    observed,
    one,
    value_of,
    warned,
)
from scipy.optimize import minimize_scalar
from scipy.special import jn_zeros, jv

import flowcumulants as fc
from flowcumulants.toy import Toy

ZEROS = {
    "differential": {"all": {"pt": [0, 0.5, 9]}},
    "observables": {"V": "LYZ(2)", "v2": "LYZ(all(2), 2)", "v4": "LYZ(all(4), 2)"},
}


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_the_series_equals_the_product(backend):
    events = Toy(events=400, multiplicity=120, flow={2: 0.2}).arrays()
    results = analyze(events, backend, reference={"cut": "y < 0.6", "weight": "1 + pt"}, **ZEROS)
    phi, pt, y = (ak.to_numpy(events[f"trk_{name}"]).astype(float) for name in ("phi", "pt", "y"))
    zero, flows = jn_zeros(0, 1)[0], []
    for theta in np.pi / 2 * np.arange(5) / 5:
        u = (y < 0.6) * (1 + pt) * np.cos(2 * (phi - theta)) / (y < 0.6).sum(axis=1, keepdims=True)
        bounds = np.array([0.8, 1.2]) * zero / 0.32
        r = minimize_scalar(
            lambda r, u=u: abs((1 + 1j * r * u).prod(axis=1).mean()),
            bounds=bounds,
            options={"xatol": 1e-9},
        ).x
        quotients = (1 + 1j * r * u).prod(axis=1, keepdims=True) / (1 + 1j * r * u)
        slope = (quotients * u).sum(axis=1).mean()
        means = [
            (quotients * np.cos(2 * m * (phi - theta)))[pt < 0.5].mean()
            / 1j ** (m - 1)
            / jv(m, zero)
            for m in (1, 2)
        ]
        flows.append(
            zero / r * np.array([1, *(jv(1, zero) * (mean / slope).real for mean in means)])
        )
    found = [observed(results, name)[0]["value"] for name in ("V", "v2", "v4")]
    assert found == pytest.approx(np.mean(flows, axis=0), abs=1e-7)
    assert value_of(results, "V")["weight"] == "1 + pt"


def test_strong_nonflow_does_not_move_the_zeros():
    recipe = {
        "flow": {2: 0.1},
        "cluster_share": 0.8,
        "cluster_size": 3,
        "cluster_width": 0.01,
    }
    events = Toy(events=10_000, multiplicity=500, **recipe).arrays()
    results = analyze(events, reference={"orders": [2, 8], "method": "qcumulant"}, **ZEROS)
    assert is_off(one(results, "V", 2), 0.1, at_least=0.1)
    assert agrees(value_of(results, "V"), 0.1) and agrees(
        value_of(results, "V"), one(results, "V", 8)["value"], 1
    )
    assert all(agrees(row, 0.1) for row in observed(results, "v2"))
    assert value_of(results, "V")["error"] < 0.001 and not results.warnings


def test_a_higher_multiple():
    events = Toy(events=6000, multiplicity=500, flow={2: 0.1}, nonlinear={(2, 2): 3}).arrays()
    assert all(
        agrees(row, 0.03) and row["error"] < 0.002
        for row in observed(analyze(events, **ZEROS), "v4")
    )


@pytest.mark.parametrize("events", [100, 3000])
@pytest.mark.parametrize("cluster_share", [0, 0.9])
def test_without_flow_there_is_no_zero(events, cluster_share):
    for seed in range(4):
        toy = Toy(
            events=events,
            multiplicity=200,
            flow={},
            cluster_share=cluster_share,
            cluster_size=4,
            seed=seed,
        )
        results = analyze(toy.arrays(), reference={"orders": [2]}, **ZEROS)
        assert {row["value"] for row in results.select(quantity="observable")} == {None}
        assert any("χ is too small" in note for note in results.notes)


def test_split_jobs_add(tmp_path):
    events = Toy(events=1000, multiplicity=200, flow={2: 0.15}).arrays()
    given = config(**ZEROS)
    fc.fill(events[:300], given).write(tmp_path / "first.root")
    merged = fc.finish([tmp_path / "first.root", fc.fill(events[300:], given)])
    assert agrees(value_of(merged, "V"), 0.15)
    assert_same(merged, fc.analyze(events, given), of_an_error=1e-6)


def test_an_uneven_detector_needs_flattening():
    events = Toy(events=8000, multiplicity=400, flow={2: 0.15}, holes=[(0, 0.7)]).arrays()
    assert warned(analyze(events, **ZEROS), "Only flattening corrects")
    flattened = analyze(events, reference={"correction": "flatten", "method": "qcumulant"}, **ZEROS)
    assert agrees(value_of(flattened, "V"), 0.15) and not flattened.warnings


def test_directed_flow_of_urqmd():
    reference = {"cut": "species == proton && abs(y) < 1", "harmonics": [1], "weight": "y"}
    results = analyze(
        DATA / "urqmd_auau.root", reference=reference, observables={"V": "LYZ(1)", "weak": "LYZ(2)"}
    )
    events = uproot.open(DATA / "urqmd_auau.root")["events"].arrays()
    chosen = (events.trk_pid == 2212) & (abs(events.trk_y) < 1)
    assert agrees(
        value_of(results, "V"),
        flat((events.trk_y * np.cos(events.trk_phi - events.psi_rp))[chosen]).mean(),
    )
    assert value_of(results, "weak")["value"] is None
