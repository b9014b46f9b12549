"""Toy data for the tutorial, laid out as an experiment's are.

It writes a tree with the tracks' quality and nσ, a list of bad runs, and a centrality table.
"""

import sys
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

from flowcumulants.toy import Toy

EVENTS_PER_RUN = int(sys.argv[1]) if sys.argv[1:] else 8000
RUNS = (2101, 2102, 2103, 2104, 2105)
BAD_RUN = 2103  # half of its tracks have a wrong azimuth
FAKE_SHARE = 0.08  # of the tracks. They have few hits, lie far from the vertex, and do not flow.


def events_of(run: int) -> dict[str, ak.Array]:
    toy = Toy(
        events=EVENTS_PER_RUN,
        multiplicity="10 + 700 * exp(-cent / 25)",
        poisson=True,
        flow={2: "(0.04 + 0.1 * sin(pi * cent / 110)) * tanh(1.3 * pt)"},
        species={211: 4, 2212: 1},
        vertex_range=40,
        holes=[(-1.0, -0.7)],
        run=run,
        seed=run,
    ).arrays()
    random = np.random.default_rng(run)
    phi = ak.to_numpy(ak.flatten(toy.trk_phi))
    is_proton = ak.to_numpy(ak.flatten(toy.trk_pid)) == 2212
    size = len(phi)
    is_fake = random.random(size) < FAKE_SHARE
    is_wrong = is_fake | (random.random(size) < 0.5 * (run == BAD_RUN))
    tracks = {
        "phi": np.where(is_wrong, random.uniform(-np.pi, np.pi, size), phi).astype(np.float32),
        "nHitsFit": np.where(is_fake, random.integers(5, 18, size), random.binomial(45, 0.7, size)),
        "dca": np.where(is_fake, random.uniform(1, 6, size), random.exponential(0.5, size)),
        "nSigmaProton": random.normal(np.where(is_proton, 0, -6), 1),
    }
    counts = ak.num(toy.trk_phi)
    tracks = {name: ak.unflatten(values, counts) for name, values in tracks.items()}
    return {
        "runId": toy.run,
        "vz": toy.vz,
        # The centrality comes from another detector than the tracks that are analysed.
        "forwardMult": ak.Array(random.poisson(20 + 3000 * np.exp(-ak.to_numpy(toy.cent) / 25))),
        "track": ak.zip({"pt": toy.trk_pt, "eta": toy.trk_y, **tracks}),
    }


multiplicities = []
with uproot.recreate("experiment.root") as file:
    for run in RUNS:
        batch = events_of(run)
        if run == RUNS[0]:
            file.mktree("events", {name: values.type.content for name, values in batch.items()})
        file["events"].extend(batch)
        multiplicities.append(ak.to_numpy(batch["forwardMult"]))

# The share of the events above each multiplicity, in percent.
counts, edges = np.histogram(np.concatenate(multiplicities), np.arange(4001))
above = counts.sum() - np.cumsum(counts) + counts / 2
with uproot.recreate("centrality.root") as file:
    file["percentile"] = (100 * above / counts.sum(), edges)

Path("bad_runs.txt").write_text(f"# From the shift log\n2087, 2090\n{BAD_RUN}  # a field ramp\n")
