"""How often sound data gets a warning: python benchmarks/quiet.py [SEEDS] [WORD ...].

Each toy has run and vertex branches.
With words, only the toys whose names hold one of them are run.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import awkward as ak

import flowcumulants as fc
from flowcumulants.toy import Decays, Sectors, Spectators, Toy

SPECTRUM = {"differential": {"all": {"pt": [0, 0.5, 1, 3]}}}
DECLARED = {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}}
HALVING = "2^((40 - cent) / 10)"
REAL_CLASSES = {
    "events": 2000,
    "centrality": (30, 50),
    "multiplicity": f"120 * {HALVING}",
    "poisson": True,
    "event_values": {
        "v2": "(0.07 + 0.0015 * cent) * (0.7 + 0.6 * uniform)",
        "signal": "uniform + 100 - cent",
    },
    "flow": {2: "v2", 3: 0.07},
    "mean_pt": "0.68 - 0.002 * cent",
    "mean_pt_fluctuation": 0.05,
}
CLASSES = {"centrality": {"value": "cent", "edges": [30, 40, 50]}}
NARROW = {"narrow": {"value": "cent", "width": 1}}
EXACT = {"method": "qcumulant", "orders": [2, 4]}
SIDES = {"A": {"cut": "y < -0.2"}, "B": {"cut": "y > 0.2"}}
NAMED = {"nsc": "NSC(2, 3)", "rho": "rho_pt(2)", "variance": "corr(delta(pt), delta(pt))"}
STORED = Spectators(
    harmonic=2,
    signal=f"150 * {HALVING} * v2",
    noise=f"sqrt(75 * {HALVING})",
    offsets=(f"4 * run * {HALVING}", -3),
)
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "default settings": (
        {"multiplicity": 400, "spread": 0.1, "flow": {2: "min(0.05 + 0.08 * pt, 0.25)"}},
        SPECTRUM,
    ),
    "a hole": ({"multiplicity": 400, "holes": [(0, 1)]}, SPECTRUM),
    "fluctuations and nonflow": (
        {"multiplicity": 300, "fluctuation": 0.25, "cluster_share": 0.2},
        {},
    ),
    "directed flow, w = y": (
        {"multiplicity": 250, "flow": {1: "0.2 * y", 2: 0.05}},
        {"reference": {"harmonics": [1], "weight": "y"}},
    ),
    "rotated": ({"multiplicity": 300}, {"events": {"rotate": True}}),
    "flattened sectors, with formulas": (
        {
            "multiplicity": 300,
            "flow": {2: 0.1, 3: 0.06},
            "efficiency": "abs(phi - run - (vz > 0)) > 0.15",
        },
        {
            "events": DECLARED,
            "reference": {"method": "qcumulant", "correction": "flatten", "orders": [2, 4]},
            "subevents": {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
            "observables": {"sc": "SC(2, 3)", "plane": "EP(2, A(2), B(2))"},
        },
    ),
    "classes of 2%, in which nothing changes": (
        {"multiplicity": 200, "poisson": True, "centrality": (0, 10), "flow": {2: 0.1, 3: 0.07}},
        {
            "events": {"centrality": {"value": "cent", "edges": [0, 2, 4, 6, 8, 10]}},
            "reference": EXACT,
        }
        | {"observables": NAMED},
    ),
    "narrow classes of 1%, with formulas": (
        REAL_CLASSES,
        {"events": CLASSES | NARROW, "reference": EXACT, "observables": NAMED} | SPECTRUM,
    ),
    "the same, by run and vertex, behind a flattened hole": (
        REAL_CLASSES | {"efficiency": "abs(phi - run + (vz > 0)) > 0.15"},
        {
            "events": CLASSES | NARROW | DECLARED,
            "reference": EXACT | {"correction": "flatten"},
            "observables": NAMED,
        },
    ),
    "unit classes of about 25 particles": (
        {"events": 4000, "multiplicity": 25, "poisson": True, "flow": {2: 0.15}},
        {"events": {"narrow": {"width": 1}, "combine": "tuples"}, "reference": EXACT},
    ),
    "percentiles": (
        REAL_CLASSES,
        {
            "events": {"centrality": {"value": "signal", "percentiles": [0, 15, 40, 100]}} | NARROW,
            "reference": EXACT,
        },
    ),
    "shape classes": (
        REAL_CLASSES,
        {
            "events": CLASSES
            | NARROW
            | {"shape": {"value": "q(S, 2)", "percentiles": [0, 30, 70, 100]}},
            "reference": EXACT | {"cut": "y < 0.2", "orders": [2]},
            "subevents": {"S": {"cut": "y > 0.2", "within": "all"}},
        },
    ),
    "variations": (
        REAL_CLASSES,
        {
            "events": CLASSES | NARROW | {"cut": "abs(vz) < 9"},
            "reference": EXACT | {"cut": "pt > 0.2"},
            "variations": {
                "vertex": {"events": {"cut": "abs(vz) < 7"}},
                "tracks": {"reference": {"cut": "pt > 0.25"}},
            },
        },
    ),
    "planes of tracks, stored vectors and eight sectors": (
        REAL_CLASSES
        | {"spectators": {"east": STORED, "west": STORED}}
        | {
            "sectors": dict.fromkeys(
                ("front", "back"), Sectors(hits=f"100 * {HALVING}", flow={2: "v2"})
            )
        },
        {
            "events": CLASSES | NARROW | {"run": "run"},
            "reference": EXACT | {"orders": [2]},
            "subevents": SIDES
            | {name: {"vectors": {2: [f"{name}_x", f"{name}_y"]}} for name in ("east", "west")}
            | {
                name: {"particles": {"phi": f"{name}_phi"}, "correction": f"{name}_amplitude"}
                for name in ("front", "back")
            },
            "observables": {
                "sides": "SP_sub(2, A(2), B(2))",
                "stored": "EP(2, east(2), west(2))",
                "sectors": "SP(2, front(2), back(2))",
            },
        },
    ),
    "a mass fit in narrow classes": (
        REAL_CLASSES
        | {
            "decays": Decays(
                signal=f"5 * {HALVING}", background=f"8 * ({HALVING})^2", daughters=False
            )
        },
        {
            "events": CLASSES | NARROW,
            "reference": EXACT | {"orders": [2]},
            "differential": {
                "lambda": {
                    "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
                    "axes": {
                        "mass": {
                            "value": "mass",
                            "edges": {"bins": 30, "start": 1.09, "stop": 1.15},
                        }
                    },
                    "fit": {"axis": "mass", "peak": [1.110, 1.122]},
                    "orders": [2],
                }
            },
        },
    ),
}
OF_WEAK_SIGNALS = {"not established", "observable not established"}


def kinds_of_warning(case: str, seed: int) -> set[str]:
    warnings.simplefilter("ignore", fc.FlowWarning)
    recipe, config = CASES[case]
    runs = [
        Toy(**{"events": 1000} | recipe, vertex_range=10, run=run, seed=seed).arrays()
        for run in (1, 2, 3)
    ]
    results = fc.analyze(
        ak.concatenate(runs),
        {"particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"}} | config,
    )
    return {note.kind.name for note in results.remarks if note.is_warning} - OF_WEAK_SIGNALS


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| toy | seeds with a warning | kinds |", "|---|---|---|", sep="\n")
    with ProcessPoolExecutor(2) as pool:
        for name in [each for each in CASES if any(word in each for word in sys.argv[2:] or [""])]:
            found = list(pool.map(kinds_of_warning, [name] * seeds, range(seeds), chunksize=5))
            counts = Counter(kind for kinds in found for kind in kinds)
            print(
                f"| {name} | {sum(map(bool, found))} of {seeds} | {dict(counts) or ''} |",
                flush=True,
            )
