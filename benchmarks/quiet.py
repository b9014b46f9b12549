"""How often sound data gets a warning: python benchmarks/quiet.py [SEEDS]. Each toy has run and vertex branches."""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import awkward as ak

import flowcumulants as fc
from flowcumulants.toy import Toy

SPECTRUM = {"differential": {"all": {"pt": [0, 0.5, 1, 3]}}}
DECLARED = {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "default settings": ({"multiplicity": 400, "spread": 0.1, "flow": {2: "min(0.05 + 0.08 * pt, 0.25)"}}, SPECTRUM),
    "a hole": ({"multiplicity": 400, "holes": [(0, 1)]}, SPECTRUM),
    "fluctuations and nonflow": ({"multiplicity": 300, "fluctuation": 0.25, "cluster_share": 0.2}, {}),
    "directed flow, w = y": (
        {"multiplicity": 250, "flow": {1: "0.2 * y", 2: 0.05}},
        {"reference": {"harmonics": [1], "weight": "y"}},
    ),
    "rotated": ({"multiplicity": 300}, {"events": {"rotate": True}}),
    "flattened sectors, with formulas": (
        {"multiplicity": 300, "flow": {2: 0.1, 3: 0.06}, "efficiency": "abs(phi - run - (vz > 0)) > 0.15"},
        {
            "events": DECLARED,
            "reference": {"method": "qcumulant", "correction": "flatten", "orders": [2, 4]},
            "subevents": {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}},
            "observables": {"sc": "SC(2, 3)", "plane": "EP(2, A(2), B(2))"},
        },
    ),
}
OF_WEAK_SIGNALS = {"not established", "observable not established"}


def kinds_of_warning(case: str, seed: int) -> set[str]:
    warnings.simplefilter("ignore", fc.FlowWarning)
    recipe, config = CASES[case]
    runs = [Toy(events=1000, vertex_range=10, run=run, seed=seed, **recipe).arrays() for run in (1, 2, 3)]
    results = fc.analyze(ak.concatenate(runs), {"particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"}} | config)
    return {note.kind.name for note in results.remarks if note.is_warning} - OF_WEAK_SIGNALS


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| toy | seeds with a warning | kinds |", "|---|---|---|", sep="\n")
    with ProcessPoolExecutor(2) as pool:
        for name in CASES:
            found = list(pool.map(kinds_of_warning, [name] * seeds, range(seeds), chunksize=5))
            counts = Counter(kind for kinds in found for kind in kinds)
            print(f"| {name} | {sum(map(bool, found))} of {seeds} | {dict(counts) or ''} |", flush=True)
