"""The closure tables of docs/acceptance.md: python benchmarks/acceptance.py [EVENTS]."""

import sys
import tempfile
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
    "two arms of 45°": (
        {"holes": [(0, 0.75 * np.pi), (np.pi, 1.75 * np.pi)], "multiplicity": 1400},
        {},
    ),
    "one arm of 180°": ({"holes": [(0, np.pi)], "multiplicity": 700}, {}),
    "one arm of 150°": ({"holes": [(0, 7 / 6 * np.pi)], "multiplicity": 840}, {}),
    "one arm of 120°": ({"holes": [(0, 4 / 3 * np.pi)], "multiplicity": 1050}, {}),
    "efficiency in φ and pT": (
        {"efficiency": "0.6 + 0.4 * cos(phi + 2 * pt)", "multiplicity": 600},
        {},
    ),
    "a hole only below the mean pT": ({"efficiency": "!(pt < 0.6 && abs(phi) < 1.2)"}, {}),
    "a quarter missing, M from 20 to 200": (
        {"holes": QUARTER, "multiplicity": 147, "spread": 0.82},
        {},
    ),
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
    return f"{100 * (row['value'] / truth - 1):+.1f}" + (
        f" ± {100 * row['error'] / truth:.1f}" if corrected else ""
    )


SECTORS = {  # the efficiency, and its mean over φ
    "25° at y < 0, and 20° at low pT": (
        "!(y < 0 && abs(phi - 0.5) < 0.218) && !(pt < 0.5 && abs(phi + 2) < 0.175)",
        "1 - (0.218 * (y < 0) + 0.175 * (pt < 0.5)) / pi",
    ),
    "the same, moving with run, vertex and charge": (
        "!(y < 0 && abs(phi - run + 1.5 - (vz > 0) / 2) < 0.218)"
        " && !(pt < 0.5 && abs(phi + 2 + sign(species) / 2) < 0.175)",
        "1 - (0.218 * (y < 0) + 0.175 * (pt < 0.5)) / pi",
    ),
    "70% efficient, uneven in φ and pT": ("0.7 + 0.3 * cos(phi + 2 * pt)", "0.7"),
    **{
        f"{degrees}° below the mean pT": (
            f"!(pt < 0.6 && abs(phi) < radians({degrees / 2}))",
            f"1 - {degrees} / 360 * (pt < 0.6)",
        )
        for degrees in (25, 45, 140)
    },
}
HARMONICS = (2, 3, 4)


def against_a_whole_detector(events: int) -> None:
    """The same events with and without the sectors.

    The truth is that of the particles that a sector leaves. Flattening keeps each cell's yield,
    so the whole detector gets the same efficiency averaged over φ.
    """
    print(
        "",
        "| dead sectors | method | V_2{2} | V_2{4} | V_3{2} | V_4{2} |",
        "|---" * 6 + "|",
        sep="\n",
    )
    flow = {
        2: "min(0.04 + 0.08 * pt, 0.2)",
        3: "min(0.02 + 0.04 * pt, 0.1)",
        4: "min(0.01 + 0.03 * pt, 0.07)",
    }
    recipe = {
        "events": events,
        "multiplicity": 600,
        "flow": flow,
        "vertex_range": 10,
        "species": {211: 1, -211: 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        for run in (1, 2, 3):
            Toy(**recipe, run=run).write(f"{folder}/{run}.root")
        for name, efficiencies in SECTORS.items():
            compare_sectors(name, *efficiencies, f"{folder}/*.root")


def compare_sectors(name: str, efficiency: str, on_average: str, files: str) -> None:
    """The sectors are cuts, so both sides are variations, and their difference has an error."""
    seen = f"({efficiency}) > (1e4 * pt) % 1"  # the digits of pT stand in for a random number
    cases = {
        "corrected": {"cut": seen, "correction": "1"},
        "flattened": {"cut": seen, "correction": "flatten"},
    }
    config = {
        "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y", "species": "trk_pid"},
        "events": {"run": "run", "vertex": {"value": "vz", "edges": [-10, 0, 10]}},
        "reference": {
            "harmonics": HARMONICS,
            "orders": [2, 4],
            "method": "qcumulant",
            "correction": on_average,
        },
        "variations": {case: {"reference": keys} for case, keys in cases.items()},
    }
    results = fc.analyze(files, config)
    for case in cases:
        cells = []
        for n, order in ((2, 2), (2, 4), (3, 2), (4, 2)):
            (row,) = results.select(
                quantity="V", harmonic=n, order=order, corrected=True, run=None, variation=case
            )
            share = 100 / (row["value"] - row["difference"]) if row["difference"] else None
            cells.append(
                f"{share * row['difference']:+.2f} ± {share * row['difference_error']:.2f}"
                if share
                else "undefined"
            )
        print(f"| {name} | {case} | {' | '.join(cells)} |", flush=True)


def main(events: int) -> None:
    print(
        "| detector | raw V_2{4} | V_1{2} | V_1{4} | V_2{2} | V_2{4} | V_2{6} |",
        "|---" * 7 + "|",
        sep="\n",
    )
    for name, (recipe, settings) in CASES.items():
        base = fc.Config.load(
            {"particles": {"phi": "trk_phi", "pt": "trk_pt"}, "reference": {"harmonics": [1, 2]}}
        )
        toy = Toy(
            **{"events": events, "multiplicity": 470, "flow": FLOW, "seed": 1} | recipe
        ).arrays()
        results = fc.analyze(toy, base.replace(**settings))
        weight = toy.trk_pt if results.config.reference.weight == "pt" else 1
        truth = {n: ak.mean(ak.values_astype(weight * toy[f"trk_v{n}"], float)) for n in (1, 2)}
        cells = [
            (2, 4, False),
            (1, 2, True),
            (1, 4, True),
            (2, 2, True),
            (2, 4, True),
            (2, 6, True),
        ]
        print(
            f"| {name} | "
            + " | ".join(deviation(results, *cell, truth[cell[0]]) for cell in cells)
            + " |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 40_000
    main(count)
    against_a_whole_detector(count)
