"""Histograms as experiments keep them. Each must weigh like the expression behind it."""

import numpy as np
import pytest
import uproot
from helpers import analyze, assert_same, warned

import flowcumulants as fc
from flowcumulants.selection.lookups import Histogram, into_range

STEP = "phi > 0 ? 2 : 1.25"


def corrected_by(events, correction):
    return analyze(events, reference={"correction": correction, "orders": [2]})


@pytest.mark.parametrize(
    ("edges", "values", "axis"),
    [
        ([-np.pi, 0, np.pi], [1.25, 2], "phi"),
        ([0, np.pi, 2 * np.pi], [2, 1.25], "trk_phi"),
        ([0, 180, 360], [2, 1.25], "degrees(phi)"),
        ([-4, -3.2, 0, 3.2, 4], [0, 1.25, 2, 0], "phi"),
        ([-7, -0.001, np.pi, 6.29, 7], [1, 2, 1.25, 1], "phi"),
        (
            [-np.pi, 0, 1e-9, 0.4, np.pi],
            [1.25, np.nan, np.inf, 2],
            "phi",
        ),  # the detector has a hole there
    ],
)
def test_an_azimuthal_axis_of_any_range(events, tmp_path, edges, values, axis):
    with uproot.recreate(path := str(tmp_path / "w.root")) as file:
        file["w"] = np.array(values, float), np.array(edges, float)
    cut = {"cut": "abs(phi) > 0.01", "orders": [2]}
    found = analyze(
        events, reference=cut | {"correction": {"file": path, "histogram": "w", "axes": [axis]}}
    )
    assert_same(found, analyze(events, reference=cut | {"correction": STEP}))


def test_lists_efficiencies_and_five_axes(events, root, tmp_path):
    with root.TFile(path := str(tmp_path / "w.root"), "recreate"):
        plain, passed, total = (
            root.TH1D(name, "", 2, -np.pi, np.pi) for name in ("w", "passed", "total")
        )
        many = root.THnD(
            "many",
            "",
            5,
            np.int32([1, 1, 2, 1, 1]),
            np.r_[-9e3, -9, -np.pi, -9, 0],
            np.r_[9e3, 99, np.pi, 9, 100],
        )
        for place, (weight, seen) in enumerate(((1.25, 8), (2, 5)), 1):
            for histogram, content in ((plain, weight), (passed, seen), (total, 10)):
                histogram.SetBinContent(place, content)
            many.SetBinContent(np.int32([1, 1, place, 1, 1]), weight)
        collection = root.TList()
        collection.Add(plain)
        collection.Write("list", root.TObject.kSingleKey)
        root.TEfficiency(passed, total).Write("efficiency")
        many.Write()
        collection.Clear("nodelete")
    expected = corrected_by(events, STEP)
    for keys in (
        {"histogram": "list/w", "axes": ["phi"]},
        {"efficiency": "efficiency", "axes": ["phi"]},
        {"histogram": "many", "axes": ["species", "pt", "phi", "y", "cent"]},
    ):
        assert_same(corrected_by(events, {"file": path, **keys}), expected)


def test_a_histogram_for_each_run(events, tmp_path):
    with uproot.recreate(path := str(tmp_path / "w.root")) as file:
        for run in (7, 9):
            file[f"nua_{run}"] = np.array([1.0, run]), np.array([0, 1, 99.0])
        file["short"] = np.array([1.0]), np.array([0, 2.0])
    lookup = {"file": path, "axes": ["pt"]}
    assert_same(
        corrected_by(events, lookup | {"histogram": "nua_{run}"}),
        corrected_by(events, "pt >= 1 ? run : 1"),
    )
    assert warned(
        corrected_by(events, lookup | {"histogram": {"7": "nua_7", "other": 1}}),
        "'7' for the histograms",
    )
    assert warned(
        corrected_by(events, lookup | {"histogram": "short"}),
        "outside the axis pt, which runs from 0 to 2",
    )
    with pytest.raises(fc.FlowError, match="no histogram 'nua_10'"):
        analyze(
            events,
            events={"run": "run + (run > 8)"},
            reference={"correction": lookup | {"histogram": "nua_{run}"}},
        )


def test_an_axis_a_little_short_of_the_circle_takes_angles_from_any_turn(events, tmp_path):
    with uproot.recreate(path := str(tmp_path / "w.root")) as file:
        file["w"] = np.array([2, 1.25, 2]), np.array([1.0001, np.pi, 2 * np.pi, 2 * np.pi + 0.9999])
    found = corrected_by(events, {"file": path, "histogram": "w", "axes": ["phi"]})
    assert_same(found, corrected_by(events, "sin(phi) > 0 ? 2 : 1.25"))


def test_blank_ends_of_an_axis_are_outside_its_filled_range():
    values = np.array([[0, 1], [np.nan, 1], [1, 2], [1, 1], [0.5, 0], [0, np.inf]])
    histogram = Histogram(((-9, -6, -3, 0, 2, 3, 9), (0, 1, 2)), values)
    assert histogram.filled_range(0) == (-3, 3)
    assert Histogram(((0, 1, 2),), np.ones(2)).filled_range(0) == (0, 2)


def test_an_angle_in_the_filled_range_is_not_turned():
    """More than a circle is filled here, so an angle and its turn could both be looked up."""
    histogram = Histogram(((-9, -4, 0, 4, 9),), np.array([0, 2, 3, 0]))
    angles = np.array([-4, -3.5, 3.5, 4, 5, -5])
    turns = np.array([0, 0, 0, -1, -1, 1])
    turned = into_range(angles, histogram, 0, 2 * np.pi)
    assert turned == pytest.approx(angles + 2 * np.pi * turns)
