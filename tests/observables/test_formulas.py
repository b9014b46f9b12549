"""Formulas: their mistakes, their errors, and the truth of a toy for each one of the cookbook."""

import re
from functools import cache

import awkward as ak
import numpy as np
import pytest
from helpers import REPOSITORY, TOY, agrees, analyze, config, observed, one, value_of, warned

import flowcumulants as fc
from flowcumulants.config.file import loads
from flowcumulants.config.variations import overlaid
from flowcumulants.toy import Toy

SETS = {
    "subevents": {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}, "Z": {"vectors": {1: ["x", "y"]}}},
    "differential": {"kaons": {"pt": [0, 1, 2]}, "pions": {"pt": [0, 1, 3]}},
}


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        (
            {"x": "corr(kaon(2), -2)"},
            r"no sub-event or selection 'kaon', at character 6.*Did you mean 'kaons'",
        ),
        (
            {"x": "SC(2, 3, A, C)"},
            r"no sub-event or selection 'C', at character 13.*sets are reference, A",
        ),
        ({"x": "cor(2, -2)"}, r"no function 'cor'.*Did you mean 'corr'"),
        ({"pair": "corr(2, -2)", "x": "2 * pari"}, r"no observable 'pari', at character 5.*'pair'"),
        ({"x": "1 + y", "y": "z", "z": "x"}, r"circle \(x → y → z → x\)"),
        (
            {"x": "corr(kaons(2), -2) - corr(pions(2), -2)"},
            "kaons and pions are combined bin by bin",
        ),
        ({"x": f"corr({'1, ' * 13})"}, "from 1 to 12 places, but this has 13"),
        ({"x": "corr()"}, "this has 0"),
        ({"x": "corr(2.5, -2)"}, "a harmonic is a whole number"),
        ({"x": "corr(A, -2)"}, r"Write A\(2\)"),
        ({"x": "A(2)"}, "is a place"),
        ({"x": "corr(A(B(2)))"}, "cannot stand inside"),
        ({"x": "corr(Z(2), -2)"}, "stores only the flow vector of harmonic 1"),
        ({"x": "corr(Z(1, -1))"}, "only one place"),
        ({"x": "flow(3, 2)"}, "needs 3 in reference.harmonics"),
        ({"x": "flow(kaons(2), 6)"}, r"differential\.kaons\.orders"),
        ({"x": "cumulant(2, 3)"}, "even k"),
        ({"x": "cumulant(2, 6, A, B, A)"}, "cannot take these arguments"),
        ({"x": "nonlinear_v(5, 2, 2)"}, "sum of the others, 4"),
        ({"x": "SP(kaons(3), A(2), B(2))"}, "multiple"),
        ({"x": "EP(2, A(2), A(2))"}, "different detectors"),
        ({"x": "LYZ(kaons(3), 2)"}, "not a multiple of 2"),
        ({"x": "corr(2, -2) > 0"}, "Cuts belong under"),
        ({"x": "1 / 0"}, "not a finite number"),
        ({"x": "corr(2, -2)", "x_raw": "1"}, "both write a histogram x_raw"),
        ({"x": "__import__('pion')"}, "no function"),
        (
            {f"x{n}": f"corr({n}, 1, 2, 3, 4, 5, 6, -1, -2, -3, -4, -5)" for n in (7, 8)},
            "limit is 1,000,000",
        ),
        ({f"x{n}": f"x{n + 1} + 1" for n in range(999)} | {"x999": "corr(2)"}, "limit of 200"),
    ],
)
def test_a_mistake_is_refused_before_any_file_is_read(formulas, message):
    with pytest.raises(fc.FlowError, match=message):
        fc.analyze("no such file.root", SETS | {"observables": formulas})


def test_a_set_may_be_named_like_a_function_only_without_formulas(events):
    assert analyze(events, differential={"flow": {"pt": [0, 1]}}).select(selection="flow")
    with pytest.raises(fc.FlowError, match="differential.flow has the name of a function"):
        analyze(events, differential={"flow": {"pt": [0, 1]}}, observables={"x": "1"})


def test_undefined_values_say_why(events):
    formulas = {"empty": "corr(A(2), -2)", "root": "sqrt(-corr(2, -2))", "both": "empty + root"}
    formulas |= {"weak": "1 / corr(7, -7)", "firm": "1 / corr(2, -2)"}
    results = analyze(events, subevents={"A": {"cut": "y > 5"}}, observables=formulas)
    assert [value_of(results, name)["value"] for name in ("empty", "root", "both")] == [None] * 3
    (why,) = (note for note in results.notes if note.startswith("both is undefined"))
    assert "A is empty" in why and "-corr(2, -2) is not positive" in why
    assert [value_of(results, name)["established"] for name in ("weak", "firm")] == [False, True]
    assert warned(results, "errors of zero: weak.")


