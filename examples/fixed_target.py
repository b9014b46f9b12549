"""Directed and elliptic flow against two spectator detectors, whose offsets follow the run."""

import awkward as ak

import flowcumulants as fc
from flowcumulants.toy import Spectators, Toy

DETECTORS = {
    "east": Spectators(signal=1.4, gains=(1.3, 0.8), offsets=("0.5 * run - 1", 0.4)),
    "west": Spectators(signal=-1.4, offsets=(0.3, "-0.4 * run")),
}
CONFIG = {
    "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
    "events": {"run": "run"},
    "reference": {"harmonics": [1], "orders": [2], "weight": "y", "method": "qcumulant"},
    "subevents": {name: {"vectors": {1: [f"{name}_x", f"{name}_y"]}} for name in DETECTORS},
    "differential": {"forward": {"cut": "y > 0"}, "all": {"y": [-1, -0.5, 0, 0.5, 1]}},
    "observables": {
        "v1_scalar": "SP(forward(1), east(1), west(1))",
        "v1_plane": "EP_full(forward(1), east(1), west(1))",
        "v2_plane": "EP_full(2, east(1), west(1))",
        "v1_against_y": "EP_full(all(1), east(1), west(1))",
    },
}

if __name__ == "__main__":
    flow = {1: "0.2 * y", 2: -0.05}  # so v_1 is 0.1 at y > 0
    toys = [
        Toy(events=8000, multiplicity=100, flow=flow, spectators=DETECTORS, run=run)
        for run in (1, 2, 3)
    ]
    results = fc.analyze(ak.concatenate([toy.arrays() for toy in toys]), CONFIG)
    print(results)
    results.plot("fixed_target.pdf")
