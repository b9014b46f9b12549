"""The speed tables of docs/performance.md: python benchmarks/speed.py [ROUNDS] [simple|paper]."""

import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from common import (
    STANDARD,
    hardware,
    in_a_process,
    many_observables,
    read,
    real_analysis,
    rewritten_by_root,
    timings,
    write_events,
)
from paper_job import paper, read_minimum_bias, write_minimum_bias

import flowcumulants as fc

PARTICLES = 10_000_000  # in each file
REAL = "the real analysis"
CUT_AT_BEST = "reading + 15% of the rest"
COMPARISONS = {
    "the standard job": "reading",
    REAL: "reading",
    "31 observables": "reading",
    "events of 30 particles": REAL,
    "an event cut that keeps 10%": CUT_AT_BEST,
    "20 variations of a cut": REAL,
    "a file by ROOT": "reading a file by ROOT",
    "points": "the standard job",
    "NumPy back end": REAL,
}


def write_oscar(path: Path, events: int = 2000, multiplicity: int = 500) -> Path:
    """With as many digits as SMASH prints."""
    rng = np.random.default_rng(0)
    with open(path, "w") as stream:
        stream.write("#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge\n")
        for event in range(events):
            position, p = (
                rng.normal(0, 40, (multiplicity, 3)),
                rng.normal(0, 0.5, (multiplicity, 3)),
            )
            rows = np.column_stack(
                [position, np.sqrt((p**2).sum(axis=1) + 0.138**2), p, np.arange(multiplicity)]
            )
            stream.write(f"# event {event} out {multiplicity}\n")
            np.savetxt(stream, rows, "200 %g %g %g 0.138 %.9g %.9g %.9g %.9g 211 %d 1")
            stream.write(f"# event {event} end 0 impact   5.000 scattering_projectile_target yes\n")
    return path


def jobs_in(folder: Path) -> dict[str, Callable[[], object]]:
    path, small = (write_events(folder / f"{m}.root", PARTICLES // m, m) for m in (500, 30))
    standard, real = fc.Config.load(STANDARD), real_analysis(folder)
    cuts = {
        f"v{i}": {"reference": {"cut": f"{0.205 + 0.005 * i:.3f} < pt < 3 && abs(y) < 0.8"}}
        for i in range(20)
    }
    jobs = {
        "reading": partial(read, path, 1000),
        "the standard job": partial(fc.analyze, path, standard),
        REAL: partial(fc.analyze, path, real),
        "31 observables": partial(fc.analyze, path, many_observables()),
        "events of 30 particles": partial(fc.analyze, small, real),
        "an event cut that keeps 10%": partial(
            fc.analyze, path, real.replace(events={"cut": "cent < 10"})
        ),
        "20 variations of a cut": partial(fc.analyze, path, real.replace(variations=cuts)),
        "points": partial(
            fc.analyze, path, standard.replace(reference={"method": "points", "r0": 1.0})
        ),
        "NumPy back end": partial(fc.analyze, path, real, backend="numpy"),
        "OSCAR text": partial(fc.analyze, write_oscar(folder / "events.oscar")),
    }
    if find_spec("ROOT"):
        by_root = rewritten_by_root(path)
        jobs |= {
            "reading a file by ROOT": partial(read, by_root, 1000),
            "a file by ROOT": partial(fc.analyze, by_root, real),
        }
    return jobs  # type: ignore[return-value]


def simple_jobs(folder: Path, rounds: int) -> None:
    seconds = timings(jobs_in(folder), rounds)
    seconds[CUT_AT_BEST] = 0.85 * seconds["reading"] + 0.15 * seconds[REAL]
    print("| job | ns a particle | against | ratio |")
    print("|---|---|---|---|")
    for name, time in seconds.items():
        other = COMPARISONS.get(name, "")
        ratio = f"{np.median(time / seconds[other]):.2f}" if other else ""
        particles = 1_000_000 if name == "OSCAR text" else PARTICLES
        each = np.median(time) * 1e9 / particles
        print(f"| {name} | {each:.0f} | {other} | {ratio} |")


def paper_jobs(folder: Path) -> None:
    """Each job is a whole command. It is held against the readings just before and after it."""
    path = write_minimum_bias(folder / "minimum_bias.root")
    output = folder / "flow.root"
    bare = partial(paper, narrow=False, plane=False)
    configs = {
        "without narrow classes, plane and variations": bare(variations=0),
        "without variations": paper(variations=0),
        "with 20 variations": paper(variations=20),
        "with five variations of `particles.cut`": paper(varied="particles"),
        "the whole paper": paper(),
    }

    def reading() -> float:
        return float(np.median(timings({"": partial(read_minimum_bias, path)}, 3)[""]))

    def report(name: str, *command: object) -> None:
        before = reading()
        seconds, peak = in_a_process(*command)
        readings = 2 * seconds / (before + reading())
        size = output.stat().st_size / 2**20
        print(f"| {name} | {seconds:.1f} | {readings:.1f} | {peak:.0f} | {size:.0f} |", flush=True)

    few = write_minimum_bias(folder / "few.root", 300)
    for config in (bare(variations=0), paper(variations=1)):  # to compile the kernels
        fc.analyze(few, config)
    print("| job | seconds | readings | memory, MB | output, MB |")
    print("|---|---|---|---|---|")
    for name, config in configs.items():
        (folder / "paper.toml").write_text(config.to_toml())
        report(name, "run", folder / "paper.toml", path, "-o", output, "-q")
    report("`show` of one class", "show", output, "--centrality", 25)
    report("`show` of everything", "show", output)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FlowWarning)
    print(hardware(), end="\n\n")
    with tempfile.TemporaryDirectory() as temporary:
        if "paper" not in sys.argv:
            rounds = [int(word) for word in sys.argv[1:] if word.isdigit()]
            simple_jobs(Path(temporary), rounds[0] if rounds else 7)
            print()
        if "simple" not in sys.argv:
            paper_jobs(Path(temporary))
