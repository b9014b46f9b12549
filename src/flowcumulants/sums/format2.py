"""Sums in ROOT files, in a form that `hadd` merges at any number of files.

`hadd` works in batches. In all but the first it loses whatever lies two directories deep, and it
multiplies strings. So each job's record is a row of a tree at the top, and the histograms lie one
directory deep. docs/output.md describes the format.

Each job draws a random whole number, its stamp, and puts it into the underflow of each of its
histograms. Its record holds the total of those. So a reader can tell whether a merge lost any.
"""

import base64
import hashlib
import json
import secrets
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, starmap
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from ..core.hints import Array
from ..errors import BadFileError
from ..files import root_writer
from ..files.trees import JOBS_TREE
from ..readers.root.file import RootFile
from .blocks import Sheet
from .contents import Contents
from .record import empty_sheet, from_record, sheet_record, to_record, with_records

_FOLDER = "sums"
_SMALL_ROW = 256  # doubles; sheets of such rows, without subsamples, go into the record


class _StoredSheet(NamedTuple):
    """A sheet whose rows are stored as histograms, and where it belongs."""

    dataset: str | None
    part: str
    name: str
    sheet: Sheet


@dataclass
class _InBase64:
    """Rows of numbers in a record. They become text only as it is written, which saves memory."""

    rows: Iterable[Any]
    dtype: str

    def text(self) -> str:
        return base64.b64encode(np.array(list(self.rows), self.dtype).tobytes()).decode()


def _compressed(record: dict[str, Any]) -> Array:
    compressor = zlib.compressobj(1)
    texts = json.JSONEncoder(default=_InBase64.text).iterencode(record)
    pieces = [compressor.compress(text.encode()) for text in texts]
    return np.frombuffer(b"".join([*pieces, compressor.flush()]), np.uint8)


def _is_by_subsample(sheet: Sheet) -> bool:
    return sheet.keys[-1] == "subsample"


def _rows_per_histogram(sheet: Sheet, contents: Contents) -> int:
    """All subsamples of a group share a histogram."""
    return contents.config.events.subsamples if _is_by_subsample(sheet) else 1


def _prefix(record: dict[str, Any], part: str, name: str, sheet: Sheet) -> str:
    """Name a sheet's histograms. hadd adds those of one name, so unlike sums get unlike names."""
    described = json.dumps([record["config"], part, name, sheet_record(sheet)], sort_keys=True)
    return "h" + hashlib.sha256(described.encode()).hexdigest()[:16]


def _histograms(sheet: Sheet, prefix: str, rows_each: int) -> Iterator[tuple[str, Array]]:
    """Yield the name and the flat contents of each histogram of a sheet."""
    groups: dict[tuple[int, ...], dict[int, tuple[int, ...]]] = defaultdict(dict)
    for row_key in sheet.rows:
        if _is_by_subsample(sheet):
            groups[row_key[:-1]][row_key[-1]] = row_key
        else:
            groups[row_key][0] = row_key
    for key in sorted(groups):
        values = np.zeros((rows_each, sheet.doubles))
        for subsample, row_key in groups[key].items():
            values[subsample] = sheet.rows[row_key]
        yield "_".join([prefix, *map(str, key)]), values.ravel()


