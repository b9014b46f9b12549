"""The hardships, and the toy events that have them."""

from dataclasses import replace
from enum import Flag, auto

import awkward as ak

from flowcumulants.toy import Decays, Dijets, Sectors, Spectators, Toy


class Hardship(Flag):
    NONE = 0
    # M halves every 10%. The flow and the mean pT follow, and the background goes as M².
    STEEP = auto()
    FEW = auto()  # about 25 particles in an event
    # A dead sector of 33° that stays, so that no warning of a changing acceptance excuses a cell.
    HOLE = auto()
    HOLES = auto()  # a dead sector of 23° that moves with run, vertex and pT
    EFFICIENCY = auto()  # it depends on pT, as the flow does
    SECTORS = auto()  # the segmented detectors have 8 sectors, not 16
    OFFSETS = auto()  # stored vectors have unequal gains, and offsets by run and multiplicity
    MISSING = auto()  # each stored vector holds -999 in 3% of the events
    CLUSTERS = auto()  # 30% of the particles come in close pairs
    DIJETS = auto()  # 6% more particles come in dijets
    OVERSAMPLED = auto()  # 40 samples of each hydro event
    WEIGHTS = auto()  # event weights that follow the flow


NONFLOW = Hardship.CLUSTERS | Hardship.DIJETS
EVERYTHING = ~Hardship.HOLE  # the hole that moves stands for it

COLUMNS: dict[str, Hardship] = {
    "none": Hardship.NONE,
    **{name.lower(): each for name, each in Hardship.__members__.items() if each},
    # Nonflow takes many rows out of the test, and few particles make the errors large.
    "large": EVERYTHING & ~NONFLOW & ~Hardship.FEW,
    "small": EVERYTHING & ~Hardship.DIJETS,
    "all": EVERYTHING,
}

CENTRALITY = (30, 50)
RUNS = (1, 2)
HARD_PT = 0.5  # the flow and the efficiency step up here
EFFICIENCIES = (0.6, 0.9)  # for soft and for hard particles
RESPONSE = 1.0  # χ in V_4 = v_4 exp(4iΦ_4) + χ V_2²
SIGNAL_FLOW = 1.4  # over the event's v_2
CLUSTER_SHARE = 0.3
CLUSTER_WIDTH = 0.05
DIJET_SHARE = 0.06
STORED = ("east", "west", "north", "south")  # the first two in harmonic 2, the others in harmonic 1
MASS_RANGE = (1.09, 1.15)

LOW_SHARE = 0.25  # of the multiplicity, in the sample that is subtracted
LONG_RANGE = (0.5, 2.0)

_DIJETS = Dijets(rate=f"multiplicity * {DIJET_SHARE} / 6", size=3)
_HALVING = "2^((40 - cent) / 10)"


def by_pt(values: tuple[float, float]) -> str:
    return f"(pt < {HARD_PT} ? {values[0]} : {values[1]})"


def shapes(hardships: Hardship) -> tuple[float, float]:
    """A soft and a hard particle's flow, over the event's v_n."""
    return (0.2, 1.5) if Hardship.HOLE in hardships else (0.7, 1.3)


def _event_values(hardships: Hardship) -> dict[str, str]:
    """The true flow of each event. Its fluctuations are bounded, so that no density is negative."""
    is_steep = Hardship.STEEP in hardships
    pt_width = 0.25 if Hardship.HOLE in hardships else 1
    growth = "(1 + 0.012 * (cent - 40))" if is_steep else "1"
    return {
        "size": _HALVING if is_steep else "1",
        "emitted": "multiplicity",
        "ellipse": "2 * uniform - 1",
        "v2": f"0.14 * {growth} * (1 + 0.4 * ellipse)",
        "v3": f"0.08 * {growth} * (1 - 0.2 * ellipse + 0.2 * (2 * uniform - 1))",
        "v4": f"0.035 * {growth}",
        "hardness": f"1 + {pt_width} * (0.04 * ellipse + 0.045 * normal)",
        "weight": "(1.2 + ellipse) * (0.5 + uniform)" if Hardship.WEIGHTS in hardships else "1",
    }


def _efficiency(hardships: Hardship) -> str:
    factors = ["1"]
    if Hardship.HOLES in hardships:
        factors.append(
            f"(abs(phi + 2 - 0.9 * run - 0.6 * (vz > 0) - 0.4 * (pt >= {HARD_PT})) > 0.2)"
        )
    if Hardship.EFFICIENCY in hardships:
        factors.append(by_pt(EFFICIENCIES))
    return " * ".join(factors)


