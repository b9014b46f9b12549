"""acceptance.pool: runs and vertex bins share their sums, and the results stay right."""

import awkward as ak
import numpy as np
import pytest
from helpers import agrees, analyze, assert_same, is_off, one, value_of, warned

import flowcumulants as fc
from flowcumulants.observables.correlators.between_cells import covariance_of_means
from flowcumulants.toy import Spectators, Toy

CELLS = {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}}
POOL = {"pool": True}
FLAT = {"method": "qcumulant", "orders": [2, 4], "correction": "flatten"}
SIDES = {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}}
STORED = {name: {"vectors": {2: [f"{name}_x", f"{name}_y"]}} for name in ("east", "west")}
FLOW = 0.1


@pytest.fixture(scope="module")
def changing():
    """The hole, the mean pT and the stored vectors' offset all follow the run."""
    spectators = Spectators(harmonic=2, signal=10, noise=8, offsets=("8 * run", -3))
    recipe = {
        "events": 1500,
        "multiplicity": 200,
        "flow": {2: FLOW},
        "vertex_range": 10,
        "efficiency": "abs(phi - 1.5 * run + 3 + (vz > 0) / 2) > 0.2",
        "mean_pt": "0.6 + 0.03 * run + 0.02 * (vz > 0)",
        "spectators": {"east": spectators, "west": spectators},
    }
    return ak.concatenate([Toy(**recipe, run=run).arrays() for run in (0, 1, 2, 3)])


def test_flattened_runs_share_their_sums_and_close(changing):
    sections = {
        "events": CELLS,
        "reference": FLAT,
        "differential": {"all": {"pt": [0, 0.5, 5]}},
        "subevents": SIDES,
        "observables": {
            "gap": "sqrt(corr(A(2), B(-2)))",
            "variance": "corr(delta(pt), delta(pt))",
            "covariance": "corr(A(delta(pt)), B(delta(pt)))",
        },
    }
    apart = analyze(changing, **sections)
    pooled = analyze(changing, **sections, acceptance=POOL)
    rows = [len(results.sums.contents.nominal.sheets["groups"].rows) for results in (apart, pooled)]
    assert rows[0] > 7 * rows[1]
    assert not pooled.warnings and not pooled.runs
    assert agrees(one(pooled, "V", 2), FLOW) and agrees(one(pooled, "V", 4), FLOW)
    assert all(agrees(row, FLOW) for row in pooled.select(quantity="v", corrected=True))
    assert agrees(value_of(pooled, "gap"), FLOW)
    for name in ("variance", "covariance"):  # within a cell, the mean pT does not fluctuate
        assert agrees(value_of(pooled, name), 0)
        assert agrees(value_of(pooled, name, corrected=False), 0.03**2 * 1.25 + 0.01**2)


def test_stored_vectors_keep_their_runs(changing):
    formulas = {"stored": "SP(2, east(2), west(2))", "pair": "corr(2, -2)"}
    sections = {"events": CELLS, "reference": FLAT, "subevents": STORED, "acceptance": POOL}
    pooled = analyze(changing, **sections, observables=formulas)
    assert agrees(value_of(pooled, "stored"), FLOW) and not pooled.warnings
    assert is_off(value_of(pooled, "stored", corrected=False), FLOW, 0.2)

    fewer = pooled.config.replace(observables={"stored": None})
    assert_same(
        fc.finish(pooled.sums, fewer),
        analyze(changing, **sections, observables={"pair": formulas["pair"]}),
    )


def test_pooling_without_flattening_is_warned_of(changing):
    results = analyze(changing, events=CELLS, reference={"method": "qcumulant"}, acceptance=POOL)
    assert is_off(one(results, "V", 2), FLOW, 0.05)
    (text,) = warned(results, "changes with the run or the vertex bin")
    assert "acceptance.pool = false" in text


@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_the_covariance_between_cells_is_unbiased(spread):
    """Cells of unequal size, with uneven weights, in which x and y are correlated too."""
    random = np.random.default_rng(1)
    cell = np.repeat(np.arange(40), np.arange(40) % 7 + 1)
    shift = spread * np.cos(np.arange(40))[cell]
    weight = random.uniform(0.2, 2, len(cell))
    estimates = []
    for _ in range(1500):
        x = 5 + shift + random.normal(size=len(cell))
        y = 2 * shift + 0.7 * (x - shift) + random.normal(size=len(cell))
        terms = [weight, weight**2, weight * x, weight * y, weight * x * y]
        sums = np.column_stack([np.bincount(cell, term) for term in terms])
        estimates.append(covariance_of_means(sums))
    truth = 2 * np.cov(shift, aweights=weight, ddof=0)
    assert abs(np.mean(estimates) - truth) < 3 * np.std(estimates) / np.sqrt(len(estimates))


def test_runs_that_differ_in_mean_pt_and_flow_are_warned_of():
    """A loss at low pT changes both, and the multiplicity. Within a run they are independent."""
    runs = []
    for run, share in enumerate((1, 0.8, 0.6)):
        recipe = {"flow": {2: "min(0.2 * pt, 0.3)"}, "efficiency": f"pt < 0.5 ? {share} : 1"}
        runs.append(Toy(events=3000, multiplicity=200, run=run, seed=run, **recipe).arrays())
    events = ak.concatenate(runs)
    sections = {"events": {"run": "run"}, "observables": {"x": "corr(2, -2, delta(pt))"}}
    pooled = analyze(events, **sections, reference=FLAT, acceptance=POOL)
    apart = value_of(analyze(events, **sections, reference=FLAT), "x")
    (note,) = [note for note in pooled.remarks if note.kind.name == "pooled means"]
    shift = value_of(pooled, "x")["value"] - apart["value"]
    assert abs(shift) > 5 * apart["error"]
    assert abs(note.values["shift"]) == pytest.approx(abs(shift), abs=apart["error"])

    with_efficiency = FLAT | {"correction": ["pt < 0.5 ? 1 / (1 - 0.2 * run) : 1", "flatten"]}
    mended = analyze(events, **sections, reference=with_efficiency, acceptance=POOL)
    assert not any(note.kind.name == "pooled means" for note in mended.remarks)