def test_a_value_that_is_not_finite_is_refused(events):
    with pytest.raises(
        fc.FlowError, match=r"log\(y\) is not finite for some particles of reference"
    ):
        analyze(events, observables={"x": "corr(log(y))"})


def test_the_error_goes_through_the_whole_formula(events):
    formulas = {
        "a": "corr(2, -2)",
        "b": "corr(2, 2, -2, -2)",
        "same": "a / corr(-2, 2)",
        "sum": "a - 20 * b",
    }
    results = analyze(events, observables=formulas | {"own": "flow(2, 4)"})
    assert value_of(results, "same")["error"] == 0
    matrix = results.covariance([value_of(results, name) for name in "ab"])
    assert value_of(results, "sum")["error"] ** 2 == pytest.approx(
        np.array([1, -20]) @ matrix @ [1, -20]
    )
    assert [value_of(results, "own")[key] for key in ("value", "error")] == [
        one(results, "V", 4)[key] for key in ("value", "error")
    ]


def test_an_expansion_gives_the_same_as_its_name(events):
    sets = {"A": {"cut": "y < 0"}, "B-side": {"cut": "y > 0"}}
    named = {
        "a": "rho_pt(2)",
        "b": "NSC(1, 2, A, `B-side`)",
        "c": "-cumulant(2, 6) / (2 - 3^-1)",
        "d": "SC(1, 2, 3)",
    }
    first = analyze(events, subevents=sets, observables=named)
    second = analyze(events, subevents=sets, observables=first.formulas)
    assert second.select(quantity="observable") == first.select(quantity="observable")


def test_average_takes_out_the_spread_of_a_wide_class():
    events = Toy(events=6000, multiplicity=300, flow={2: "0.04 + 0.001 * cent"}).arrays()
    variance = "corr(2, 2, -2, -2) - corr(2, -2)^2"
    narrow = {"narrow": {"value": "cent", "width": 10}}
    results = analyze(
        events, events=narrow, observables={"pooled": variance, "within": f"average({variance})"}
    )
    squares, classes = (
        (0.04 + 0.001 * ak.to_numpy(events.cent)) ** 2,
        ak.to_numpy(events.cent) // 10,
    )
    assert agrees(value_of(results, "pooled"), squares.var())
    assert agrees(
        value_of(results, "within"),
        np.mean([squares[classes == place].var() for place in range(10)]),
    )
    assert value_of(results, "within")["value"] < 0.2 * value_of(results, "pooled")["value"]


RECIPE = {
    "events": 12_000,
    "multiplicity": 400,
    "flow": {1: 0.04, 2: "species == antiproton ? 0.09 : 0.12", 3: 0.06, 4: 0.02},
    "own_fluctuations": {2: 0.25, 3: 0.25},
    "correlations": {(2, 3): -0.7},
    "nonlinear": {(2, 2): 1.3},
    "species": {211: 3, -211: 3, 321: 1, 2212: 1, -2212: 1},
    "mean_pt_slope": 0.1,
    "mean_pt_fluctuation": 0.03,
}


@cache
def cookbook_toy(**changes):
    return Toy(**RECIPE | changes).arrays()


def recipes():
    first, *others = map(
        loads,
        re.findall(r"```toml\n(.*?)```", (REPOSITORY / "docs/observables.md").read_text(), re.S),
    )
    return [first, *(overlaid(first | {"observables": {}}, each) for each in others)]


