"""The elliptic flow of Λ, 0.15, from under a background of 0.08.

The daughters are reference particles too.
"""

import flowcumulants as fc
from flowcumulants.toy import Decays, Toy

CONFIG = {
    "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_y"},
    "reference": {"orders": [2], "method": "qcumulant"},
    "differential": {
        "lambda": {
            "particles": {"phi": "v0_phi", "pt": "v0_pt", "y": "v0_y", "mass": "v0_m"},
            "daughters": ["v0_pos", "v0_neg"],
            "pt": [0, 0.7, 1.4, 5],
            "axes": {
                "mass": {
                    "value": "mass",
                    "edges": {"bins": 40, "start": 1.09, "stop": 1.15},
                    "label": "m (GeV)",
                }
            },
            "fit": {"axis": "mass", "peak": [1.110, 1.122]},
        }
    },
}

if __name__ == "__main__":
    decays = Decays(flow=0.15, background_flow="0.08 + 1.5 * (mass - 1.1157)")
    results = fc.analyze(
        Toy(events=40_000, multiplicity=70, flow={2: 0.15}, decays=decays).arrays(), CONFIG
    )
    print(results)
    results.plot("lambda.pdf")
