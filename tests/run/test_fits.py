"""Fits over results, against closed forms, NumPy's fits and the toys' true values."""

from itertools import pairwise

import awkward as ak
import numpy as np
import pytest
from helpers import TOY, agrees, observed, value_of, warned
from scipy import stats

import flowcumulants as fc
from flowcumulants.math.fitting import FitPoints, fit_replicas, nodes_from_moments
from flowcumulants.toy import Decays, Toy

SLOPE = {"of": "corr(all(1), -1)", "along": "y", "model": "a * y + b * y^3"}
BASE = {
    "particles": TOY,
    "events": {"centrality": {"value": "cent", "edges": [0, 20, 40, 60, 80, 100]}},
    "reference": {"method": "qcumulant", "orders": [2]},
    "differential": {"all": {"y": {"bins": 6, "start": -1, "stop": 1}, "pt": [0, 0.5, 4]}},
}


def test_the_model_is_averaged_over_each_bin():
    """For a Gaussian yield, the bins' centres would give 0.379, and their mean y 0.396."""
    edges = np.linspace(-1, 1, 7)
    bins = [stats.truncnorm(low / 0.5, high / 0.5, scale=0.5) for low, high in pairwise(edges)]
    moments = np.array([[1, *(one.moment(k) for k in (1, 2, 3))] for one in bins])
    flow = 0.4 * moments[:, 1] - 0.15 * moments[:, 3]
    nodes, weights = nodes_from_moments(moments)
    points = FitPoints(nodes[None], weights, flow[None], np.full(6, 0.01))
    found, chi2 = fit_replicas(lambda y, p: p[0] * y + p[1] * y**3, points, np.ones(2))
    assert found[0] == pytest.approx([0.4, -0.15]) and chi2[0] < 1e-12


@pytest.fixture(scope="module")
def events():
    toy = Toy(
        events=4000,
        multiplicity="400 * exp(-cent / 60)",
        flow={2: "0.05 + 0.001 * cent + 0.05 * y^2"},
        efficiency="exp(-y^2 / 0.5)",
        event_values={"gain": "2 * exp(-cent / 50) * (1 + 0.05 * normal)"},
        seed=3,
    )
    return toy.arrays()


def fitted(events, observables=None, **fit):
    return fc.analyze(events, BASE | {"fits": {"f": fit}, "observables": observables or {}})


def test_a_fit_along_an_axis_finds_the_true_curve(events):
    results = fitted(
        events,
        {"rise": "f_b / f_a"},
        of="flow(all(2), 2)",
        along="y",
        model="a + b * y^2",
    )
    for row in observed(results, "f_a"):
        assert row["quantity"] == "fit" and row["error"] < 0.01
        assert agrees(row, 0.05 + 0.001 * np.mean(row["centrality"]))
    assert all(agrees(row, 0.05) for row in observed(results, "f_b"))
    a, b, rise = (observed(results, name)[0]["value"] for name in ("f_a", "f_b", "rise"))
    assert rise == pytest.approx(b / a)
    assert not warned(results, "fit")
    page = results.plot()["fit.f"]
    assert len([axes for axes in page.axes if axes.lines]) == 5


def test_a_fit_along_the_classes_is_numpys(events):
    results = fitted(events, {"v2": "flow(2, 2)"}, of="v2", along="classes", model="a + b * x")
    points = observed(results, "v2")
    x, y, errors = np.array(
        [[row[key] for row in points] for key in ("position", "value", "error")]
    )
    (slope, offset), covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
    assert x.tolist() == [10, 30, 50, 70, 90]
    found = value_of(results, "f_b")
    assert found["value"] == pytest.approx(slope) and found["centrality"] is None
    # 32 subsamples know an error to 13%.
    assert found["error"] == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.4)
    chi2 = (((offset + slope * x - y) / errors) ** 2).sum()
    assert value_of(results, "f_chi2")["value"] == pytest.approx(chi2 / 3)


def test_a_model_that_is_not_linear_in_each_variation(events):
    settings = BASE | {
        "define": {"scale": 1},
        "events": {"centrality": BASE["events"]["centrality"] | {"position": "centre"}},
        "observables": {"centre": "mean(cent)"},
        "variations": {"up": {"define": {"scale": 1.1}}},
        "fits": {
            "f": {
                "of": "mean(scale * gain)",
                "along": "classes",
                "model": "a * exp(-x / length)",
                "start": {"length": 30},
            }
        },
    }
    results = fc.analyze(events, settings)
    size, length = (value_of(results, name) for name in ("f_a", "f_length"))
    assert agrees(length, 50) and length["error"] < 0.2
    assert agrees(size, 2 * np.sinh(0.2) / 0.2)  # the mean of the exponential over a class
    assert size["systematic"] == pytest.approx(0.1 * size["value"], rel=1e-5)
    assert length["systematic"] < 1e-5


