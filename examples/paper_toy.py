"""Toy data for paper.toml: three runs, with dead sectors that follow the run and the vertex."""

import sys

from flowcumulants.toy import Toy

GEOMETRY = "(0.3 + 0.9 * sin(pi * cent / 110))"
QUARKS = "(species == proton ? 3 : 2)"
ELLIPTIC = f"{GEOMETRY} * {QUARKS} * 0.0625 * tanh(2.6 * pt / {QUARKS})"  # the same for each quark

for run in (1, 2, 3):
    Toy(
        events=int(sys.argv[1]) if sys.argv[1:] else 25_000,
        multiplicity="20 + 1100 * exp(-cent / 28)",
        spread=0.1,
        flow={2: ELLIPTIC, 3: "0.06 * tanh(1.3 * pt)", 4: 0.01},
        species={211: 6, 321: 2, 2212: 2},
        own_fluctuations={2: 0.22, 3: 0.25},
        correlations={(2, 3): -0.6},
        nonlinear={(2, 2): 1.0},
        mean_pt_slope=0.03,
        mean_pt_fluctuation=0.015,
        vertex_range=10,
        efficiency="(0.9 - 0.3 * exp(-3 * pt)) * !(abs(phi - run - (vz > 0) / 2) < 0.13)",
        run=run,
    ).write(f"paper_run{run}.root")
