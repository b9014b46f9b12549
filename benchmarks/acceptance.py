"""The closure table of docs/acceptance.md: python benchmarks/acceptance.py [EVENTS]."""

import sys
import warnings
from typing import Any

import awkward as ak
import numpy as np

import flowcumulants as fc
from flowcumulants.toy import Toy

QUARTER = [(0, np.pi / 2)]
FLOW = {1: 0.08, 2: "min(0.06 + 0.1 * pt, 0.25)"}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "a quarter missing": ({"holes": QUARTER}, {}),
    "the same, linear model": ({"holes": QUARTER}, {"acceptance": {"model": "linear"}}),
    "the same, w = pT": ({"holes": QUARTER}, {"reference": {"weight": "pt"}}),
    "the same, qcumulant": ({"holes": QUARTER}, {"reference": {"method": "qcumulant"}}),
    "two arms of 90°": ({"holes": [*QUARTER, (np.pi, 1.5 * np.pi)], "multiplicity": 700}, {}),
    "two arms of 45°": ({"holes": [(0, 0.75 * np.pi), (np.pi, 1.75 * np.pi)], "multiplicity": 1400}, {}),
    "one arm of 180°": ({"holes": [(0, np.pi)], "multiplicity": 700}, {}),
    "one arm of 150°": ({"holes": [(0, 7 / 6 * np.pi)], "multiplicity": 840}, {}),
    "one arm of 120°": ({"holes": [(0, 4 / 3 * np.pi)], "multiplicity": 1050}, {}),
    "efficiency in φ and pT": ({"efficiency": "0.6 + 0.4 * cos(phi + 2 * pt)", "multiplicity": 600}, {}),
    "a hole only below the mean pT": ({"efficiency": "!(pt < 0.6 && abs(phi) < 1.2)"}, {}),
    "a quarter missing, M from 20 to 200": ({"holes": QUARTER, "multiplicity": 147, "spread": 0.82}, {}),
    "the same, by qcumulant": (
        {"holes": QUARTER, "multiplicity": 147, "spread": 0.82},
        {"reference": {"method": "qcumulant"}},
    ),
    "a quarter missing, M = 0.9 ⟨M⟩": ({"holes": QUARTER}, {"reference": {"multiplicity": 0.9}}),
    "a quarter missing, v3 = 0.05 unmeasured": ({"holes": QUARTER, "flow": FLOW | {3: 0.05}}, {}),
}


def deviation(results: fc.Results, n: int, order: int, corrected: bool, truth: float) -> str:
    (row,) = results.select(quantity="V", harmonic=n, order=order, corrected=corrected)
    if row["value"] is None:
        return "undefined"
    return f"{100 * (row['value'] / truth - 1):+.1f}" + (f" ± {100 * row['error'] / truth:.1f}" if corrected else "")


def main(events: int) -> None:
    print("| detector | raw V_2{4} | V_1{2} | V_1{4} | V_2{2} | V_2{4} | V_2{6} |", "|---" * 7 + "|", sep="\n")
    for name, (recipe, settings) in CASES.items():
        base = fc.Config.load({"particles": {"phi": "trk_phi", "pt": "trk_pt"}, "reference": {"harmonics": [1, 2]}})
        toy = Toy(**{"events": events, "multiplicity": 470, "flow": FLOW, "seed": 1} | recipe).arrays()
        results = fc.analyze(toy, base.replace(**settings))
        weight = toy.trk_pt if results.config.reference.weight == "pt" else 1
        truth = {n: ak.mean(ak.values_astype(weight * toy[f"trk_v{n}"], float)) for n in (1, 2)}
        cells = [(2, 4, False), (1, 2, True), (1, 4, True), (2, 2, True), (2, 4, True), (2, 6, True)]
        print(
            f"| {name} | " + " | ".join(deviation(results, *cell, truth[cell[0]]) for cell in cells) + " |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    main(int(sys.argv[1]) if sys.argv[1:] else 40_000)
