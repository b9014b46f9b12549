"""The tables of pairs in docs/performance.md, or with `pythia` that of docs/pairs.md."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import STANDARD, hardware, in_a_process, read, timings, write_events

import flowcumulants as fc

HARMONICS = fc.Config.load(STANDARD).replace(
    reference={"method": "qcumulant", "harmonics": [2], "orders": [2]},
    differential=None,
    pairs={"P": {"long_range": [0.8, 2]}},
    observables={f"c{n}": f"pair_harmonic(P, {n})" for n in (2, 3, 4)},
)
MAP = HARMONICS.replace(
    pairs={"P": {"long_range": [1, 2], "deta": {"bins": 48, "start": -2, "stop": 2}}}
)
PARTICLES = 6_000_000  # in each file
PAIRS = 600_000_000  # at most, for the map
PYTHIA = Path(__file__).parent.parent / "data" / "pythia_pp.root"


def speed(folder: Path, multiplicity: int, rounds: int = 3) -> None:
    """The map's time is what it adds to the harmonics."""
    path = write_events(folder / "all.root", PARTICLES // multiplicity, multiplicity)
    events = min(PAIRS // multiplicity**2, PARTICLES // multiplicity)
    some = write_events(folder / "some.root", events, multiplicity)
    jobs = {
        "reading": partial(read, path, 500_000 // multiplicity),
        "harmonics": partial(fc.analyze, path, HARMONICS),
        "without": partial(fc.analyze, some, HARMONICS),
        "map": partial(fc.analyze, some, MAP),
    }
    seconds = timings(jobs, rounds)
    harmonics = np.median(seconds["harmonics"] / seconds["reading"])
    per_pair = (seconds["map"] - seconds["without"]) / (events * multiplicity**2)
    ratio = np.median(per_pair / (seconds["reading"] / PARTICLES))
    cells = [multiplicity, f"{harmonics:.1f}", f"{1e9 * np.median(per_pair):.1f}", f"{ratio:.2f}"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def memory(folder: Path) -> None:
    (folder / "map.toml").write_text(MAP.to_toml())
    print("\n| events | multiplicity | memory with the map, MB |\n|---|---|---|")
    for events, multiplicity in ((40_000, 50), (200_000, 50), (20, 10_000)):
        path = write_events(folder / "some.root", events, multiplicity)
        _, peak = in_a_process("run", folder / "map.toml", path, "-o", folder / "flow.root", "-q")
        print(f"| {events:,} | {multiplicity:,} | {peak:.0f} |", flush=True)


def pythia() -> None:
    """What each method leaves of c_2, where there is no flow."""
    methods = ("peripheral", "jet", "c1", "template", "improved")
    table = {"deta": {"bins": 20, "start": -5, "stop": 5}, "low": {"classes": [0, 20]}}
    formulas = {"all pairs": "corr(2, -2)", "not subtracted": "pair_harmonic(jet, 2)"}
    formulas |= {f'`"{method}"`': f"subtracted({method}, 2)" for method in methods}
    config = {
        "events": {"centrality": {"value": "multiplicity", "edges": [0, 20, 60, 200]}},
        "reference": {"method": "qcumulant", "orders": [2]},
        "pairs": {method: table | {"method": method} for method in methods},
        "observables": {f"row{number}": text for number, text in enumerate(formulas.values())},
    }
    results = fc.analyze(PYTHIA, config)
    print("| c₂ | 20 to 60 particles | 60 or more |\n|---|---|---|")
    for number, title in enumerate(formulas):
        cells = [
            "undefined"
            if row["value"] is None
            else f"{1e3 * row['value']:.1f} ± {1e3 * row['error']:.1f}"
            for row in results.select(name=f"row{number}", corrected=True)[1:]
        ]
        print(f"| {title} | {' | '.join(cells)} |")


def speed_and_memory() -> None:
    print(hardware(), end="\n\n")
    print("| multiplicity | harmonics, readings | map, ns a pair | over reading a particle |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as temporary:
        for multiplicity in (20, 100, 500, 3000):
            speed(Path(temporary), multiplicity)
        memory(Path(temporary))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    if "pythia" in sys.argv:
        pythia()
    else:
        speed_and_memory()
