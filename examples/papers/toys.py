"""Toy data for the configs in this folder, written beside them.

python examples/papers/toys.py NAME [SHARE OF THE EVENTS]
"""

import sys
from dataclasses import replace
from pathlib import Path

from flowcumulants.toy import Dijets, Spectators, Toy

LIGHT_ION = Toy(events=60_000, centrality=(0, 50), multiplicity="300 * exp(-cent / 40)", spread=0.1)

TOYS = {
    # The ratio is 1.03 + 0.12 exp(-centrality / 10%).
    "neon_over_oxygen": {
        "oxygen": replace(LIGHT_ION, flow={2: 0.08}),
        "neon": replace(LIGHT_ION, flow={2: "0.08 * (1.03 + 0.12 * exp(-cent / 10))"}, seed=1),
    },
    # The slope is 0.3 + 0.004 for each percent of centrality.
    "v1_slope": {
        "fixed_target": Toy(
            events=30_000,
            centrality=(10, 40),
            multiplicity=80,
            species={2212: 2, 211: 1},
            flow={1: "(0.3 + 0.004 * cent) * y - 0.15 * y^3", 2: -0.08},
            efficiency="exp(-2 * y^2)",
            spectators={"inner": Spectators(signal=1.5), "outer": Spectators(signal=1.5)},
        )
    },
    # c2{4} is -0.15^4 at any multiplicity.
    "c24_against_nch": {
        "small_system": Toy(
            events=150_000,
            multiplicity="40 + 1.6 * cent",
            poisson=True,
            y_max=2.4,
            flow={2: 0.15},
            efficiency=0.8,
        )
    },
    # v0 is 2 * 0.03 * (pT / 0.6 GeV - 1).
    "radial_flow": {
        "radial": Toy(
            events=20_000, centrality=(10, 20), multiplicity=500, mean_pt_fluctuation=0.03
        )
    },
    # The mean pT rises as the multiplicity to the power 0.24.
    "speed_of_sound": {
        "ultracentral": Toy(
            events=300_000,
            multiplicity="cent < 6 ? 300 * (1 + 0.2 * exp(-cent / 2)) : 5",
            poisson=True,
            event_values={"forward_energy": "multiplicity - cent"},
            mean_pt="0.6 * (1 + 0.2 * exp(-cent / 2))^0.24",
        )
    },
    # For each 6 particles in dijets there are 20 with v2 = 0.12. So v2 is 0.092 in every class.
    "pp_against_nch": {
        "pp": Toy(
            events=200_000,
            multiplicity="10 + 70 * exp(-cent / 35)",
            poisson=True,
            y_max=2.4,
            flow={2: 0.12},
            dijets=Dijets(rate="multiplicity / 20", width=0.35),
        )
    },
    # v2 is 0.1 (1 + tilt (pT - 0.3 GeV)), with a tilt that is uniform within ±1 / GeV.
    "factorisation": {
        "decorrelated": Toy(
            events=20_000,
            centrality=(0, 5),
            multiplicity=600,
            y_max=2.4,
            event_values={"tilt": "2 * uniform - 1"},
            flow={2: "0.1 * (1 + tilt * (min(pt, 2.5) - 0.3))"},
        )
    },
}


def write(name: str, share: float = 1.0, folder: Path = Path(__file__).parent) -> None:
    for stem, toy in TOYS[name].items():
        replace(toy, events=round(share * toy.events)).write(folder / f"{stem}.root")


if __name__ == "__main__":
    write(sys.argv[1], *map(float, sys.argv[2:]))
