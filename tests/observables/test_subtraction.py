"""The subtraction of nonflow, against check values and toys with flow and dijets."""

import awkward as ak
import numpy as np
import pytest
from helpers import TOY, agrees, is_off, observed, value_of

import flowcumulants as fc
from flowcumulants.math.pairs.yields import template_parts
from flowcumulants.toy import Dijets, Toy

METHODS = ("peripheral", "jet", "c1", "template", "improved")
DPHI = (np.arange(36) + 0.5) * np.pi / 18 - np.pi / 2


def curve(pedestal, jet, flow):
    distances = DPHI - np.pi + 2 * np.pi * np.arange(-2, 3)[:, None]
    away = np.exp(-(distances**2) / (2 * 0.7**2)).sum(axis=0) / (0.7 * np.sqrt(2 * np.pi))
    return pedestal * (1 + 2 * flow * np.cos(2 * DPHI)) + jet * away


def events_with(curves):
    """Weighted events of one trigger and one partner, whose pairs lie exactly on some curves.

    All subsamples get the same events.
    """
    rows = [
        (label, copy, dphi, weight)
        for label, values in enumerate(curves)
        for copy in range(24)
        for dphi, weight in zip(DPHI, values, strict=True)
    ]
    label, copy, dphi, weight = np.transpose(rows)
    return {
        "phi": ak.from_regular(np.column_stack([dphi, 0 * dphi])),
        "eta": ak.from_regular(np.tile([1.5, -1.5], (len(rows), 1))),
        "label": label,
        "copy": copy,
        "weight": weight,
    }


def varied(methods):
    return {method: {"pairs": {"P": {"method": method}}} for method in methods}


@pytest.mark.parametrize(
    ("low_flow", "expected"),
    [
        (0, {None: 0.005714, "improved": 0.003944, "c1": 0.003944}),
        (0.002, {None: 0.004857, "improved": 0.003972, "c1": 0.003352}),
        (0.004, {None: 0.004000, "improved": 0.004000, "c1": 0.002760}),
    ],
)
def test_the_check_values(low_flow, expected):
    low = curve(1, 0.3, low_flow)
    high = curve(5, 0.45, 0.004)
    # The class next to the low one, whose template fit gives the low one's true flow.
    beside = curve(3, 0.3, low_flow)
    settings = {
        "particles": {"phi": "phi", "eta": "eta"},
        "events": {
            "weight": "weight",
            "sample_of": "copy",
            "subsamples": 4,
            "centrality": {"value": "label", "edges": [0, 1, 2, 3]},
        },
        "reference": {"method": "qcumulant", "orders": [2]},
        "acceptance": {"correct": False},
        "pairs": {"P": {"low": {"classes": [0, 1]}}},
        "observables": {"c2": "pair_harmonic(P, 2)", "v22": "subtracted(P, 2)"},
        "variations": varied(["improved", "c1"]),
    }
    results = fc.analyze(events_with([low, beside, high]), settings)
    assert observed(results, "c2")[2]["value"] == pytest.approx(0.009244, abs=1e-6)
    for variation, value in expected.items():
        in_low, _, row = observed(results, "v22", variation=variation)
        assert row["value"] == pytest.approx(value, abs=1e-6)
        assert row["method"] == (variation or "template") and in_low["value"] is None

    parts = template_parts(high, low, 8)
    assert parts.scaled_low == pytest.approx(1.5 * low)
    assert parts.scaled_low + parts.pedestal + parts.ridge == pytest.approx(high)


def toy(multiplicity, flow, cent, events):
    recipe = Toy(
        events=events,
        multiplicity=multiplicity,
        poisson=True,
        y_max=2,
        centrality=(cent, cent + 1),
        flow={2: flow},
        dijets=Dijets(rate=1, size=3, width=0.25),
        efficiency="abs(phi - run) > 0.3",
        run=1 + cent % 2,
        seed=cent,
    )
    return recipe.arrays()[["trk_phi", "trk_pt", "trk_y", "trk_pid", "cent", "run"]]


