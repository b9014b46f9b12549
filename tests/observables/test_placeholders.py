"""Placeholders in stored vectors, in elements of arrays, and in the values of formulas."""

import json

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, value_of, warned

from flowcumulants.toy import Toy

PAIRS = {"orders": [2], "method": "qcumulant"}
EVENTS = 3000
MISSING = np.arange(EVENTS) % 4 == 0


@pytest.fixture(scope="module")
def events():
    found = Toy(events=EVENTS, multiplicity=50, flow={2: 0.2}).arrays()
    rng = np.random.default_rng(3)
    noise = rng.normal(0, 0.5, (EVENTS, 2)) + 1j * rng.normal(0, 0.5, (EVENTS, 2))
    q = np.exp(2j * ak.to_numpy(found.psi_rp))[:, None] + noise
    columns = {
        "psi": np.where(MISSING[:, None], -999.9, np.angle(q) / 2).astype(np.float32),
        "x": np.where(MISSING[:, None], -999, 800 * q.real),  # real values lie all around it
        "y": np.where(MISSING[:, None], -999, 800 * q.imag),
    }
    for name, values in columns.items():
        found = ak.with_field(found, values, f"{name}s")
        for side in (0, 1):
            found = ak.with_field(found, values[:, side], f"{name}{side}")
    return found


@pytest.mark.parametrize(
    "vector",
    [
        ["cos(2 * psi@)", "sin(2 * psi@)"],
        ["cos(2 * psis[@])", "sin(2 * psis[@])"],
        ["x@ / 100", "y@ / 100"],
    ],
)
def test_in_a_stored_vector(events, vector):
    def results(vectors):
        subevents = {name: {"vectors": {2: texts}} for name, texts in vectors.items()}
        return analyze(
            events,
            "numpy",
            reference=PAIRS,
            subevents=subevents,
            observables={"v": "SP(2, A(2), B(2))"},
        )

    spoilt = results(
        {
            name: [text.replace("@", side) for text in vector]
            for name, side in zip("AB", "01", strict=True)
        }
    )
    notes = [note for note in spoilt.remarks if note.kind.name == "placeholder in a vector"]
    assert len(notes) == 2 and all(f"in {MISSING.sum()} events" in note.text for note in notes)
    assert not agrees(value_of(spoilt, "v"), 0.2)
    mended = results({note.values["name"]: json.loads(note.values["mended"]) for note in notes})
    assert agrees(value_of(mended, "v"), 0.2)
    assert mended.events == EVENTS and not mended.warnings


def test_in_an_element_and_in_the_value_of_a_formula(events):
    assert warned(
        analyze(events, "numpy", reference=PAIRS, events={"cut": "xs[1] < 0"}), "xs[1] is -999"
    )
    events = ak.with_field(events, ak.where(events.trk_pt < 0.1, -999.0, events.trk_y), "dca")
    words = f"dca is -999 for {ak.sum(events.trk_pt < 0.1)} particles"
    formula = {"observables": {"mean": "corr(reference(dca))"}}
    assert warned(analyze(events, "numpy", reference=PAIRS, **formula), words)
    assert warned(analyze(events, "numpy", reference=PAIRS | {"cut": "dca < 5"}, **formula), words)
    assert not warned(
        analyze(events, "numpy", reference=PAIRS | {"cut": "dca != -999"}, **formula), "placeholder"
    )
