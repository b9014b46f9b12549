"""Finished results within their ROOT file, so that they open without being finished again.

They are one entry of a tree: a description in JSON, and the numbers of all arrays end to end.
`hadd` puts the entries of several files after each other, and none of them is then valid.
"""

import json
import zlib
from dataclasses import fields, is_dataclass, replace
from math import prod
from typing import Any

import awkward as ak
import numpy as np

from ..core.hints import Array
from ..files.trees import JOBS_TREE, RESULTS_TREE
from ..math.jackknife import Jackknife
from ..notes import Kind, Note, Severity
from ..readers.root.file import RootFile
from ..results import Results
from ..results.labels import Gap, Label
from ..results.measurement import BinAxis, Description, FlowKind, Key, Measurement
from ..results.sketch import Curve, Layer, Panel, Sketch
from ..sums import Sums, record
from ..sums.summary import summary_of

_RECORDS = (
    Key, BinAxis, Description, FlowKind, Gap, Label, Measurement, Jackknife,
    Sketch, Panel, Layer, Curve,
)  # fmt: skip
_TYPES = {kind.__name__: kind for kind in _RECORDS}


class _Packer:
    """Turns records into plain data, and collects their arrays."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._size = 0

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            start = self._size
            self.arrays.append(value.ravel())
            self._size += value.size
            return {"array": [start, value.shape, value.dtype.name]}
        if isinstance(value, _RECORDS):
            names = [f.name for f in fields(value)] if is_dataclass(value) else value._fields
            return {type(value).__name__: {name: self.pack(getattr(value, name)) for name in names}}
        if isinstance(value, dict):
            return {"dict": [[self.pack(key), self.pack(item)] for key, item in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [self.pack(item) for item in value]}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value


def _unpack(value: Any, numbers: Array) -> Any:
    if isinstance(value, list):
        return [_unpack(item, numbers) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        start, shape, dtype = content
        return numbers[start : start + prod(shape)].reshape(shape).astype(dtype, copy=False)
    if kind == "dict":
        return dict(_unpack(content, numbers))
    if kind == "tuple":
        return tuple(_unpack(content, numbers))
    return _TYPES[kind](**{name: _unpack(item, numbers) for name, item in content.items()})


def _note_as_data(note: Note) -> list[Any]:
    kind = note.kind
    where = [note.classes, note.variation, note.dataset]
    return [kind.name, int(kind.severity), note.sentence, note.size, *where]


def _note(name: str, severity: int, sentence: str, *size_and_where: Any) -> Note:
    kind = Kind(name, Severity(severity), "{text}")
    return Note(kind, {"text": sentence}, *size_and_where)


def _as_data(results: Results, with_run_shifts: bool) -> dict[str, Any]:
    """Describe results, with those within them, as what `_Packer` takes."""
    summary = summary_of(results.sums.contents)
    measurements = list(results.measurements.values())
    if not with_run_shifts:
        measurements = [replace(measurement, run_shifts=None) for measurement in measurements]
    return {
        "record": json.dumps(record.to_record(summary, with_files=False)),
        "rows of sums": {name: dict(sheet.rows) for name, sheet in summary.nominal.sheets.items()},
        "runs": results.runs,
        "measurements": measurements,
        "jackknives": results.jackknives,
        "notes": [_note_as_data(note) for note in results.remarks],
        "sketches": results.sketches,
        "checks": results.checks,
        "passes": results.passes,
        "datasets": {
            name: _as_data(one, with_run_shifts) for name, one in results.datasets.items()
        },
        "derived": [_as_data(one, with_run_shifts) for one in results.derived],
    }


def _from_data(data: dict[str, Any]) -> Results:
    summary_record = json.loads(data["record"])
    summary = record.from_record(summary_record)
    for name, described in summary_record["parts"][""]["sheets"].items():
        sheet = summary.nominal.sheets[name] = record.empty_sheet(described)
        sheet.rows = data["rows of sums"][name]
    results = Results(
        Sums.holding(summary),
        data["runs"],
        {measurement.key: measurement for measurement in data["measurements"]},
        data["jackknives"],
        [_note(*note) for note in data["notes"]],
        data["sketches"],
    )
    results.checks = data["checks"]
    results.passes = data["passes"]
    results.datasets = {name: _from_data(one) for name, one in data["datasets"].items()}
    results.derived = [_from_data(one) for one in data["derived"]]
    summary.datasets = {name: one.sums.contents for name, one in results.datasets.items()}
    return results


def put(file: Any, results: Results, with_run_shifts: bool) -> None:
    """Write results into a ROOT file that uproot has open.

    The replicas of single runs are large, and serve only `covariance`. Sums can give them again.
    """
    packer = _Packer()
    description = packer.pack(_as_data(results, with_run_shifts))
    text = np.frombuffer(zlib.compress(json.dumps(description).encode(), 1), np.uint8)
    numbers = np.concatenate([np.zeros(1), *packer.arrays])[1:]
    tree = file.mktree(RESULTS_TREE, {"description": "var * uint8", "numbers": "var * float64"})
    entry = {"description": text, "numbers": numbers}
    tree.extend({name: ak.unflatten(values, [len(values)]) for name, values in entry.items()})


def read(file: RootFile) -> Results | None:
    """Give a file's results, whose sums are only a summary. None if it is older, or merged."""
    for name in (JOBS_TREE, RESULTS_TREE):
        if name not in file.top or file.top[name].num_entries != 1:
            return None
    tree = file.tree(RESULTS_TREE)
    text = tree.read("description", 0, 1).values.tobytes()
    description = json.loads(zlib.decompress(text))
    return _from_data(_unpack(description, tree.read("numbers", 0, 1).values))
