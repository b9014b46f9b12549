"""Contents as plain data, without the rows of the sheets: what files and pickles share from format 2 on."""

import json
from collections import Counter
from typing import Any

from ..config.model import from_json
from ..core import choices
from ..errors import FlowError
from ..readers.base import Entries
from ..version import __version__
from .blocks import Axis, Block, Sheet
from .contents import Contents, Part
from .ledger import Ledger, Skipped

FORMAT_VERSION = 3


def sheet_record(sheet: Sheet) -> dict[str, Any]:
    blocks = [
        {"name": b.name, "axes": [list(axis) for axis in b.axes], "complex": b.is_complex}
        for b in sheet.blocks
    ]
    return {"keys": list(sheet.keys), "blocks": blocks, "partial": sorted(sheet.partial)}


def empty_sheet(record: dict[str, Any]) -> Sheet:
    def block(each: dict[str, Any]) -> Block:
        axes = tuple(Axis(name, size, tuple(labels)) for name, size, labels in each["axes"])
        return Block(each["name"], axes, each["complex"])

    return Sheet(record["keys"], map(block, record["blocks"]), record["partial"])


def to_record(contents: Contents, with_files: bool) -> dict[str, Any]:
    """The config is stored with its defaults, so that it keeps its meaning if one should change."""
    config = contents.config.to_dict(defaults=True)
    if not with_files:
        config["input"]["files"] = []
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "config": config,
        "parts": {
            name: {
                "tally": [[*path, int(count)] for path, count in part.tally.items()],
                "sheets": {key: sheet_record(sheet) for key, sheet in part.sheets.items()},
            }
            for name, part in contents.parts.items()
        },
        "inputs": [list(entries) for entries in contents.ledger],
        "skipped": [list(each) for each in contents.skipped],
        "choices": [choices.to_record(note) for note in contents.choices],
        "unfinished": contents.unfinished,
        "formats": sorted(contents.formats),
    }


def require_known(record: dict[str, Any]) -> None:
    if record["format_version"] > FORMAT_VERSION:
        raise FlowError(
            f"the sums have format version {record['format_version']}, from flowcumulants "
            f"{record['package_version']}. This one reads up to version {FORMAT_VERSION}: upgrade it."
        )


def from_record(record: dict[str, Any]) -> Contents:
    """With no sheets yet."""
    require_known(record)
    return Contents(
        from_json(json.dumps(record["config"])),
        {
            name: Part({}, Counter({tuple(path): count for *path, count in part["tally"]}))
            for name, part in record["parts"].items()
        },
        Ledger(Entries(*each) for each in record["inputs"]),
        [Skipped(*each) for each in record["skipped"]],
        [choices.from_record(each) for each in record["choices"]],
        list(record["unfinished"]),
        {*record["formats"], record["format_version"]} - {FORMAT_VERSION},
    )
