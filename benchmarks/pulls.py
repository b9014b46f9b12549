"""The pull widths of docs/validation.md: python benchmarks/pulls.py [TOYS] [CASE].

A pull is (value - truth) / error. With 32 subsamples its width should be 1.03, as for Student's t.
Where the truth is not a closed form, the mean over the toys stands in for it.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import flowcumulants as fc
from flowcumulants.toy import Decays, Dijets, Toy

PARTICLES = {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"}
PLAIN = {"events": 800, "multiplicity": 150, "flow": {2: 0.2}}
BINS = {"differential": {"some": {"cut": "0 < y < 0.4"}}}
LAMBDA = {
    "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
    "daughters": ["v0_pos", "v0_neg"],
    "axes": {"mass": {"value": "mass", "edges": {"bins": 30, "start": 1.09, "stop": 1.15}}},
    "fit": {"axis": "mass", "peak": [1.110, 1.122]},
}
EXACT = {"method": "qcumulant", "orders": [2, 4]}
METHODS = ("peripheral", "jet", "c1", "template", "improved")
LOW = {"low": {"classes": [-100, -50]}}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "series": (PLAIN, BINS),
    "holes": (PLAIN | {"holes": [(0, 0.9)]}, BINS),
    "runs": (
        PLAIN | {"efficiency": "abs(phi - (cent < 50)) > 0.4"},
        BINS | {"events": {"run": "cent < 50"}},
    ),
    "gap": (PLAIN, BINS | {"reference": EXACT | {"gap": 0.2}}),
    "qcumulant": (PLAIN | {"spread": 0.3}, BINS | {"reference": EXACT}),
    "event weights": (PLAIN, BINS | {"events": {"weight": "exp(cent / 50) - 1.2"}}),
    "formulas": (
        {
            "events": 3000,
            "multiplicity": 250,
            "flow": {2: 0.13, 3: 0.08, 4: 0.02},
            "nonlinear": {(2, 2): 1.0},
        }
        | {"own_fluctuations": {2: 0.22, 3: 0.2}, "correlations": {(2, 3): -0.6}}
        | {"mean_pt_slope": 0.15, "mean_pt_fluctuation": 0.04},
        {
            "reference": {"method": "qcumulant"},
            "observables": {"SC": "SC(2, 3)", "chi": "nonlinear_chi(4, 2, 2)", "rho": "rho_pt(2)"}
            | {"ratio": "flow(2, 6) / flow(2, 4)", "LYZ": "LYZ(2)"},
        },
    ),
    "mass fit": (
        {
            "events": 3000,
            "multiplicity": 70,
            "flow": {2: 0.15},
            "decays": Decays(background_flow="0.08 + (mass - 1.1157)"),
        },
        {"reference": EXACT | {"orders": [2]}, "differential": {"lambda": LAMBDA}},
    ),
    "ratios and fits": (
        PLAIN | {"events": 1600, "flow": {2: "0.15 + 0.0005 * cent + 0.04 * y"}},
        {
            "events": {"centrality": {"value": "cent", "edges": [0, 25, 50, 75, 100]}},
            "reference": EXACT | {"orders": [2]},
            "differential": {"all": {"y": [-1, -0.5, 0, 0.5, 1]}},
            "datasets": {"first": {}, "second": {}},
            "observables": {
                "ratio": "dataset(first, flow(2, 2)) / dataset(second, flow(2, 2))",
                "scaled": "flow(2, 2) / classes(50, 100, flow(2, 2))",
            },
            "fits": {
                "rapidity": {"of": "flow(all(2), 2)", "along": "y", "model": "a + slope * y"},
                "class": {"of": "flow(2, 2)", "along": "classes", "model": "a * exp(slope * x)"}
                | {"start": {"a": 0.1, "slope": 0}},
            },
        },
    ),
    "pairs": (
        {
            "events": 6000,
            "multiplicity": "cent < 25 ? 40 : cent < 50 ? 20 : 8",
            "y_max": 2,
            "flow": {2: 0.2},
            "dijets": Dijets(width=0.3),
            "holes": [(0, 0.6)],
        },
        {
            "events": {"centrality": {"value": "-cent", "edges": [-100, -50, -25, 0]}},
            "reference": EXACT | {"orders": [2]},
            "differential": {"all": {"pt": [0, 0.5, 9], "orders": [2]}},
            "pairs": {
                "grid": {"trigger": "all", "partner": "all"},
                **{
                    method: LOW | {"method": method}
                    for method in ("peripheral", "c1", "template", "improved")
                },
                "jet": LOW
                | {"method": "jet", "deta": {"bins": 8, "start": -4, "stop": 4}, "dphi": 16},
            },
            "observables": {
                "harmonic": "pair_harmonic(jet, 2)",
                "r2": "factorisation(grid, 2)",
                "jets": "jet_yield(jet)",
                "ridge": "ridge_yield(jet)",
                **{method: f"subtracted({method}, 2)" for method in METHODS},
            },
        },
    ),
    "variations": (
        PLAIN,
        {
            "events": {"cut": "cent < 90"},
            "reference": EXACT | {"cut": "y < 0.8", "orders": [2]},
            "variations": {
                "fewer_particles": {"reference": {"cut": "y < 0.7"}},
                "other_particles": {"reference": {"cut": "y > -0.8"}},
                "fewer_events": {"events": {"cut": "cent < 80"}},
                "other_events": {"events": {"cut": "cent > 10"}},
            },
        },
    ),
}
LAST_ROWS = {
    "ratios and fits": ("ratio", "scaled", "rapidity_slope", "class_slope"),
    "pairs": ("harmonic", "r2", "jets", "ridge", *METHODS),
}
"""For some cases, the results whose last row is taken."""


def one_toy(case: str, seed: int) -> dict[str, tuple[float, float]]:
    warnings.simplefilter("ignore", fc.FlowWarning)
    recipe, config = CASES[case]
    events = Toy(**recipe, seed=seed).arrays()
    if "datasets" in config:
        events = {"first": events, "second": Toy(**recipe, seed=seed, run=2).arrays()}
    results = fc.analyze(events, {"particles": PARTICLES, "acceptance": {"maps": False}} | config)
    if case == "variations":
        rows = results.select(quantity="V", corrected=True)
        return {
            row["variation"]: (row["difference"], row["difference_error"])
            for row in rows
            if row["variation"]
        }
    if case in LAST_ROWS:
        rows = results.select(corrected=True)
        rows = [row for row in rows if row["name"] in LAST_ROWS[case] and row["axis"] != "dphi"]
        rows = [row for row in rows if row["bin"] in (None, [[0, 0.5], [0.5, 9]])]
        return {row["name"]: (row["value"], row["error"]) for row in rows}
    rows = results.select(run=None, axis=None)
    if case == "mass fit":
        rows = [
            row
            for row in rows
            if (row["quantity"], row["corrected"]) in (("v", True), ("yield", False))
        ]
        return {
            f"{row['quantity']} of the {row['component']}": (row["value"], row["error"])
            for row in rows
        }
    wanted = ("observable",) if case == "formulas" else ("V", "v")
    rows = [row for row in rows if row["corrected"] and row["quantity"] in wanted]
    return {
        row["name"] or f"{row['quantity']}{{{row['order']}}}": (row["value"], row["error"])
        for row in rows
    }


if __name__ == "__main__":
    toys = int(sys.argv[1]) if sys.argv[1:] else 500
    print(
        f"Each width is known to {(2 * toys) ** -0.5:.3f}.",
        "",
        "| case | result: mean, width of the pulls |",
        "|---|---|",
        sep="\n",
    )
    with ProcessPoolExecutor(2) as pool:
        for name in sys.argv[2:] or CASES:
            found, cells = list(pool.map(one_toy, [name] * toys, range(toys), chunksize=10)), []
            for key in found[0]:
                values, errors = np.array([each[key] for each in found], float).T
                pulls = (values - np.nanmean(values)) / errors
                cells.append(
                    f"{key}: {np.nanmean(values):.4g}, {np.nanstd(pulls):.2f}"
                    + f" ({np.isnan(pulls).sum()} undefined)" * bool(np.isnan(pulls).any())
                )
            print(f"| {name} | {'; '.join(cells)} |", flush=True)