SYSTEM = {
    "particles": TOY,
    "events": {"run": "run", "centrality": {"value": "cent", "edges": [0, 1, 2, 3]}},
    "reference": {"method": "qcumulant", "orders": [2]},
    "pairs": {
        "P": {
            "deta": {"bins": 8, "start": -4, "stop": 4},
            "dphi": 24,
            "long_range": [2, 4],
            "low": {"classes": [2, 3]},
        }
    },
    "observables": {"c2": "pair_harmonic(P, 2)", "v22": "subtracted(P, 2)"},
}


@pytest.fixture(scope="module")
def system():
    """Each class has one dijet an event, and the last has few other particles and no flow."""
    return [toy(50, 0.12, 0, 15_000), toy(25, 0, 1, 20_000), toy(10, 0, 2, 40_000)]


@pytest.fixture(scope="module")
def results(system):
    others = [method for method in METHODS if method != "template"]
    return fc.analyze(ak.concatenate(system), SYSTEM | {"variations": varied(others)})


def test_each_method_gives_what_it_assumes(results):
    pairs = 50**2 + 2 * 50 * 6 + 6**2 + 9 * 2  # per event; the last are those across a dijet
    flow = 0.12**2 * 50**2 / pairs
    assert is_off(observed(results, "c2")[0], flow, 0.2)
    rows = {
        row["method"]: row for row in results.select(name="v22", corrected=True, centrality=[0, 1])
    }
    assert set(rows) == set(METHODS)
    for method in ("jet", "c1", "improved"):
        assert agrees(rows[method], flow) and rows[method]["error"] < 0.07 * flow, method
    rho = (16**2 + 18) / pairs  # the same dijets, over fewer pairs
    assert agrees(rows["template"], flow / (1 - rho))
    # "peripheral" takes the jets per trigger to be equal, but here they are so per event.
    low = observed(results, "c2")[2]["value"]
    assert agrees(rows["peripheral"], flow + low * rho * (1 - 56 / 16))


def test_a_result_says_its_method(results, tmp_path):
    assert "template" in results.formulas["v22"] and "v22 (template)" in str(results)
    assert "(c1)" in results.histogram("observable", name="v22", variation="c1").label
    pages = results.plot()
    assert len(pages["template.P"].axes) == 2 and len(pages["pairs.P"].axes) == 3


def test_the_low_sample_may_be_a_data_set(system, results):
    table = SYSTEM["pairs"]["P"] | {"low": {"dataset": "pp"}}
    classes = {"events": {"centrality": {"value": "cent", "edges": [0, 1]}}}
    settings = SYSTEM | {"pairs": {"P": table}, "events": {"run": "run"}}
    settings["datasets"] = {"pPb": classes, "pp": {}}
    both = fc.analyze({"pPb": system[0], "pp": system[2]}, settings)
    row = value_of(both, "v22", dataset="pPb")
    assert row["centrality"] == [0, 1] and value_of(both, "v22", dataset="pp")["value"] is None
    for key in ("value", "error"):
        assert row[key] == pytest.approx(observed(results, "v22")[0][key])


def test_merged_classes_keep_their_range(results):
    settings = SYSTEM | {"observables": {"wide": "classes(0, 2, subtracted(P, 2))"}}
    row = value_of(fc.finish(results.sums, settings), "wide")
    direct = SYSTEM | {
        "events": {"run": "run", "centrality": {"value": "cent", "edges": [0, 2, 3]}}
    }
    assert row["centrality"] == [0, 2]
    assert row["value"] == pytest.approx(
        observed(fc.finish(results.sums, direct), "v22")[0]["value"]
    )


def test_scaling_by_the_multiplicity_removes_independent_sources():
    toy = Toy(
        events=30_000,
        multiplicity="cent < 50 ? 5 : 20",
        poisson=True,
        flow={},
        dijets=Dijets(rate="multiplicity / 10"),
    )
    formulas = {
        "c": "corr(2, -2)",
        "partners": "mean(multiplicity * (multiplicity - 1)) / mean(multiplicity)",
        "left": "c - classes(0, 50, c * partners) / partners",
    }
    settings = SYSTEM | {"pairs": {}, "observables": formulas}
    settings["events"] = {"centrality": {"value": "cent", "edges": [0, 50, 100]}}
    results = fc.analyze(toy.arrays(), settings)
    plain, left = (observed(results, name)[1] for name in ("c", "left"))
    assert agrees(left, 0) and left["error"] < 0.05 * plain["value"]
