"""A whole paper's analysis, and the minimum-bias events that it is timed on."""

from pathlib import Path

import awkward as ak
import numpy as np
import uproot

import flowcumulants as fc
from flowcumulants.toy import Toy

EVENTS = 90_000  # of about 490 tracks
BRANCHES = ["trk_phi", "trk_pt", "trk_eta", "trk_pid", "trk_nhits", "cent", "vz", "run"]
_EVENTS_IN_A_BASKET = 1000
_TRACK_CUT = "0.2 < pt < 3 && abs(eta) < 0.9"
_PT_EDGES = [0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.5, 3]


def _events(count: int, run: int, seed: int) -> dict[str, ak.Array]:
    """A dead sector moves with the run and the vertex."""
    toy = Toy(
        events=count,
        multiplicity="20 + 2750 * exp(-cent / 22)",
        poisson=True,
        flow={2: "(0.3 + 0.9 * sin(pi * cent / 110)) * 0.125 * tanh(1.3 * pt)", 3: 0.03},
        own_fluctuations={2: 0.22, 3: 0.25},
        species={211: 7, 321: 2, 2212: 1},
        vertex_range=10,
        efficiency="(0.9 - 0.3 * exp(-3 * pt)) * !(abs(phi - run % 5 + 2 - (vz > 0) / 2) < 0.13)",
        run=run,
        seed=seed,
    ).arrays()
    counts = ak.num(toy.trk_phi)
    hits = 160 - np.random.default_rng(seed).exponential(15, ak.sum(counts))
    tracks = {"phi": toy.trk_phi, "pt": toy.trk_pt, "eta": toy.trk_y, "pid": toy.trk_pid}
    tracks["nhits"] = ak.unflatten(hits.astype(np.int16), counts)
    return {"trk": ak.zip(tracks), "cent": toy.cent, "vz": toy.vz, "run": toy.run}


def write_minimum_bias(path: Path, events: int = EVENTS, runs: int = 3) -> Path:
    """The runs follow each other, as in real data."""
    step = min(_EVENTS_IN_A_BASKET, events // runs)
    with uproot.recreate(path, compression=uproot.ZSTD(1)) as file:
        for first in range(0, events, step):
            batch = _events(step, run=1 + first * runs // events, seed=first)
            if not first:
                file.mktree("events", {name: values.type.content for name, values in batch.items()})
            file["events"].extend(batch)
    return path


def read_minimum_bias(path: Path) -> None:
    """The unit of time: the branches that the paper uses, a basket at a step."""
    for _ in uproot.iterate({path: "events"}, BRANCHES, step_size=_EVENTS_IN_A_BASKET):
        pass


def paper(
    narrow: bool = True,
    plane: bool = True,
    variations: int = 5,
    varied: str = "reference",
    vertex_bins: int = 2,
) -> fc.Config:
    """Nine classes, an efficiency and flattening, three species in ten bins, a gap, SC and ρ.

    The variations tighten the cut of the table that is `varied`: "reference" or "particles".
    """
    selections = {}
    for species in ("pion", "kaon", "proton"):
        selections[species + "s"] = {"cut": f"species == {species}", "pt": _PT_EDGES}
    config = {
        "input": {"tree": "events"},
        "particles": {
            "phi": "trk_phi",
            "pt": "trk_pt",
            "eta": "trk_eta",
            "species": "trk_pid",
            "cut": "trk_nhits > 70",
        },
        "events": {
            "run": "run",
            "vertex": {"value": "vz", "edges": {"bins": vertex_bins, "start": -10, "stop": 10}},
            "centrality": {"value": "cent", "edges": [0, 5, 10, 20, 30, 40, 50, 60, 70, 80]},
        },
        "reference": {
            "cut": _TRACK_CUT,
            "harmonics": [2, 3],
            "orders": [2, 4],
            "method": "qcumulant",
            "correction": ["1 / (0.9 - 0.3 * exp(-3 * pt))", "flatten"],
        },
        "acceptance": {"pool": True},
        "differential": selections,
        "subevents": {"A": {"cut": "eta < -0.4"}, "B": {"cut": "eta > 0.4"}},
        "observables": {
            "v2_gap": "sqrt(cumulant(2, 2, A, B))",
            "sc23": "SC(2, 3)",
            "rho2": "rho_pt(2)",
        },
    }
    if narrow:
        config["events"]["narrow"] = {"value": "cent", "width": 1}
    if plane:
        config["observables"]["v2_plane"] = "EP(pions(2), A(2), B(2))"
    cut = config[varied]["cut"]
    config["variations"] = {
        f"hits{index}": {varied: {"cut": f"{cut} && trk_nhits > {80 + 2 * index}"}}
        for index in range(variations)
    }
    return fc.Config.load(config)
