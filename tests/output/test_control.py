"""The cut flow and [histograms], against NumPy."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import analyze, config, flat

import flowcumulants as fc

CENT = [10, 30, 60, 90]
PT = [0.1, 0.3, 1, 2]
Y = [-0.5, 0, 0.7]
COUNTS = [0, 80, 100, 120]


def settings(event_cut):
    return config(
        define={"good": "pt > 0.2 && pt < 3"},
        particles={"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y", "cut": "trk_y > -0.95"},
        events={"cut": event_cut, "centrality": {"value": "cent", "edges": [0, 20, 70]}},
        reference={"cut": "good && abs(y) < 0.9", "orders": [2], "method": "qcumulant"},
        differential={"heavy": {"cut": "trk_pid == 2212"}},
        subevents={"A": {"cut": "y < 0"}},
        histograms={
            "cent": {"axes": {"c": {"value": "cent", "edges": CENT}}},
            "count": {"axes": {"n": {"value": "multiplicity", "edges": COUNTS, "label": "N_ch"}}},
            "both": {
                "of": "heavy",
                "axes": {"y": {"value": "y", "edges": Y}, "pt": {"value": "pt", "edges": PT}},
            },
        },
    )


def counts(values, edges):
    return np.histogramdd(values, [[-np.inf, *own, np.inf] for own in edges])[0]


@pytest.mark.parametrize("second", ["cent > 5", "multiplicity > 100"])
def test_counts_equal_numpy_and_add_across_jobs(events, second):
    wanted = settings(f"run == 7 && {second}")
    results = fc.finish([fc.fill(events[:400], wanted), fc.fill(events[400:], wanted)])

    main = events.trk_y > -0.95
    good = main & (events.trk_pt > 0.2) & (events.trk_pt < 3)
    reference = good & (abs(events.trk_y) < 0.9)
    heavy = main & (events.trk_pid == 2212)
    multiplicity = ak.sum(reference, axis=1)
    first = events.run == 7
    passing = first & (events.cent > 5 if "cent" in second else multiplicity > 100)
    assert [tuple(step.values()) for step in results.cut_flow] == [
        ("events", "run == 7", ak.sum(first)),
        ("events", second, ak.sum(passing)),
        ("particles", "trk_y > -0.95", ak.sum(main[passing])),
        ("reference", "good", ak.sum(good[passing])),
        ("reference", "abs(y) < 0.9", ak.sum(reference[passing])),
        ("heavy", "trk_pid == 2212", ak.sum(heavy[passing])),
        ("A", "y < 0", ak.sum((reference & (events.trk_y < 0))[passing])),
    ]

    used = passing & (events.cent < 70)
    expected = {
        "cent": counts([ak.to_numpy(events.cent[used])], [CENT]),
        "cent_before": counts([ak.to_numpy(events.cent)], [CENT]),
        "count": counts([ak.to_numpy(multiplicity[used])], [COUNTS]),
        "count_before": counts([ak.to_numpy(multiplicity)], [COUNTS]),
        "both": counts([flat(events[key][heavy][used]) for key in ("trk_y", "trk_pt")], [Y, PT]),
        "both_before": counts([flat(events.trk_y), flat(events.trk_pt)], [Y, PT]),
    }
    assert results.histograms.keys() == expected.keys()
    for name, histogram in results.histograms.items():
        assert np.array_equal(histogram.values(flow=True), expected[name]), name


def test_they_reach_every_output_and_may_be_dropped(events, cli):
    wanted = settings("run == 7 && cent > 5")
    results = fc.analyze(events, wanted)
    results.write("flow.root", sums=False)
    results.to_json("flow.json")
    with uproot.open("flow.root") as file, open("flow.json") as stream:
        assert file["histograms/count_before"].values(flow=True).sum() == len(events)
        assert file["histograms/count"].axis().member("fTitle") == "N_ch"
        assert json.load(stream)["cut_flow"] == results.cut_flow
    stored = fc.finish("flow.root")
    assert stored.cut_flow == results.cut_flow
    assert stored.histograms["both"] == results.histograms["both"]
    shown = cli("show", "flow.root").out
    assert "Cut flow" in shown and "count_before" in shown

    fewer = fc.finish(results.sums, wanted.replace(histograms={"both": None}, differential=None))
    assert list(fewer.histograms) == ["cent", "cent_before", "count", "count_before"]
    assert fewer.cut_flow == [step for step in results.cut_flow if step["of"] != "heavy"]
    with pytest.raises(fc.FlowError, match="histograms.both"):
        fc.finish(
            fewer.sums,
            wanted.replace(
                differential=None, histograms={"both": {"axes": wanted.histograms["cent"].axes}}
            ),
        )


def test_mistakes_show_before_the_reading(files):
    axes = {"x": {"value": "pt", "edges": PT}}
    with pytest.raises(fc.FlowError, match="histograms.h.of.*reference"):
        analyze(files, histograms={"h": {"of": "referenc", "axes": axes}})
    with pytest.raises(fc.FlowError, match="histograms.h = 'pt'.*one value per event"):
        analyze(files, histograms={"h": {"axes": axes}})