def test_a_range_leaves_points_out(events):
    results = fitted(
        events, {"g": "mean(gain)"}, of="g", along="classes", model="a + 0 * x", range=[0, 20]
    )
    assert value_of(results, "f_a")["value"] == pytest.approx(observed(results, "g")[0]["value"])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("(a + b) * x", "do not determine all"),
        ("sqrt(a - x)", "not finite at the first values"),
    ],
)
def test_a_failed_fit_is_undefined_and_says_why(events, model, words):
    results = fitted(events, of="mean(gain)", along="classes", model=model)
    assert value_of(results, "f_a")["value"] is None and warned(results, words)


def test_a_model_that_misses_is_warned_of(events):
    results = fitted(events, of="mean(gain)", along="classes", model="a + b * x")
    assert warned(results, "misses its points")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"along": "pt", "model": "a + b * pt + c * pt^2"}, "3 parameter.*only 2 point"),
        ({"range": [0.1, 0.2]}, "only 1 point"),
        ({"along": "eta", "model": "a * eta"}, "must be one of"),
        ({"of": "v3"}, "no observable 'v3'"),
        ({"of": "f_a"}, "circle"),
        ({"start": {"c": 1}}, "start names c"),
        ({"model": "a * x"}, "does not depend on its variable, y"),
        ({"model": "2 * y"}, "needs 1 to"),
    ],
)
def test_mistakes_are_refused_before_any_reading(changes, words):
    with pytest.raises(fc.FlowError, match=words):
        fitted("missing.root", **SLOPE | changes)


def test_a_variation_is_fitted_at_its_own_positions(events):
    fit = {"of": "flow(all(2), 2)", "along": "y", "model": "a + b * y^2"}
    narrower = {"particles": TOY | {"cut": "abs(y) < 0.8"}}
    varied = fc.analyze(events, BASE | {"fits": {"f": fit}, "variations": {"narrower": narrower}})
    alone = fc.analyze(events, BASE | {"fits": {"f": fit}} | narrower)
    for where in ({"name": "f_b"}, {"quantity": "v", "axis": "y"}):
        pairs = zip(
            varied.select(**where, variation="narrower"), alone.select(**where), strict=True
        )
        for found, expected in pairs:
            assert found["value"] == pytest.approx(expected["value"])
            assert found["position"] == pytest.approx(expected["position"])


def test_a_minimum_at_the_edge_of_the_model_is_undefined(events):
    """The flow rises with x, which b² cannot follow. At b = 0 the replicas would not move."""
    results = fitted(events, of="flow(2, 2)", along="classes", model="sqrt(a^2 + b^2 / x)")
    assert value_of(results, "f_a")["value"] is None and warned(results, "fit f is undefined")


@pytest.mark.parametrize(("scale", "start"), [(1, {}), (0.01, {"a": 1e-13, "b": 1e-14})])
def test_a_root_of_small_parameters(events, scale, start):
    formula = f"{scale} * mean(0.1 * (1 + cent / 10)^(1/4) * (1 + 0.01 * sin(9 * psi_rp)))"
    results = fitted(events, of=formula, along="classes", model="(a + b * x)^(1/4)", start=start)
    assert agrees(value_of(results, "f_b"), 1e-5 * scale**4, relative=0.02)


def test_the_signal_of_a_mass_fit_stands_at_its_own_mean():
    events = Toy(events=6000, multiplicity=20, decays=Decays(signal=3, daughters=False)).arrays()
    x = np.abs(events.v0_y)
    events["v0_x"] = ak.where(events.v0_signal, x**2, x)
    candidates = {
        "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_x", "mass": "v0_m"},
        "y": [0, 1],
        "axes": {"mass": {"value": "mass", "edges": {"bins": 24, "start": 1.09, "stop": 1.15}}},
        "fit": {"axis": "mass", "peak": [1.110, 1.122]},
        "orders": [2],
    }
    results = fc.analyze(events, BASE | {"events": {}, "differential": {"lambda": candidates}})
    for component, mean in (("signal", 1 / 3), ("background", 1 / 2)):
        (row,) = results.select(quantity="v", corrected=True, axis="y", component=component)
        assert row["position"] == pytest.approx(mean, abs=0.015)  # four errors of the mean


def test_unlike_selections_meet_in_the_middle_and_are_warned_of(events):
    bins = {"y": [0, 0.5, 1]}
    settings = BASE | {
        "differential": {
            "a": bins,
            "b": bins | {"correction": "exp(4 * y)"},
            "c": bins | {"cut": "pt > 0.2"},
        },
        "observables": {
            "ab": "flow(a(2), 2) + flow(b(2), 2)",
            "ba": "flow(b(2), 2) + flow(a(2), 2)",
        },
        "fits": {
            "unlike": {"of": "ab", "along": "y", "model": "p"},
            "alike": {"of": "flow(a(2), 2) - flow(c(2), 2)", "along": "y", "model": "p"},
        },
    }
    results = fc.analyze(events, settings)
    first, second = ([row["position"] for row in observed(results, name)] for name in ("ab", "ba"))
    assert first == pytest.approx(second)
    (text,) = warned(results, "combine their parameters")
    assert "fit unlike" in text
