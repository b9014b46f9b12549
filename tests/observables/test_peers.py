"""Against ALICE's code, and against the truth of generator events."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import DATA, REPOSITORY, agrees, flat, one

import flowcumulants as fc

ALICE = json.loads((DATA / "small_toy.alice.json").read_text())


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize(("method", "tolerance"), [("points", 1e-7), ("qcumulant", 1e-10)])
def test_alices_cumulants(backend, method, tolerance):
    theirs = ALICE[method]
    reference = {
        "method": method,
        "orders": [int(order) for order in theirs["c"]],
        "r0": 2.2,
        "p_max": 5,
        "q_max": 11,
    }
    settings = {"reference": reference, "differential": {"all": {"pt": ALICE["pt_edges"]}}}
    results = fc.analyze(DATA / "small_toy.root", settings, backend=backend)
    for quantity, key in (("c", "c"), ("V", "V"), ("d", "d_pt"), ("v", "v_pt")):
        for order, expected in theirs.get(key, {}).items():
            found = [
                row["value"]
                for row in results.select(quantity=quantity, order=int(order), corrected=False)
            ]
            np.testing.assert_allclose(
                found, expected, rtol=tolerance, err_msg=f"{quantity}{{{order}}}"
            )


def test_urqmd_directed_flow_is_that_about_the_stored_reaction_plane():
    results = fc.analyze(config=REPOSITORY / "examples" / "urqmd.toml")
    events = uproot.open(DATA / "urqmd_auau.root")["events"].arrays()
    chosen = (events.trk_pid == 2212) & (abs(events.trk_y) < 1)
    y, cosine = flat(events.trk_y[chosen]), flat(np.cos(events.trk_phi - events.psi_rp)[chosen])
    assert agrees(one(results, "V", 4, 1), np.mean(y * cosine))
    rows = results.select(quantity="v", harmonic=1, order=4, corrected=True)
    for row in rows:
        assert agrees(row, cosine[(y >= row["bin"][0]) & (y < row["bin"][1])].mean()), row
    assert rows[0]["value"] < -0.15 and rows[-1]["value"] > 0.12
    assert not results.warnings


def test_aligned_events_are_warned_of_and_rotation_restores_their_flow():
    events = uproot.open(DATA / "urqmd_auau.root")["events"].arrays()
    aligned = ak.with_field(events, events.trk_phi - events.psi_rp, "trk_phi")
    settings = fc.Config.load(REPOSITORY / "examples" / "urqmd.toml")
    with pytest.warns(fc.FlowWarning, match="events are aligned.*Set events.rotate = true"):
        fc.analyze(aligned, settings)
    rotated = fc.analyze(aligned, settings.replace(events={"rotate": True}))
    assert agrees(one(rotated, "V", 4, 1), 0.0554) and not rotated.warnings


def test_a_gap_lowers_the_nonflow_of_pythia():
    plain, gapped = (
        one(
            fc.analyze(DATA / "pythia_pp.root", {"reference": {"method": "qcumulant", "gap": gap}}),
            "c",
            2,
        )
        for gap in (None, 1.0)
    )
    assert plain["value"] - gapped["value"] > 5 * np.hypot(plain["error"], gapped["error"])
