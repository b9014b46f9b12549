"""Format 1, frozen: how its configs and rows are read, and how they become blocks.

A row of format 1 is a list of complex numbers whose order follows from the config. Nothing
here may follow later changes to the analysis: it works on the config as plain data.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product
from math import prod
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
from . import ledger
from .blocks import GROUP_KEYS, MAP_KEYS, Axis, Block, Sheet, describe
from .contents import NOMINAL, Contents, Part

_SUBSAMPLES = 32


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


class _Field(NamedTuple):
    name: str
    axes: dict[str, int]
    is_complex: bool = True


class _Layout:
    """The fields of a row: first the integrated ones, then those in each bin of each selection and side."""

    def __init__(self, config: dict[str, Any]) -> None:
        reference, self.correct = config["reference"], config["acceptance"]["correct"]
        self.requested, self.method = reference["harmonics"], reference["method"]
        self.sides = 2 if "gap" in reference else 1
        self.harmonics = range(1, max(2, *self.requested) + 1)
        given = reference["weight"]
        by_harmonic = isinstance(given, dict) and all(key.isdigit() for key in given)
        weight_of = {n: given.get(str(n), "1") if by_harmonic else given for n in self.requested}
        weights = ["1"]
        for weight in weight_of.values():
            weights += [weight] * (weight not in weights)
        self.weights = len(weights)
        self.own = {n: weights.index(weight_of.get(n, "1")) for n in self.harmonics}

        self.selections = dict(sorted(config["differential"].items()))
        usual = [order for order in (2, 4) if order <= max(reference["orders"])]
        self.depths = {
            name: max(each.get("orders", usual)) // 2 - 1 for name, each in self.selections.items()
        }
        depth = (
            max(
                reference["orders"]
                + [max(each.get("orders", [2])) for each in self.selections.values()]
            )
            // 2
        )
        widest = [
            self.depths[name] + max(m for _, _, m in self._probes(each))
            for name, each in self.selections.items()
        ]
        size = 1 + max([depth, *widest])
        self.box = {"a": size, "b": size}
        if self.method == "points":
            self.box = {
                "ring": reference.get("p_max", max(3, depth)),
                "point": reference.get("q_max", max(8, 2 * size - 1)),
            }

    def _probes(self, selection: dict[str, Any]) -> list[tuple[int, int, int]]:
        """The harmonic, the weight and the multiple of each numerator."""
        asked = {
            (n, self.own[n], m)
            for n in self.requested
            for m in selection.get("multiples", [1, 2][: 1 + (n == 1)])
        }
        return sorted(asked | {(n, weight, 1) for n, weight in self.own.items() if self.correct})

    def integrated(self) -> Iterator[_Field]:
        channels = self.weights * len(self.harmonics) if self.correct else len(self.requested)
        yield _Field("events", {"moment": 6}, False)
        yield _Field("w2", {"weight": self.weights}, False)
        yield _Field(
            "acceptance",
            {
                "side": self.sides,
                "weight": self.weights,
                "signed": 2,
                "k": 2 * len(self.harmonics) + 1,
            },
        )
        yield _Field(
            "G",
            {"channel": channels + (self.method == "qcumulant"), **self.box},
            self.method != "points",
        )
        if self.correct:
            yield _Field("sign of v2", {"subset": 8})
            for (first, second), n in product(combinations(range(self.weights), 2), self.harmonics):
                yield _Field(f"pair n={n} w={first},{second}", {"subset": 4})
        for weight, n, side in (
            product(range(self.weights), self.harmonics, (0, 1)) if self.sides == 2 else ()
        ):
            yield _Field(f"pair n={n} w={weight},{weight} side={side}", {"subset": 4})

    def in_each_bin(self, name: str) -> Iterator[_Field]:
        probes, depth = self._probes(self.selections[name]), self.depths[name]
        yield _Field("particles", {}, False)
        yield _Field("share", {}, False)
        yield _Field(
            "acceptance", {"k": 2 * max(*self.harmonics, *(n * m for n, _, m in probes)) + 1}
        )
        tuples = [(0, 0, max(m for _, _, m in probes))] if self.method == "qcumulant" else []
        for n, weight, m in probes + tuples:
            box = self.box if self.method == "points" else {"a": depth + 1, "b": depth + m + 1}
            yield _Field(f"D n={n} w={weight} m={m}", box, self.method != "points")

    def bins(self, name: str) -> int:
        selection = self.selections[name]
        pt, y = (max(len(selection.get(axis, [])) - 1, 0) for axis in ("pt", "y"))
        return pt + y + pt * y * selection["grid"]

    def blocks(self, rows: Array) -> dict[Block, Array]:
        """The blocks in rows (row, complex number). Every event has the weight 1."""
        blocks = {
            describe(f"events/{name}", rows[:, 0].real, []): rows[:, 0].real
            for name in ("count", "weight", "weight2")
        }

        def cut_off(source: Array, fields: list[_Field], prefix: str, axes: list[str]) -> Array:
            for field in fields:
                size = prod(field.axes.values())
                values, source = (
                    source[..., :size].reshape(*source.shape[:-1], *field.axes.values()),
                    source[..., size:],
                )
                values = values if field.is_complex else values.real
                blocks[describe(prefix + field.name, values, [*axes, *field.axes])] = values
            return source

        rest = cut_off(rows, list(self.integrated()), "cumulants/", [])
        for name, side in product(self.selections, range(self.sides)):
            fields = list(self.in_each_bin(name))
            size = self.bins(name) * sum(prod(field.axes.values()) for field in fields)
            cut_off(
                rest[:, :size].reshape(len(rows), self.bins(name), -1),
                fields,
                f"cumulants/{name}/side {side}/",
                ["bin"],
            )
            rest = rest[:, size:]
        if rest.size:
            raise ValueError("the rows are longer than their config says")
        return blocks


def _tally(counts: dict[str, int]) -> Counter[tuple[str, ...]]:
    tally: Counter[tuple[str, ...]] = Counter()
    for key, count in counts.items():
        if unknown := re.fullmatch(r"unknown/(\w+) of PDG code (.*)", key):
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
    """Every key that is newer than format 1 defaults to what format 1 did."""
    return Contents(
        from_json(json.dumps(record["config"])),
        {NOMINAL: Part({}, _tally(record["tally"]))},
        ledger.Ledger(base.Entries(*each, location(each[-1])) for each in record["inputs"]),  # type: ignore[call-arg]
        [
            ledger.Skipped(name, location(name), reason)
            for name, reason in record["skipped"].items()
        ],
        [_choice(text) for text in record["choices"]],
        formats={1},
    )


def _part(
    config: dict[str, Any], rows: dict[tuple[Group, int], Array], maps: dict[MapKey, Array]
) -> Part:
    """`maps` are (φ, pT, y), with under- and overflow in pT and y."""
    part = Part()
    if rows:
        labels = np.array(
            [
                (group.centrality, 0, group.run, 0, group.narrow, subsample)
                for group, subsample in rows
            ]
        )
        part.sheets["groups"] = Sheet.of(
            GROUP_KEYS, labels, _Layout(config).blocks(np.array(list(rows.values())))
        )
    for key, hits in maps.items():
        axes = tuple(
            Axis(name, size) for name, size in zip(("y", "pt", "phi"), hits.T.shape, strict=True)
        )
        sheet = part.sheets.setdefault(
            f"hits/{key.particles}", Sheet(MAP_KEYS, [Block("hits", axes, False)])
        )
        sheet.rows[key.run, 0, key.species, 0] = np.array(hits.T, np.float64).ravel()
    return part


def from_pickle(state: dict[str, Any]) -> Contents:
    config = state["config"].to_dict(defaults=True)
    record = {name: state[f"_{name}"] for name in ("tally", "skipped", "choices")}
    contents = _from_record(record | {"config": config, "inputs": list(state["_ledger"])})
    contents.nominal.add(
        _part(
            config,
            state["_rows"],
            {key: hits.view(flow=True) for key, hits in state["_maps"].items()},
        )
    )
    return contents


def _refuse_damage(file: RootFile, jobs: int) -> None:
    """Each job left one of these strings. hadd multiplies them whenever it starts another batch,
    and in that batch it loses the jobs."""
    found = 0
    for key in file.top.keys(recursive=False, filter_name="format_version"):
        found += str(file.top[key]) == "1"
        if found > jobs:
            raise BadFileError(
                f"hadd has lost jobs from this file: only {jobs} are left in it. Sums of format 1 do not survive "
                "hadd in batches, which it uses beyond 127 files and with -n or -a. Give `finish` the single files."
            )


def read(file: RootFile) -> Contents | None:
    """The jobs of format 1 in a file, if it has any."""
    # hadd keeps one cycle of a string for each input, so every cycle is a job.
    jobs = file.top.get("sums/jobs")
    records = [] if jobs is None else [json.loads(str(jobs[key])) for key in jobs.keys(cycle=True)]
    _refuse_damage(file, len(records))
    if not records:
        return None
    total = _from_record(records[0])
    for record in records[1:]:
        total.add(_from_record(record))
    merged = 0
    for name, config in {record["folder"]: record["config"] for record in records}.items():
        folder = file.top[f"sums/{name}"]
        total.nominal.add(_part(config, *_read_histograms(folder)))
        merged += round(folder["jobs"].values()[0])
    events, listed = total.nominal.total("events/count"), total.nominal.tally["events", "used"]
    if (merged, events) != (len(records), listed):
        raise BadFileError(
            f"the sums hold {events:.0f} events of {merged} job(s), but their records list {listed} events "
            f"of {len(records)}. The file was merged incompletely or edited; give `finish` the single files."
        )
    if file.path.endswith((".checkpoint", ".checkpoint.first")):  # only the name tells
        total.unfinished.append(file.path)
    return total


def _read_histograms(folder: Any) -> tuple[dict[tuple[Group, int], Array], dict[MapKey, Array]]:
    rows, maps = {}, {}
    for name in folder.keys(cycle=False, filter_classname="TH[23]D"):
        if match := re.fullmatch(r"run_(-?\d+)/class_(\d+)_(-?\d+)", name):
            values = np.ascontiguousarray(folder[name].values().T, np.float64).view(complex)
            if len(values) != _SUBSAMPLES or not np.isfinite(values).all():
                raise BadFileError(f"{name} does not hold the sums that its config describes.")
            for subsample in np.flatnonzero(values[:, 0]).tolist():
                rows[Group(int(match[2]), int(match[1]), int(match[3])), subsample] = values[
                    subsample
                ]
        elif match := re.fullmatch(r"run_(-?\d+)/map_(-?\d+)_(.+)", name):
            maps[MapKey(match[3], int(match[1]), int(match[2]))] = folder[name].values(flow=True)[
                1:-1
            ]
    return rows, maps
