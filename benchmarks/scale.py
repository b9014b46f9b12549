"""The table of time and memory in docs/performance.md. It needs 8 GB of disk.

python benchmarks/scale.py [more_events] [groups_apart] [groups_pooled] [starting]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import STANDARD, hardware, in_a_process, read, real_analysis, timings, write_events
from paper_job import paper, write_minimum_bias

import flowcumulants as fc

EXAMPLE = Path(__file__).parent.parent / "examples" / "urqmd.toml"
TEN_OBSERVABLES = [
    *(f"cumulant({n}, {order}, A, B)" for n in (2, 3) for order in (2, 4)),
    *(
        "SC(2, 3)",
        "SC(2, 4)",
        "NSC(2, 3)",
        "nonlinear_chi(4, 2, 2)",
        "rho_pt(2)",
        "flow(2, 4) / flow(2, 2)",
    ),
]


def many_groups() -> fc.Config:
    """100 runs × 10 vertex bins × 10 classes, flattened, with ten observables."""
    return fc.Config.load(
        {
            "particles": {"phi": "trk_phi", "pt": "trk_pt", "y": "trk_eta"},
            "events": {
                "run": "run",
                "vertex": {"value": "vz", "edges": {"bins": 10, "start": -10, "stop": 10}},
                "centrality": {"value": "cent", "edges": {"bins": 10, "start": 0, "stop": 100}},
            },
            "reference": {"correction": "flatten"},
            "subevents": {"A": {"cut": "y < -0.4"}, "B": {"cut": "y > 0.4"}},
            "observables": {
                f"o{number}": formula for number, formula in enumerate(TEN_OBSERVABLES)
            },
        }
    )


def groups_apart(folder: Path) -> dict[str, str]:
    """The events are small, so that each of the 320,000 subsamples of the groups has some.

    A hole moves with the vertex, or the vertex bins would be pooled.
    """
    path, config = write_events(folder / "groups.root", 1_200_000, 50, runs=100), many_groups()
    config = config.replace(reference={"cut": "abs(phi - vz / 4) > 0.15"})
    maps, sums = folder / "maps.root", folder / "sums.root"
    fc.fill(path, config.replace(reference={"correction": None}, observables=None)).write(maps)
    (folder / "many.toml").write_text(
        config.replace(reference={"correction": {"flatten": str(maps)}}).to_toml()
    )
    filling = in_a_process("fill", folder / "many.toml", path, "-o", sums)
    finishing = in_a_process("finish", sums, "-o", folder / "flow.root")
    cost = "{:.0f} s, {:.0f} MB"
    return {
        "100 runs × 10 vertex bins × 10 classes: `fill`": cost.format(*filling),
        "the same: `finish`, with its files": cost.format(*finishing),
    }


def groups_pooled(folder: Path) -> dict[str, str]:
    """The whole paper of speed.py, with its events spread over many runs and vertex bins."""
    path = write_minimum_bias(folder / "runs.root", runs=100)
    output = folder / "flow.root"
    (folder / "paper.toml").write_text(paper(vertex_bins=10).to_toml())
    seconds, peak = in_a_process("run", folder / "paper.toml", path, "-o", output, "-q")
    cost = f"{seconds:.0f} s, {peak:.0f} MB; it writes {output.stat().st_size / 2**20:.0f} MB"
    return {"the whole paper with 100 runs × 10 vertex bins, pooled": cost}


def more_events(folder: Path) -> dict[str, str]:
    small, large = (write_events(folder / f"{n}.root", n, 500) for n in (20_000, 200_000))
    config = real_analysis(folder)
    (folder / "real.toml").write_text(config.to_toml())
    jobs = {"small": lambda: fc.analyze(small, config), "large": lambda: fc.analyze(large, config)}
    jobs |= {
        "two": lambda: fc.analyze(large, config, workers=2),
        "standard": lambda: fc.analyze(large, STANDARD),
        "cut": lambda: fc.analyze(large, config.replace(events={"cut": "cent < 10"})),
    }
    seconds = timings(jobs | {"reading": lambda: read(large, 1000)}, rounds=3)
    reading = seconds["reading"]
    cut = np.median(seconds["cut"] / (0.85 * reading + 0.15 * seconds["large"]))
    peaks = [
        in_a_process("run", folder / "real.toml", path, "-o", folder / "flow.root")[1]
        for path in (small, large)
    ]

    def ratio(job: str, other: str) -> str:
        return f"{np.median(seconds[job] / seconds[other]):.2f}×"

    return {
        "ten times the events: time": ratio("large", "small"),
        "ten times the events: peak memory": f"{peaks[1] / peaks[0]:.2f}×, {peaks[1]:.0f} MB",
        "ten times the events: two workers": ratio("large", "two") + " faster",
        "on that file: the standard job": ratio("standard", "reading") + " reading",
        "on that file: the real analysis": ratio("large", "reading") + " reading",
        "on that file: an event cut that keeps 10%": f"{cut:.2f}× (reading + 15% of the rest)",
    }


def starting(folder: Path) -> dict[str, str]:
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, *later = (
        in_a_process("run", EXAMPLE, "-o", folder / "flow.root", **cache)[0] for _ in range(6)
    )
    return {
        "the UrQMD example": f"{np.median(later):.1f} s",
        "compiling, once": f"{first - np.median(later):.0f} s",
        "`--help`": f"{in_a_process('--help')[0]:.2f} s",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    print(hardware(), "", "| | measured |", "|---|---|", sep="\n")
    for measure in (more_events, groups_apart, groups_pooled, starting):
        if sys.argv[1:] and measure.__name__ not in sys.argv:
            continue
        with tempfile.TemporaryDirectory() as temporary:
            print(
                *(f"| {name} | {cells} |" for name, cells in measure(Path(temporary)).items()),
                sep="\n",
                flush=True,
            )
