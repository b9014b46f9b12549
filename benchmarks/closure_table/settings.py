"""The analyses that the rows share, each with the advised settings and with the defaults."""

from typing import Any

from . import columns
from .columns import Hardship
from .truth import SORTER_EDGE, TOP_SHARE

Config = dict[str, Any]

_SIDES = {"A": {"cut": "y < -0.3"}, "B": {"cut": "y > 0.3"}, "M": {"cut": "abs(y) < 0.2"}}
_SPECTRUM = {"all": {"pt": [0, columns.HARD_PT, 20]}}
_PAIRS = {"orders": [2]}
_SPECTRUM_BY_PAIRS = {"all": _SPECTRUM["all"] | _PAIRS}
_LONG = {"long_range": list(columns.LONG_RANGE)}
_MAP = {"deta": {"bins": 8, "start": -2, "stop": 2}, "dphi": 24, "short_range": [0, 0.5]}
_CANDIDATES = {
    "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
    "axes": {"mass": {"value": "mass", "edges": {"bins": 24, "start": 1.09, "stop": 1.15}}},
    "fit": {"axis": "mass", "peak": [1.110, 1.122], "background": 1},
    "orders": [2],
}


def _stored(name: str) -> Config:
    harmonic = 2 if name in columns.STORED[:2] else 1
    return {"vectors": {harmonic: [f"{name}_x", f"{name}_y"]}}


def _segmented(name: str) -> Config:
    return {"particles": {"phi": f"{name}_phi"}, "correction": f"{name}_amplitude"}


# What defines each measurement. The method is "qcumulant" unless it is named: the terms in 1/M
# of the others would bring a warning of their own, which would excuse every other fault.
ANALYSES: dict[str, Config] = {
    "qcumulant": {"reference": {"harmonics": [2, 3]}, "differential": _SPECTRUM},
    "series": {"reference": {"method": "series", "orders": [2, 4]}, "differential": _SPECTRUM},
    "points": {"reference": {"method": "points", "orders": [2, 4]}, "differential": _SPECTRUM},
    "gap": {"reference": {"gap": 0.4, "orders": [2, 4]}, "differential": _SPECTRUM},
    "particles": {
        "events": {"combine": "particles"},
        "reference": _PAIRS,
        "differential": _SPECTRUM_BY_PAIRS,
    },
    "tuples": {"events": {"combine": "tuples"}, "reference": {"orders": [2, 4]}},
    "shape": {
        "events": {"shape": {"value": "q(S, 2)", "percentiles": [0, 100 - 100 * TOP_SHARE, 100]}},
        "reference": {"cut": "y < 0.1", "orders": [2]},
        "subevents": {"S": {"cut": f"y > {SORTER_EDGE}", "within": "all"}},
    },
    "formulas": {"reference": _PAIRS, "subevents": _SIDES},
    "radial": {"reference": _PAIRS, "subevents": _SIDES, "differential": _SPECTRUM_BY_PAIRS},
    "datasets": {
        "reference": _PAIRS | {"harmonics": [2, 3]},
        "datasets": {
            "first": {"events": {"cut": "run == 1"}},
            "second": {"events": {"cut": "run == 2"}},
        },
    },
    "classes": {
        "events": {"centrality": {"edges": [30, 35, 40, 45, 50]}},
        "reference": _PAIRS,
        "differential": {"all": {"y": [-1, -0.5, 0, 0.5, 1]} | _PAIRS},
        "fits": {
            "by_class": {"of": "flow(2, 2)", "along": "classes", "model": "a + b * (x - 40)"},
            "by_rapidity": {"of": "flow(all(2), 2)", "along": "y", "model": "a + b * y"},
        },
    },
    "pairs": {
        "reference": _PAIRS,
        "differential": _SPECTRUM_BY_PAIRS,
        "pairs": {"P": _LONG | _MAP, "grid": _LONG | {"trigger": "all", "partner": "all"}},
    },
    "subtraction": {
        "reference": _PAIRS,
        "datasets": {"high": {}, "low": {}},
        "pairs": {
            method: _LONG
            | {"low": {"dataset": "low"}, "method": method}
            | (_MAP if method == "jet" else {})
            for method in ("peripheral", "jet", "c1", "template")
        },
    },
    "zeros": {"reference": _PAIRS, "differential": _SPECTRUM_BY_PAIRS},
    "sides": {
        "reference": _PAIRS,
        "subevents": _SIDES,
        "differential": _SPECTRUM_BY_PAIRS | {"left": _SIDES["A"] | _PAIRS},
    },
    "stored": {
        "reference": _PAIRS,
        "subevents": {name: _stored(name) for name in columns.STORED},
        "differential": _SPECTRUM_BY_PAIRS,
    },
    "segmented": {
        "reference": _PAIRS,
        "subevents": {name: _segmented(name) for name in ("front", "back")},
    },
    "mass": {
        "reference": _PAIRS,
        "subevents": {name: _segmented(name) for name in ("front", "back")},
        "differential": {"lambda": _CANDIDATES},
    },
}


def merged(first: Config, second: Config) -> Config:
    """Table by table; the second prevails."""
    result = dict(first)
    for key, value in second.items():
        result[key] = merged(first[key], value) if isinstance(first.get(key), dict) else value
    return result


def defaults(analysis: str, hardships: Hardship) -> Config:
    """One class, and the weights, without which the events are another sample."""
    common: Config = {
        "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
        "events": {"centrality": {"value": "cent", "edges": list(columns.CENTRALITY)}},
        "reference": {"method": "qcumulant"},
    }
    if Hardship.WEIGHTS in hardships:
        common["events"]["weight"] = "weight"
    return merged(common, ANALYSES[analysis])


def advised(analysis: str, hardships: Hardship) -> Config:
    """What the docs advise for such data."""
    config = defaults(analysis, hardships)
    is_small_system = Hardship.FEW in hardships and Hardship.STEEP not in hardships
    events: Config = {
        "narrow": {"width": 1} if is_small_system else {"value": "cent", "width": 1},
        "run": "run",
        "vertex": {"value": "vz", "edges": [-10, 0, 10]},
    }
    if Hardship.OVERSAMPLED in hardships:
        events["sample_of"] = "1000000 * run + hydro"
    if Hardship.MISSING in hardships and analysis == "stored":
        events["cut"] = " && ".join(f"{name}_x != -999" for name in columns.STORED)
    if Hardship.FEW in hardships and analysis == "shape":
        events["cut"] = f"any(trk_y > {SORTER_EDGE})"  # the others have no q
    corrections = ["flatten"]
    if Hardship.EFFICIENCY in hardships:
        corrections.insert(0, f"1 / {columns.by_pt(columns.EFFICIENCIES)}")
    advice: Config = {
        "events": events,
        "reference": {"correction": corrections},
        "acceptance": {"pool": True},
    }
    if hardships & (Hardship.HOLE | Hardship.HOLES):
        advice["reference"]["harmonics"] = [
            2,
            3,
        ]  # a large v_3 that is not requested leaks into the others
    if analysis == "mass":
        advice["differential"] = {"lambda": {"correction": "flatten"}}
    return merged(config, advice)


SETTINGS = {"advised": advised, "defaults": defaults}
