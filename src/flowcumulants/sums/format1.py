"""Format 1, frozen: how its files and pickles are read.

The four classes here are those that its pickles name.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..config.model import from_json
from ..core import choices
from ..core.hints import Array
from ..errors import BadFileError
from ..files.urls import location
from ..notes import Note
from ..readers import base
from ..readers.root.file import RootFile
from .blocks import GROUP_KEYS, Sheet
from .contents import NOMINAL, Contents, Part
from .format1_layout import RowLayout
from .ledger import InputLedger, Skipped
from .maps import empty_map_sheet, map_sheet_name

_SUBSAMPLES = 32  # format 1 had no other number


class Group(NamedTuple):
    centrality: int
    run: int
    narrow: int


class MapKey(NamedTuple):
    particles: str
    run: int
    species: int


class Entries(NamedTuple):
    source: str
    tree: str
    start: int
    stop: int
    name: str


class Ledger:
    """Only ever made by unpickling."""

    _ranges: dict[tuple[str, str], list[Entries]]

    def __iter__(self) -> Iterator[Entries]:
        return (item for ranges in self._ranges.values() for item in ranges)


def _tally(counts: dict[str, int]) -> Counter[tuple[str, ...]]:
    """Turn counts by keys such as "events/used" into counts by paths."""
    tally: Counter[tuple[str, ...]] = Counter()
    for key, count in counts.items():
        unknown = re.fullmatch(r"unknown/(\w+) of PDG code (.*)", key)
        if unknown:
            tally["unknown", unknown[1], unknown[2]] += count
        elif key.startswith("nearest/"):
            tally["nearest", key.removeprefix("nearest/"), "its axes"] += count
        elif key != "hints/content":
            tally[tuple(key.split("/"))] += count
    return tally


def _choice(text: str) -> Note:
    if text.startswith("Warning: "):
        return choices.WARNING_TEXT(text=text.removeprefix("Warning: "))
    return choices.TEXT(text=text)


def _from_record(record: dict[str, Any]) -> Contents:
    """Make a job's sums, with no sheets yet, from its record.

    Every config key that is newer than format 1 defaults to what format 1 did.
    """
    ledger = InputLedger()
    for source, tree, start, stop, name in record["inputs"]:
        ledger.add(base.Entries(source, tree, start, stop, name, location(name)))
    skipped = [Skipped(name, location(name), why) for name, why in record["skipped"].items()]
    return Contents(
        config=from_json(json.dumps(record["config"])),
        parts={NOMINAL: Part(tally=_tally(record["tally"]))},
        ledger=ledger,
        skipped=skipped,
        choices=[_choice(text) for text in record["choices"]],
        formats={1},
    )


def _part(
    config: dict[str, Any], rows: dict[tuple[Group, int], Array], maps: dict[MapKey, Array]
) -> Part:
    """Put rows and maps into sheets. Format 1 had no event shapes, vertex bins or charges.

    `rows` are by group and subsample. `maps` are (φ, pT, y), with under- and overflow in pT and y.
    """
    part = Part()
    if rows:
        labels = []
        for group, subsample in rows:
            labels.append((group.centrality, 0, group.run, 0, group.narrow, subsample))
        blocks = RowLayout(config).blocks(np.array(list(rows.values())))
        part.sheets["groups"] = Sheet.of(GROUP_KEYS, np.array(labels), blocks)
    for key, hits in maps.items():
        name = map_sheet_name(key.particles)
        sheet = part.sheets.setdefault(name, empty_map_sheet(hits.T.shape))
        sheet.rows[key.run, 0, key.species, 0] = np.array(hits.T, np.float64).ravel()
    return part


def from_pickle(state: dict[str, Any]) -> Contents:
    """Convert the attributes of a `Sums` that was pickled in format 1."""
    config = state["config"].to_dict(defaults=True)
    record = {
        "config": config,
        "inputs": list(state["_ledger"]),
        "tally": state["_tally"],
        "skipped": state["_skipped"],
        "choices": state["_choices"],
    }
    contents = _from_record(record)
    maps = {key: hits.view(flow=True) for key, hits in state["_maps"].items()}
    contents.nominal.add(_part(config, state["_rows"], maps))
    return contents


def _refuse_damage(file: RootFile, jobs: int) -> None:
    """Refuse a file from which hadd has lost jobs.

    Each job left one string "format_version". hadd multiplies those whenever it starts another
    batch, and in that batch it loses the jobs.
    """
    found = 0
    for key in file.top.keys(recursive=False, filter_name="format_version"):
        found += str(file.top[key]) == "1"
        if found > jobs:
            raise BadFileError(
                f"hadd has lost jobs from this file: only {jobs} are left in it. Sums of format 1 "
                "do not survive hadd in batches, which it uses beyond 127 files and with -n or "
                "-a. Give `finish` the single files."
            )


def _records(file: RootFile) -> list[dict[str, Any]]:
    jobs = file.top.get("sums/jobs")
    if jobs is None:
        return []
    # hadd keeps one cycle of a string for each input, so every cycle is a job.
    return [json.loads(str(jobs[key])) for key in jobs.keys(cycle=True)]


def read(file: RootFile) -> Contents | None:
    """Return the total of a file's jobs of format 1, or None if it has none."""
    records = _records(file)
    _refuse_damage(file, len(records))
    if not records:
        return None
    total = _from_record(records[0])
    for record in records[1:]:
        total.add(_from_record(record))

    merged = 0
    configs = {record["folder"]: record["config"] for record in records}
    for name, config in configs.items():
        folder = file.top[f"sums/{name}"]
        rows, maps = _read_histograms(folder)
        total.nominal.add(_part(config, rows, maps))
        merged += round(folder["jobs"].values()[0])

    events = total.nominal.total("events/count")
    listed = total.nominal.tally["events", "used"]
    if merged != len(records) or events != listed:
        raise BadFileError(
            f"the sums hold {events:.0f} events of {merged} job(s), but their records list "
            f"{listed} events of {len(records)}. The file was merged incompletely or edited; give "
            "`finish` the single files."
        )
    if file.path.endswith((".checkpoint", ".checkpoint.first")):  # only the name tells
        total.unfinished.append(file.path)
    return total


def _read_histograms(folder: Any) -> tuple[dict[tuple[Group, int], Array], dict[MapKey, Array]]:
    """Read the rows and the maps in a folder, as `_part` takes them."""
    rows = {}
    maps = {}
    for name in folder.keys(cycle=False, filter_classname="TH[23]D"):
        of_rows = re.fullmatch(r"run_(-?\d+)/class_(\d+)_(-?\d+)", name)
        of_map = re.fullmatch(r"run_(-?\d+)/map_(-?\d+)_(.+)", name)
        if of_rows:
            run, centrality, narrow = map(int, of_rows.groups())
            values = np.ascontiguousarray(folder[name].values().T, np.float64).view(complex)
            if len(values) != _SUBSAMPLES or not np.isfinite(values).all():
                raise BadFileError(f"{name} does not hold the sums that its config describes.")
            for subsample in np.flatnonzero(values[:, 0]).tolist():
                rows[Group(centrality, run, narrow), subsample] = values[subsample]
        elif of_map:
            key = MapKey(particles=of_map[3], run=int(of_map[1]), species=int(of_map[2]))
            maps[key] = folder[name].values(flow=True)[1:-1]  # φ has no under- or overflow
    return rows, maps
