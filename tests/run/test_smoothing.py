"""Systematic errors from fits to the differences, and the count of those that chance gives."""

import re

import awkward as ak
import numpy as np
import pytest
from helpers import config

import flowcumulants as fc
from flowcumulants.toy import Toy

EDGES = np.linspace(0.1, 1.3, 13).tolist()
HALVES = 8


@pytest.fixture(scope="module")
def sums():
    """Variations that drop random halves of the selection, one that scales, and one in one bin."""
    events = Toy(events=1500, multiplicity=200, flow={2: 0.2}, seed=3).arrays()
    counts = ak.num(events.trk_phi)
    bits = np.random.default_rng(3).integers(0, 2**HALVES, ak.sum(counts))
    events["trk_bits"] = ak.unflatten(bits, counts)
    variations = {f"half{n}": {"define": {"kept": f"(trk_bits >> {n}) % 2"}} for n in range(HALVES)}
    variations["scaled"] = {"define": {"kept": "trk_bits % 2", "factor": 1.03}}
    variations["one_bin"] = {"define": {"turn": "0.5 <= trk_pt < 0.6 ? 0.5 : 0"}}
    settings = config(
        define={"kept": True, "factor": 1, "turn": 0},
        particles={"phi": "trk_phi + turn", "pt": "trk_pt"},
        reference={"orders": [2], "method": "qcumulant", "cut": "pt > 0.6"},
        acceptance={"correct": False, "maps": False},
        differential={"all": {"cut": "kept", "pt": EDGES}},
        observables={"x": "factor * flow(all(2), 2)"},
        variations=variations,
    )
    return fc.fill(events, settings)


def finished(sums, smooth):
    return fc.finish(sums, sums.config.replace(systematics={"smooth": smooth, "degree": 0}))


def relative_errors(results):
    (x,) = results.best(name="x")
    return {name: (column / x.columns["value"])[0, 0] for name, column in x.sources.items()}


def test_a_fit_removes_the_noise_and_keeps_real_effects(sums):
    plain = relative_errors(fc.finish(sums))
    results = finished(sums, "bins")
    smooth = relative_errors(results)

    def noise(errors):
        return np.sqrt(np.mean([errors[f"half{n}"] ** 2 for n in range(HALVES)]))

    assert noise(smooth) < noise(plain) / 2  # twelve bins give 1/√12 on average
    assert smooth["scaled"] == pytest.approx(np.full(12, 0.03), abs=3 * noise(plain) / np.sqrt(12))
    # The azimuths of one bin are turned by 0.5, which multiplies its v_2 by cos 1.
    assert smooth["one_bin"][4] == pytest.approx(1 - np.cos(1), abs=0.06)
    assert np.delete(smooth["one_bin"], 4).max() < 0.01

    total = results.histogram("observable", name="x", errors="total").variances()
    rows = results.select(name="x", variation=None)
    assert total == pytest.approx([row["error"] ** 2 + row["systematic"] ** 2 for row in rows])


def test_the_note_counts_what_chance_gives(sums):
    halves = dict.fromkeys(("scaled", "one_bin"))
    results = fc.finish(sums, sums.config.replace(variations=halves, observables=None))
    (note,) = [text for text in results.notes if "chance" in text]
    tested, passed, expected = map(int, re.findall(r"\d+", note)[:3])
    assert tested == 12 * HALVES and expected == round(0.325 * tested)
    assert abs(passed - expected) < 3 * np.sqrt(tested * 0.325 * 0.675)
