"""Choices that only a lopsided toy tells apart, each against its closed form."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, one, value_of

from flowcumulants.toy import Spectators, Toy

TWO_KINDS = {
    "centrality": {"value": "cent", "edges": [0, 100]},
    "narrow": {"value": "cent", "width": 50},
}


@pytest.fixture(scope="module")
def two_kinds():
    """Large events with little flow, and small ones with much."""
    central = Toy(events=2000, multiplicity=400, flow={2: 0.08}, centrality=(0, 50))
    peripheral = Toy(events=2000, multiplicity=100, flow={2: 0.2}, centrality=(50, 100), seed=1)
    return ak.concatenate([central.arrays(), peripheral.arrays()])


@pytest.mark.parametrize(
    ("combine", "truth"),
    [("particles", (400 * 0.08 + 100 * 0.2) / 500), ("events", np.sqrt((0.08**2 + 0.2**2) / 2))],
)
def test_differential_flow_over_unlike_narrow_classes(two_kinds, combine, truth):
    results = analyze(
        two_kinds,
        events=TWO_KINDS | {"combine": combine},
        reference={"method": "qcumulant", "orders": [2]},
        differential={"all": {"orders": [2]}},
    )
    assert agrees(one(results, "v", 2), truth)


def test_the_width_test_gives_the_size_of_a_known_bias():
    """With V² = a + b u for a uniform u, the class adds b²/12 to ⟨V⁴⟩ - ⟨V²⟩²."""
    toy = Toy(events=6000, multiplicity=400, flow={2: "sqrt(0.01 + 0.03 * cent / 100)"})
    results = analyze(
        toy.arrays(),
        events={"centrality": TWO_KINDS["centrality"]},
        reference={"method": "qcumulant", "orders": [2]},
        observables={"spread": "average(corr(2, 2, -2, -2) - corr(2, -2)^2)"},
    )
    row = value_of(results, "spread")
    assert agrees(row, 0.03**2 / 12)
    (note,) = (note for note in results.remarks if note.is_warning)
    assert note.size == pytest.approx(0.03**2 / 12 / row["error"], abs=3)


def test_stored_detectors_part_the_particles_at_zero():
    """The second detector has three times the gain, which shows who was held against it."""
    detectors = {
        "east": Spectators(harmonic=2, signal=10, noise=5),
        "west": Spectators(harmonic=2, signal=30, noise=15),
    }
    toy = Toy(events=2000, multiplicity=200, flow={2: 0.1}, spectators=detectors)
    results = analyze(
        toy.arrays(),
        reference={"orders": [2]},
        subevents={name: {"vectors": {2: [f"{name}_x", f"{name}_y"]}} for name in detectors},
        differential={"all": {"y": [-1, 0, 1], "orders": [2]}},
        observables={"v2": "SP_sub(all(2), east(2), west(2))"},
    )
    below, above = results.select(name="v2", corrected=False)
    assert agrees(below, 0.1 * np.sqrt(3)) and agrees(above, 0.1 / np.sqrt(3))


def test_a_value_on_a_limit_by_run_falls_into_the_class_that_starts_there(events):
    centrality = {
        "value": "floor(cent / 10)",
        "percentiles": [0, 30, 100],
        "highest_first": False,
        "by_run": True,
        "at_by_run": {"7": [0, 3, 10], "9": [0, 5, 10]},
    }
    settings = {"run": "run", "centrality": centrality}
    sums = analyze(events, events=settings, reference={"orders": [2]}).sums
    labels, counts = sums.contents.nominal.sheets["groups"].column("events/count")
    expected = ak.sum(events.cent < ak.where(events.run == 7, 30, 50))
    assert counts[labels[:, 0] == 0].sum() == expected