def _stored_vectors(hardships: Hardship) -> dict[str, Spectators]:
    """Two sums of exp(2iφ) over 150 hits, and two calorimeters for the spectators."""
    forward = Spectators(harmonic=2, signal="150 * size * v2", noise="sqrt(75 * size)")
    calorimeter = Spectators(harmonic=1, signal="14 / size^0.3", noise=10)
    sound = (forward, forward, calorimeter, replace(calorimeter, signal=f"-{calorimeter.signal}"))
    detectors = dict(zip(STORED, sound, strict=True))
    if Hardship.OFFSETS in hardships:
        offsets = (f"(12 * run - 14) * {_HALVING}", f"(15 - 7 * run) * {_HALVING}")
        for name, gains in zip(STORED, [(1.2, 0.9), (1.0, 1.3)] * 2, strict=True):
            detectors[name] = replace(detectors[name], offsets=offsets, gains=gains)
    if Hardship.MISSING in hardships:
        detectors = {name: replace(each, missing=0.03) for name, each in detectors.items()}
    return detectors


def recipe(hardships: Hardship, size: float, seed: int) -> Toy:
    """One run.

    A hole's effect on the variance of the mean pT shows only in central events: with many
    particles, a flow that rises strongly with pT, and a mean pT that hardly fluctuates.
    """
    is_steep = Hardship.STEEP in hardships
    multiplicity = 25 if Hardship.FEW in hardships else 600 if Hardship.HOLE in hardships else 120
    events = {25: 200_000, 120: 60_000, 600: 24_000}[multiplicity]
    segmented = Sectors(
        count=8 if Hardship.SECTORS in hardships else 16,
        hits="200 * size",
        flow={n: f"v{n}" for n in (2, 3, 4)},
    )
    return Toy(
        events=round(size * events / len(RUNS)),
        centrality=CENTRALITY,
        multiplicity=f"{multiplicity} * {_HALVING}" if is_steep else multiplicity,
        poisson=True,
        event_values=_event_values(hardships),
        flow={n: f"v{n} * {by_pt(shapes(hardships))}" for n in (2, 3, 4)},
        nonlinear={(2, 2): RESPONSE},
        mean_pt="hardness * (0.6 + 0.03 * log(size))",
        samples=40 if Hardship.OVERSAMPLED in hardships else 1,
        cluster_share=CLUSTER_SHARE if Hardship.CLUSTERS in hardships else 0,
        cluster_width=CLUSTER_WIDTH,
        dijets=_DIJETS if Hardship.DIJETS in hardships else None,
        holes=[(0, 0.58)] if Hardship.HOLE in hardships else [],
        efficiency=_efficiency(hardships),
        vertex_range=10,
        spectators=_stored_vectors(hardships),
        sectors={"front": segmented, "back": segmented},
        decays=Decays(
            signal=f"{600_000 / events} * size",
            background=f"{1_200_000 / events} * size^2",
            mass_range=MASS_RANGE,
            width=0.003,
            flow=f"{SIGNAL_FLOW} * v2",
            background_flow="0.5 * v2",
            daughters=False,
        ),
        seed=seed,
    )


def events_of(toy: Toy) -> ak.Array:
    """All runs, without the particles' own true flow, which nothing here reads."""
    runs = [replace(toy, run=run).arrays() for run in RUNS]
    unused = ("trk_v", "trk_psi", "trk_pid", "v0_v2", "v0_signal")
    fields = [name for name in runs[0].fields if not name.startswith(unused)]
    return ak.concatenate([each[fields] for each in runs])


def for_subtraction(toy: Toy) -> dict[str, ak.Array]:
    """The same toy with dijets, and one with a quarter of its particles and of its dijets."""
    bare = replace(toy, spectators={}, sectors={}, decays=None, dijets=_DIJETS)
    low = replace(bare, multiplicity=f"({toy.multiplicity}) * {LOW_SHARE}", seed=toy.seed + 500)
    return {"high": events_of(bare), "low": events_of(low)}


def population(toy: Toy) -> ak.Array:
    """The true values of many independent events, with hardly any particles.

    Oversampled events are held against these.
    Their own true flow would hide errors that are too small.
    """
    values = {**toy.event_values, "emitted": toy.multiplicity}
    bare = {"spectators": {}, "sectors": {}, "decays": None, "dijets": None}
    return replace(
        toy, events=400_000, samples=1, multiplicity=1, event_values=values, run=0, **bare
    ).arrays()
