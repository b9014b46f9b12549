"""Configs as TOML text and as plain data."""

import glob
import os
import re
import sys
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import BaseModel

from ..core import limits
from ..errors import FlowError
from ..files import signatures

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

loads = tomllib.loads
dumps = tomli_w.dumps


def read_text(path: str | os.PathLike[str], most: int) -> str:
    """A text file, whatever its byte-order mark and line ends."""
    try:
        with open(path, "rb") as stream:
            raw = stream.read(most + 1)
    except OSError as error:
        raise FlowError(f"cannot read {path}: {error.strerror}.") from None
    if raw.startswith(signatures.ROOT + b"\0"):
        raise FlowError(f"{path} is a ROOT file, but a text file is expected here.")
    if len(raw) > most:
        raise FlowError(f"{path} is larger than the limit of {most} bytes.")
    encoding = signatures.marked_encoding(raw) or "utf-8"
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise FlowError(
            f"{path}, line {line}, is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A config file's keys, with the paths in it taken relative to the file."""
    text = read_text(path, limits.CONFIG_BYTES)
    try:
        data = loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FlowError(f"{path} is not valid TOML: {_explained(text, str(error))}") from None
    folder = os.path.dirname(path)
    return _anchor(data, "", folder) if folder else data


def _explained(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if line.lstrip().startswith(("```", "~~~")):
        return f"line {place and place[1]} is a Markdown code fence. Delete the fences before and after the config."
    for character in re.findall(r"[^\S \t]|[\u200b\u2060\ufeff]", line)[:1]:
        name = unicodedata.name(character, "control character").lower()
        return (
            f"line {place and place[1]} has a {name} (U+{ord(character):04X}), as text copied from a web page often "
            f"does. "
            "Type a plain space there."
        )
    quoted = f" in {line.strip()[:80]!r}" if place else ""
    return (
        f"{error}{quoted}. Text and expressions need straight quotes, true and false are in lower case, "
        "and a number is 0.5, not .5 or 0,5."
    )


def beside(name: str, folder: str, pattern: bool = False) -> str:
    """A path or pattern that is relative to `folder`; URLs and absolute paths stay."""
    if not name or "://" in name:
        return name
    if name.startswith("@"):
        return "@" + beside(name[1:], folder)
    name = os.path.expanduser(name)
    literal = os.path.join(folder, name)
    return (
        os.path.join(glob.escape(folder), name)
        if pattern and not os.path.exists(literal)
        else literal
    )


def _anchor(value: Any, key: str, folder: str) -> Any:
    if key == "observables":
        return value
    if isinstance(value, dict):
        return {name: _anchor(each, name, folder) for name, each in value.items()}
    if isinstance(value, list):
        return [_anchor(each, key, folder) for each in value]
    if isinstance(value, str) and (
        key in ("files", "file", "flatten")
        or (key == "calibration" and value not in ("auto", "none"))
    ):
        return beside(value, folder, pattern=key == "files")
    return value


def keyed(table: Any, defaults: bool = False) -> dict[str, Any]:
    """A mapping or a config table as a dict."""
    if isinstance(table, BaseModel):
        given = table.model_fields_set | {"flatten"}
        return {key: value for key, value in table if defaults or key in given}
    return {str(key): value for key, value in table.items()}


def plain(value: Any, defaults: bool = False) -> Any:
    """Only what TOML has: text keys, lists, Python numbers, and no None."""
    if isinstance(value, Mapping | BaseModel):
        return {
            key: plain(each, defaults)
            for key, each in keyed(value, defaults).items()
            if each is not None
        }
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(each, defaults) for each in value]
    return str(value) if isinstance(value, Path) else value
