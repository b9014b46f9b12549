"""Sums in ROOT files, in a form that `hadd` merges at any number of files. docs/output.md describes it.

`hadd` works in batches. In all but the first it loses whatever lies two directories deep, and it
multiplies strings. So each job's record is a row of a tree at the top, and the histograms lie one deep.
"""

import hashlib
import json
import secrets
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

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
from .record import empty_sheet, from_record, sheet_record, to_record

_FOLDER = "sums"
_SMALL_ROW = 256  # doubles; sheets of such rows, without subsamples, go into the record


def _rows_per_histogram(sheet: Sheet, contents: Contents) -> int:
    return contents.config.events.subsamples if sheet.keys[-1] == "subsample" else 1


def _prefix(record: dict[str, Any], part: str, name: str, sheet: Sheet) -> str:
    """hadd adds histograms of one name, so sums that differ in any way get different names."""
    described = json.dumps([record["config"], part, name, sheet_record(sheet)], sort_keys=True)
    return "h" + hashlib.sha256(described.encode()).hexdigest()[:16]


def _histograms(sheet: Sheet, prefix: str, rows_each: int) -> Iterator[tuple[str, Array]]:
    together = defaultdict(list)
    by_subsample = sheet.keys[-1] == "subsample"
    for key, row in sheet.rows.items():
        together[key[:-1] if by_subsample else key].append((key[-1] if by_subsample else 0, row))
    for key, rows in sorted(together.items()):
        values = np.zeros((rows_each, sheet.doubles))
        for place, row in rows:
            values[place] = row
        yield "_".join([prefix, *map(str, key)]), values.ravel()


def put(file: Any, contents: Contents) -> None:
    """Each histogram's underflow holds the job's stamp, by which a reader knows that none was lost."""
    record = to_record(contents, with_files=False)
    stamp, count = 1 + secrets.randbelow(2**20), 0

    def histograms() -> Iterator[tuple[str, Any]]:
        nonlocal count
        for part_name, part in contents.parts.items():
            for name, sheet in part.sheets.items():
                described = record["parts"][part_name]["sheets"][name]
                if sheet.doubles <= _SMALL_ROW and "subsample" not in sheet.keys:
                    described["rows"] = [
                        [list(key), row.tolist()] for key, row in sheet.rows.items()
                    ]
                    continue
                described["histograms"] = prefix = _prefix(record, part_name, name, sheet)
                for path, values in _histograms(
                    sheet, prefix, _rows_per_histogram(sheet, contents)
                ):
                    count += 1
                    yield path, root_writer.plain_histogram(values, underflow=stamp)

    usual, file.file.compression = (
        file.file.compression,
        uproot.LZ4(1),
    )  # sums are large, and barely shrink
    root_writer.put_many(file, _FOLDER, histograms())
    file.file.compression = usual
    packed = np.frombuffer(
        zlib.compress(json.dumps(record | {"stamps": stamp * count}).encode()), np.uint8
    )
    file.mktree(JOBS_TREE, {"record": "var * uint8"}).extend(
        {"record": ak.unflatten(packed, [len(packed)])}
    )


def _records(file: RootFile) -> Iterator[dict[str, Any]]:
    if JOBS_TREE in file.top:
        for packed in file.top[JOBS_TREE]["record"].array(library="np"):
            yield json.loads(zlib.decompress(packed.tobytes()))


def read(file: RootFile) -> Contents | None:
    """The jobs of format 2 in a file, if it has any."""
    total, stamps, jobs = None, 0, 0
    described: dict[str, tuple[str, str, dict[str, Any]]] = {}  # the part and the sheet, by prefix
    for record in _records(file):
        job = from_record(record)
        for part, held in record["parts"].items():
            for name, each in held["sheets"].items():
                if "histograms" in each:
                    described[each["histograms"]] = part, name, each
                else:
                    sheet = job.parts[part].sheets[name] = empty_sheet(each)
                    sheet.rows = {tuple(key): np.array(row) for key, row in each["rows"]}
        if total is None:
            total = job
        else:
            total.add(job)
        stamps, jobs = stamps + record["stamps"], jobs + 1

    sheets = {prefix: empty_sheet(each) for prefix, (_, _, each) in described.items()}
    folder = file.top.get(_FOLDER)
    for path in (
        folder.keys(recursive=False, cycle=False, filter_classname="TH1D")
        if folder is not None
        else ()
    ):
        prefix, *key = path.split("_")
        if total is None or prefix not in sheets:
            raise _incomplete(
                f"it has sums ({path}) that none of its {jobs} job record(s) describes"
            )
        cells = folder[path].values(flow=True)
        stamps -= cells[0]
        _add_rows(
            sheets[prefix],
            tuple(map(int, key)),
            cells[1:-1],
            _rows_per_histogram(sheets[prefix], total),
            path,
        )
    if stamps:
        raise _incomplete(f"its histograms are not those of its {jobs} job record(s)")
    for prefix, (part, name, _) in described.items():
        assert total is not None
        own = total.parts[part].sheets.setdefault(name, sheets[prefix])
        if own is not sheets[prefix]:
            own.require_alike(sheets[prefix])
            own.add(sheets[prefix])
    return total


def _add_rows(sheet: Sheet, key: tuple[int, ...], cells: Array, rows_each: int, path: str) -> None:
    if cells.size != rows_each * sheet.doubles or not np.isfinite(cells).all():
        raise BadFileError(f"{path} does not hold the sums that its record describes.")
    rows = cells.reshape(rows_each, -1)
    for place in np.flatnonzero(rows.any(axis=1)).tolist():
        sheet.rows[(*key, place) if sheet.keys[-1] == "subsample" else key] = np.array(
            rows[place], np.float64
        )


def _incomplete(problem: str) -> BadFileError:
    return BadFileError(
        f"the file was merged incompletely or edited: {problem}. Merge again, or give `finish` the single files."
    )