@cache
def truths():
    """From the flow that each particle was drawn with."""
    events = cookbook_toy()

    def by_event(values, among=None):
        return ak.to_numpy(
            ak.mean(ak.values_astype(values if among is None else values[among], float), axis=1)
        )

    v2, v3, pt = by_event(events.trk_v2), by_event(events.trk_v3), ak.to_numpy(events.mean_pt)
    turned = 4 * (events.trk_psi_4 - events.psi_rp)
    v4 = by_event(events.trk_v4 * np.cos(turned)) + 1j * by_event(events.trk_v4 * np.sin(turned))
    a, b, c = v2**2, v3**2, np.abs(v4) ** 2
    c4 = np.mean(a**2) - 2 * a.mean() ** 2
    c6 = np.mean(a**3) - 9 * np.mean(a**2) * a.mean() + 12 * a.mean() ** 3
    mixed, sc23, mean_share = np.mean(v4.real * a), np.cov(a, b)[0, 1], (8 * 0.12 + 0.09) / 9
    gamma = 0.04**2 * v2.mean() / np.sqrt(a.mean())
    return {
        **dict.fromkeys(("v2", "v2_gap"), np.sqrt(a.mean())),
        **dict.fromkeys(("c24", "c24_two", "c24_three", "c24_four"), c4),
        **dict.fromkeys(("nsc23", "nsc23_gap"), sc23 / (a.mean() * b.mean())),
        **dict.fromkeys(("gamma_opposite", "gamma_same"), gamma),
        **dict.fromkeys(("delta_opposite", "delta_same"), 0.04**2),
        "sc23": sc23,
        "pair": a.mean(),
        "mixed": mixed,
        "v422": 1.3 * (0.12 / mean_share) ** 2 * np.sqrt(np.mean(a**2)),
        "mean_pt": pt.mean(),
        "pt_variance": pt.var(),
        "ratio": (c6 / 4) ** (1 / 6) / (-c4) ** 0.25,
        "kaon_share": 0.12 / mean_share,
        "v24_two": (-c4) ** 0.25,
        "sc24": np.cov(a, c)[0, 1],
        "sc234": np.mean((a - a.mean()) * (b - b.mean()) * (c - c.mean())),
        "v4_nonlinear": mixed / np.sqrt(np.mean(a**2)),
        "chi422": mixed / np.mean(a**2),
        "rho422": mixed / np.sqrt(np.mean(a**2) * c.mean()),
        "rho2": np.corrcoef(a, pt)[0, 1],
        "delta_gamma": 0.0,
        "r2": 1.0,
        "splitting": 0.03 / mean_share * np.sqrt(a.mean()),
        "spread": a.var(),
        "nac223": np.mean((a - a.mean()) ** 2 * (b - b.mean())) / (a.mean() ** 2 * b.mean()),
        "nch": ak.mean(ak.sum(events.trk_pt > 0.4, axis=1)) / 0.8,
        "pt_skewness": np.mean((pt - pt.mean()) ** 3) / pt.var() ** 1.5,
        "pt_variance_gap": pt.var(),
    }


def check_against_truth(results):
    for name in results.config.observables:
        rows = observed(results, name)
        assert rows
        for row in rows:
            if name == "radial":  # of a Gamma(2) spectrum
                width = truths()["pt_variance"] ** 0.5 / truths()["mean_pt"]
                truth = 2 * width * (row["position"] / truths()["mean_pt"] - 1)
            else:
                truth = truths()[name]
            # The mean pT follows the flow, so a bin of pT sees a slightly other mix of events.
            relative = 0.05 * (row["axis"] == "pt")
            assert agrees(row, truth, sigmas=3.5, relative=relative), (row, truth)


@pytest.mark.parametrize("recipe", recipes(), ids=lambda recipe: next(iter(recipe["observables"])))
def test_each_recipe_of_the_cookbook_gives_the_truth(recipe):
    if "shape" in recipe.get("events", {}):
        recipe = recipe | {"differential": {}}
    results = fc.analyze(
        cookbook_toy(), overlaid(recipe, {"particles": TOY, "reference": {"method": "qcumulant"}})
    )
    if "shape" in recipe.get("events", {}):
        low, middle, high = (row["value"] for row in observed(results, "v2_by_shape"))
        assert low + 0.01 < middle < high - 0.01 and not results.warnings
        assert np.sqrt(0.2 * low**2 + 0.6 * middle**2 + 0.2 * high**2) == pytest.approx(
            truths()["v2"], rel=0.01
        )
    else:
        check_against_truth(results)
        assert not [text for text in results.warnings if not text.startswith("Not established")]


def test_the_named_formulas_close_behind_dead_sectors_after_flattening():
    sectors = "!(y < 0 && 0 < phi < 0.4) && !(pt < 0.5 && -2 < phi < -1.65)"
    merged = config(reference={"method": "qcumulant", "correction": "flatten"}).to_dict()
    for recipe in recipes()[:5]:  # the first five are of the flow
        merged = overlaid(merged, recipe)
    results = fc.analyze(cookbook_toy(efficiency=sectors), merged)
    for name in (
        "mean_pt",
        "pt_variance",
    ):  # flattening keeps each cell's yield, and does not restore the lost ones
        del results.config.observables[name]
    check_against_truth(results)
    assert not warned(results, "mixes other harmonics")
