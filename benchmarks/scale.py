"""The table of time and memory in docs/performance.md: python benchmarks/scale.py. It needs 3 GB of disk."""

import tempfile
from pathlib import Path

import numpy as np
from common import STANDARD, hardware, in_a_process, timings, write_events

import flowcumulants as fc

EXAMPLE = Path(__file__).parent.parent / "examples" / "urqmd.toml"


def main(folder: Path) -> None:
    small, large = (write_events(folder / f"{n}.root", n, 500, runs=100) for n in (20_000, 200_000))
    config, output = fc.Config.load(STANDARD), folder / "flow.root"
    many = config.replace(events={"run": "run", "centrality": {"value": "cent", "edges": list(range(0, 101, 10))}})
    for name, each in (("standard", config), ("many", many)):
        (folder / f"{name}.toml").write_text(each.to_toml())

    jobs = {"small": lambda: fc.analyze(small, config), "large": lambda: fc.analyze(large, config)}
    seconds = timings(jobs | {"two": lambda: fc.analyze(large, config, workers=2)}, rounds=3)
    peaks = [in_a_process("run", folder / "standard.toml", path, "-o", output)[1] for path in (small, large)]
    filling = in_a_process("fill", folder / "many.toml", large, "-o", folder / "sums.root")
    finishing = in_a_process("finish", folder / "sums.root", "-o", output)
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, *later = (in_a_process("run", EXAMPLE, "-o", output, **cache)[0] for _ in range(6))
    rows = {
        "ten times the events: time": f"{np.median(seconds['large'] / seconds['small']):.1f}× | ≤ 11×",
        "ten times the events: peak memory": f"{peaks[1] / peaks[0]:.2f}×, {peaks[1]:.0f} MB | ≤ 1.2×, 1 GB",
        "ten times the events: two workers": f"{np.median(seconds['large'] / seconds['two']):.2f}× faster | ≥ 1.6×",
        "100 runs × 10 classes: `fill`": f"{filling[0]:.0f} s, {filling[1]:.0f} MB | 2 GB",
        "100 runs × 10 classes: `finish`, with its files": f"{finishing[0]:.0f} s, {finishing[1]:.0f} MB | 60 s, 2 GB",
        "the README's example": f"{np.median(later):.1f} s | 3 s",
        "compiling, once": f"{first - np.median(later):.0f} s | 30 s",
        "`--help`": f"{in_a_process('--help')[0]:.2f} s |",
    }
    print(hardware(), "", "| | measured | target |", "|---|---|---|", sep="\n")
    print(*(f"| {name} | {cells} |" for name, cells in rows.items()), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
