"""Sums in ROOT files, in a form that `hadd` merges. docs/output.md describes the format."""

import hashlib
import json
import re
import uuid
from collections.abc import Iterator
from typing import Any

import boost_histogram as bh
import numpy as np
import uproot

from ..config import Config
from ..errors import BadFileError, FlowError
from ..ledger import Entries
from ..math.jackknife import SUBSAMPLES
from ..readers.root.file import RootFile, naming, reading
from ..sums import Group, MapKey, Sums, empty_map, settings
from ..version import __version__
from ..writing import root_writer
from ..writing.atomic import Path

FORMAT_VERSION = 1


def write_sums(sums: Sums, path: Path) -> None:
    with root_writer.create(path) as file:
        put_sums(file, sums)


def put_sums(file: Any, sums: Sums) -> None:
    # hadd adds histograms of one name, so sums of different configs get different folders.
    folder = "config_" + hashlib.sha256(json.dumps(settings(sums.config), sort_keys=True).encode()).hexdigest()[:16]
    record = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "folder": folder,
        "config": sums.config.replace(input={"files": None}).to_dict(defaults=True),
        "tally": sums._tally,
        "inputs": list(sums._ledger),
        "skipped": sums._skipped,
        "choices": sums._choices,
    }
    file.update({"config": sums.config.to_toml(), "version": __version__, "format_version": str(FORMAT_VERSION)})
    root_writer.put(file, "sums/jobs", [(f"job_{uuid.uuid4().hex}", json.dumps(record))])
    usual, file.file.compression = file.file.compression, uproot.LZ4(1)  # sums are large, and barely shrink
    root_writer.put(file, f"sums/{folder}", _histograms(sums))
    file.file.compression = usual


def _histograms(sums: Sums) -> Iterator[tuple[str, bh.Histogram]]:
    yield "jobs", bh.Histogram(bh.axis.Regular(1, 0, 1)).fill(0.5)
    size = 2 * sums._layout.fields.size
    for group in sorted({group for group, _ in sums._rows}):
        rows = bh.Histogram(bh.axis.Regular(size, 0, size), bh.axis.Regular(SUBSAMPLES, 0, SUBSAMPLES))
        for subsample in range(SUBSAMPLES):
            if (row := sums._rows.get((group, subsample))) is not None:
                rows.view()[:, subsample] = row.view(np.float64)
        yield f"run_{group.run}/class_{group.centrality}_{group.narrow}", rows
    for key, hits in sorted(sums._maps.items(), key=lambda item: item[0].run):
        yield f"run_{key.run}/map_{key.species}_{key.particles}", hits


def read_sums(path: str) -> Sums:
    with naming(path), RootFile(path) as file, reading("the sums"):
        if "sums/jobs" not in file.top:
            raise BadFileError("the file has no sums/. `finish` takes the output of `fill` or of `run`.")
        jobs = file.top["sums/jobs"]
        # hadd keeps one cycle of a string for each input, so every cycle is a job.
        records = [json.loads(str(jobs[key])) for key in jobs.keys(cycle=True)]
        for record in records:
            if record["format_version"] > FORMAT_VERSION:
                raise FlowError(
                    f"the sums have format version {record['format_version']}, from flowcumulants "
                    f"{record['package_version']}. This one reads up to version {FORMAT_VERSION}: upgrade it."
                )
        sums = _from_record(records[0])
        for record in records[1:]:
            sums += _from_record(record, sums.config if record["config"] == records[0]["config"] else None)
        merged = sum(_add_histograms(sums, file.top[f"sums/{name}"]) for name in {r["folder"] for r in records})
        events = sum(row[0].real for row in sums._rows.values())
        if (merged, events) != (len(records), sums.events):
            raise BadFileError(
                f"the sums hold {events:.0f} events of {merged} job(s), but their records list {sums.events} events "
                f"of {len(records)}. The file was merged incompletely or edited; merge the jobs again."
            )
        return sums


def _from_record(record: dict[str, Any], config: Config | None = None) -> Sums:
    sums = Sums(config or Config.load(record["config"]))
    sums._tally.update(record["tally"])
    sums._skipped, sums._choices = record["skipped"], record["choices"]
    for entries in record["inputs"]:
        sums._ledger.add(Entries(*entries))
    return sums


def _add_histograms(sums: Sums, folder: Any) -> int:
    """Returns the number of jobs that went into the histograms."""
    for name in folder.keys(cycle=False, filter_classname="TH[23]D"):
        if match := re.fullmatch(r"run_(-?\d+)/class_(\d+)_(-?\d+)", name):
            group = Group(int(match[2]), int(match[1]), int(match[3]))
            rows = np.ascontiguousarray(folder[name].values().T, np.float64).view(complex)
            if rows.shape != (SUBSAMPLES, sums._layout.fields.size) or not np.isfinite(rows).all():
                raise BadFileError(f"{name} does not hold the sums that its config describes.")
            for subsample in np.flatnonzero(rows[:, 0]).tolist():
                sums._rows[group, subsample] = rows[subsample] + sums._rows.get((group, subsample), 0)
        elif match := re.fullmatch(r"run_(-?\d+)/map_(-?\d+)_(.+)", name):
            hits = sums._maps.setdefault(MapKey(match[3], int(match[1]), int(match[2])), empty_map(sums.config))
            hits.view(flow=True)[...] += folder[name].values(flow=True)[1:-1]
    return round(folder["jobs"].values()[0])