def _stamped_histograms(contents: Contents, record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the histograms one at a time, and enter in `record` where each sheet's rows went."""
    stamp = 1 + secrets.randbelow(2**20)
    record["stamps"] = 0
    for part_name, part in contents.parts.items():
        for name, sheet in part.sheets.items():
            described = record["parts"][part_name]["sheets"][name]
            if sheet.doubles <= _SMALL_ROW and "subsample" not in sheet.keys:
                described["labels"] = _InBase64(sheet.rows.keys(), "<i8")
                described["doubles"] = _InBase64(sheet.rows.values(), "<f8")
                continue
            prefix = _prefix(record, part_name, name, sheet)
            described["histograms"] = prefix
            rows_each = _rows_per_histogram(sheet, contents)
            for path, values in _histograms(sheet, prefix, rows_each):
                record["stamps"] += stamp
                yield path, root_writer.plain_histogram(values, underflow=stamp)


def put(file: Any, contents: Contents) -> None:
    """Write sums as one job into a ROOT file that uproot has open."""
    record = to_record(contents, with_files=False)
    usual_compression = file.file.compression
    file.file.compression = uproot.LZ4(1)  # sums are large, and barely shrink
    histograms = starmap(_stamped_histograms, with_records(contents, record))
    root_writer.put_many(file, _FOLDER, chain.from_iterable(histograms))
    file.file.compression = usual_compression

    packed = _compressed(record)
    tree = file.mktree(JOBS_TREE, {"record": "var * uint8"})
    tree.extend({"record": ak.unflatten(packed, [len(packed)])})


def _records(file: RootFile) -> Iterator[dict[str, Any]]:
    if JOBS_TREE in file.top:
        for packed in file.top[JOBS_TREE]["record"].array(library="np"):
            yield json.loads(zlib.decompress(packed.tobytes()))


def lacks_sums(file: RootFile) -> bool:
    """Tell whether a file was written with results alone."""
    return bool(next(_records(file), {}).get("is_summary"))


def _small_rows(described: dict[str, Any], sheet: Sheet) -> dict[tuple[int, ...], Array]:
    """Read the rows that stand in the record: as base64, or in format 2 as lists of numbers."""
    if "rows" in described:
        return {tuple(key): np.array(row) for key, row in described["rows"]}
    labels = np.frombuffer(base64.b64decode(described["labels"]), "<i8")
    keys = labels.reshape(-1, len(sheet.keys)).tolist()
    doubles = np.frombuffer(base64.b64decode(described["doubles"]), "<f8").astype(float)
    return dict(zip(map(tuple, keys), doubles.reshape(len(keys), sheet.doubles), strict=True))


def _job(record: dict[str, Any], stored: dict[str, _StoredSheet]) -> Contents:
    """Return a job with its small sheets. Its others are entered, empty, in `stored` by prefix."""
    job = from_record(record)
    job.require_whole()
    for contents, own in with_records(job, record):
        dataset = None if contents is job else contents.config.of_dataset
        for part_name, part in own["parts"].items():
            for name, described in part["sheets"].items():
                sheet = empty_sheet(described)
                if "histograms" in described:
                    stored[described["histograms"]] = _StoredSheet(dataset, part_name, name, sheet)
                else:
                    sheet.rows.update(_small_rows(described, sheet))
                    contents.parts[part_name].sheets[name] = sheet
    return job


def _histograms_in(file: RootFile) -> Iterator[tuple[str, Array]]:
    """Yield the name of each histogram of sums, and its cells with under- and overflow."""
    folder = file.top.get(_FOLDER)
    if folder is None:
        return
    for path in folder.keys(recursive=False, cycle=False, filter_classname="TH1D"):
        yield path, folder[path].values(flow=True)


def read(file: RootFile) -> Contents | None:
    """Return the total of a file's jobs of format 2 or later, or None if it has none."""
    total = None
    jobs = 0
    missing_stamps = 0
    stored: dict[str, _StoredSheet] = {}
    for record in _records(file):
        job = _job(record, stored)
        if total is None:
            total = job
        else:
            total.add(job)
        missing_stamps += sum(own["stamps"] for _, own in with_records(job, record))
        jobs += 1

    for path, cells in _histograms_in(file):
        prefix, *labels = path.split("_")
        if total is None or prefix not in stored:
            raise _incomplete(
                f"it has sums ({path}) that none of its {jobs} job record(s) describes"
            )
        missing_stamps -= cells[0]
        sheet = stored[prefix].sheet
        key = tuple(map(int, labels))
        _add_rows(sheet, key, cells[1:-1], _rows_per_histogram(sheet, total), path)
    if missing_stamps:
        raise _incomplete(f"its histograms are not those of its {jobs} job record(s)")
    if total is None:
        return None

    for dataset, part, name, sheet in stored.values():
        contents = total if dataset is None else total.datasets[dataset]
        own = contents.parts[part].sheets.setdefault(name, sheet)
        if own is not sheet:
            own.require_alike(sheet)
            own.add(sheet)
    return total


def _add_rows(sheet: Sheet, key: tuple[int, ...], cells: Array, rows_each: int, path: str) -> None:
    """Enter the cells of the histogram `path` as rows of the sheet, leaving out empty rows."""
    if cells.size != rows_each * sheet.doubles or not np.isfinite(cells).all():
        raise BadFileError(f"{path} does not hold the sums that its record describes.")
    rows = cells.reshape(rows_each, -1)
    for subsample in np.flatnonzero(rows.any(axis=1)).tolist():
        row_key = (*key, subsample) if _is_by_subsample(sheet) else key
        sheet.rows[row_key] = np.array(rows[subsample], np.float64)


def _incomplete(problem: str) -> BadFileError:
    return BadFileError(
        f"the file was merged incompletely or edited: {problem}. Merge again, or give `finish` "
        "the single files."
    )
