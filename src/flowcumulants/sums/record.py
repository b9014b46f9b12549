"""Sums as plain data, without the rows of their sheets.

Files and pickles share this record from format 2 on.
"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..config.model import from_json
from ..core import choices
from ..errors import FlowError
from ..readers.base import Entries
from ..version import __version__
from .blocks import Block, BlockAxis, Sheet
from .contents import Contents, Part
from .ledger import InputLedger, Skipped

FORMAT_VERSION = 3


def _block_record(block: Block) -> dict[str, Any]:
    axes = [list(axis) for axis in block.axes]
    return {"name": block.name, "axes": axes, "complex": block.is_complex}


def _block(record: dict[str, Any]) -> Block:
    axes = tuple(BlockAxis(name, size, tuple(labels)) for name, size, labels in record["axes"])
    return Block(record["name"], axes, record["complex"])


def sheet_record(sheet: Sheet) -> dict[str, Any]:
    """Describe the layout of a sheet."""
    return {
        "keys": list(sheet.keys),
        "blocks": [_block_record(block) for block in sheet.blocks],
        "partial": sorted(sheet.partial),
    }


def empty_sheet(record: dict[str, Any]) -> Sheet:
    """Make a sheet with no rows from the outcome of `sheet_record`."""
    return Sheet(record["keys"], map(_block, record["blocks"]), record["partial"])


def _part_record(part: Part) -> dict[str, Any]:
    return {
        "tally": [[*path, int(count)] for path, count in part.tally.items()],
        "sheets": {name: sheet_record(sheet) for name, sheet in part.sheets.items()},
    }


def to_record(contents: Contents, with_files: bool) -> dict[str, Any]:
    """Describe sums as plain data. Without `with_files`, the config's input files are left out."""
    # With its defaults, the config keeps its meaning if one of them should change.
    config = contents.config.to_dict(defaults=True)
    if not with_files:
        config["input"]["files"] = []
    for changes in config["datasets"].values():  # their own configs name those that were read
        changes.get("input", {}).pop("files", None)
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "config": config,
        "parts": {name: _part_record(part) for name, part in contents.parts.items()},
        "inputs": [list(entries) for entries in contents.ledger],
        "skipped": [list(file) for file in contents.skipped],
        "choices": [choices.to_record(note) for note in contents.choices],
        "unfinished": contents.unfinished,
        "formats": sorted(contents.formats),
        "is_summary": contents.is_summary,
        "datasets": {name: to_record(one, with_files) for name, one in contents.datasets.items()},
    }


def with_records(
    contents: Contents, record: dict[str, Any]
) -> Iterator[tuple[Contents, dict[str, Any]]]:
    """Yield some contents and then those of each data set, with their part of the record."""
    yield contents, record
    for name, one in contents.datasets.items():
        yield one, record["datasets"][name]


def require_known(record: dict[str, Any]) -> None:
    """Refuse a record from a later version of the package."""
    if record["format_version"] > FORMAT_VERSION:
        raise FlowError(
            f"the sums have format version {record['format_version']}, from flowcumulants "
            f"{record['package_version']}. This one reads up to version {FORMAT_VERSION}: upgrade "
            "it."
        )


def from_record(record: dict[str, Any]) -> Contents:
    """Undo `to_record`. The parts have their tallies, and the caller gives them their sheets."""
    require_known(record)
    parts = {}
    for name, part in record["parts"].items():
        counts = {tuple(path): count for *path, count in part["tally"]}
        parts[name] = Part(tally=Counter(counts))
    formats = {*record["formats"], record["format_version"]}
    return Contents(
        config=from_json(json.dumps(record["config"])),
        parts=parts,
        ledger=InputLedger(Entries(*fields) for fields in record["inputs"]),
        skipped=[Skipped(*fields) for fields in record["skipped"]],
        choices=[choices.from_record(choice) for choice in record["choices"]],
        unfinished=list(record["unfinished"]),
        formats=formats - {FORMAT_VERSION},
        is_summary=record.get("is_summary", False),
        datasets={name: from_record(one) for name, one in record.get("datasets", {}).items()},
    )
