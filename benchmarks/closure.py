"""Planes, mass fits and Lee–Yang zeros to a percent, for docs/validation.md.

python benchmarks/closure.py
"""

import tempfile
import warnings
from typing import Any

import flowcumulants as fc
from flowcumulants.toy import Decays, Spectators, Toy

DETECTORS = {
    "east": Spectators(signal=1.5, gains=(1.4, 0.7), offsets=("0.8 * run - 1", "0.5 - 0.4 * run")),
    "west": Spectators(signal=-1.5, gains=(1.5, 2.2), offsets=("-0.7 * run", 0.6)),
}
LAMBDA = {
    "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
    "daughters": ["v0_pos", "v0_neg"],
    "axes": {"mass": {"value": "mass", "edges": {"bins": 40, "start": 1.09, "stop": 1.15}}},
    "fit": {"axis": "mass", "peak": [1.110, 1.122]},
}
HALVES = {"A": {"cut": "y < 0"}, "B": {"cut": "y > 0"}}


def show(
    title: str, recipe: dict[str, Any], config: dict[str, Any], truths: dict[str, tuple[str, float]]
) -> None:
    """Three runs of the toy. `truths` has each formula and its true value, by name."""
    config = config | {
        "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
        "events": {"run": "run"},
    }
    with tempfile.TemporaryDirectory() as folder:
        for run in (1, 2, 3):
            Toy(**recipe, run=run).write(f"{folder}/{run}.root")
        results = fc.analyze(
            f"{folder}/*.root",
            config | {"observables": {name: text for name, (text, _) in truths.items()}},
        )
    for name, (text, truth) in truths.items():
        row = results.select(name=name, corrected=True, axis=None)[0]
        off = 100 * (row["value"] / truth - 1)
        error = 100 * row["error"] / truth
        print(f"| {title} | `{text}` | {off:+.2f} ± {error:.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    print("| toy | formula | off by, in % |", "|---|---|---|", sep="\n")
    show(
        "miscalibrated spectators",
        {
            "events": 150_000,
            "multiplicity": 60,
            "flow": {1: "0.3 * y", 2: 0.12},
            "spectators": DETECTORS,
        },
        {
            "subevents": {name: {"vectors": {1: [f"{name}_x", f"{name}_y"]}} for name in DETECTORS},
            "differential": {"forward": {"cut": "y > 0"}},
        },
        {
            f"{function}{n}": (f"{function}(forward({n}), east(1), west(1))", truth)
            for n, truth in ((1, 0.15), (2, 0.12))
            for function in ("SP", "EP", "EP_full")
        },
    )
    show(
        "fluctuations of 40%, against the rms (the mean is 7% below)",
        {"events": 20_000, "multiplicity": 500, "flow": {2: 0.09}, "fluctuation": 0.4},
        {"subevents": HALVES},
        {function: (f"{function}(2, A(2), B(2))", 0.09 * 1.16**0.5) for function in ("SP", "EP")},
    )
    show(
        "a peak on a sloping background, 76 tracks",
        {
            "events": 200_000,
            "multiplicity": 60,
            "flow": {2: 0.15},
            "decays": Decays(
                signal=4, background=4, background_flow="0.08 + 1.5 * (mass - 1.1157)"
            ),
        },
        {
            "reference": {"method": "qcumulant", "orders": [2, 4]},
            "differential": {"lambda": LAMBDA},
        },
        # The pairs of daughters are nonflow in the reference's own V{2}, but not in its V{4}.
        {"signal": ("corr(lambda(2), -2) / flow(2, 4)", 0.15)},
    )
    show(
        "strong nonflow",
        {
            "events": 20_000,
            "flow": {2: 0.1},
            "cluster_share": 0.8,
            "cluster_size": 3,
            "cluster_width": 0.01,
        },
        {"reference": {"method": "qcumulant", "orders": [2, 8]}, "differential": {"all": {}}},
        {
            name: (text, 0.1)
            for name, text in {
                "a": "flow(2, 2)",
                "b": "flow(2, 8)",
                "c": "LYZ(2)",
                "d": "LYZ(all(2), 2)",
            }.items()
        },
    )
