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
from ..expressions.substitution import Expanded
from ..files import signatures
from .lookups import NamedLookup

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

loads = tomllib.loads
dumps = tomli_w.dumps


def read_text(path: str | os.PathLike[str], most: int) -> str:
    """Read a text file of at most `most` bytes, whatever its byte-order mark and line ends."""
    try:
        with open(path, "rb") as stream:
            raw = stream.read(most + 1)
    except OSError as error:
        raise FlowError(f"cannot read {path}: {error.strerror}.") from None
    if kind := signatures.binary_kind(raw):
        raise FlowError(f"{path} is {kind}, but a text file is expected here.")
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
    """Read a config file's keys. The paths in it are taken relative to the file."""
    text = read_text(path, limits.CONFIG_BYTES)
    try:
        data = loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FlowError(f"{path} is not valid TOML: {_explained(text, str(error))}") from None
    folder = os.path.dirname(path)
    return _with_paths_beside(data, "", folder) if folder else data


_TOML_ADVICE = (
    "Text and expressions need straight quotes, true and false are in lower case, and a number "
    "is 0.5, not .5 or 0,5."
)
_UNUSUAL_SPACE = r"[^\S \t]|[\u200b\u2060\ufeff]"


def _explained(text: str, error: str) -> str:
    """Turn the TOML parser's error into a sentence that says what to change in the text."""
    position = re.search(r"line (\d+)", error)
    if not position:
        return f"{error}. {_TOML_ADVICE}"
    number = int(position[1])
    line = text.split("\n")[number - 1]
    if line.lstrip().startswith(("```", "~~~")):
        return (
            f"line {number} is a Markdown code fence. Delete the fences before and after the "
            "config."
        )
    space = re.search(_UNUSUAL_SPACE, line)
    if space:
        name = unicodedata.name(space[0], "control character").lower()
        return (
            f"line {number} has a {name} (U+{ord(space[0]):04X}), as text copied from a web page "
            "often does. Type a plain space there."
        )
    return f"{error} in {line.strip()[:80]!r}. {_TOML_ADVICE}"


def beside(name: str, folder: str, pattern: bool = False) -> str:
    """Return a path that was given relative to `folder`. URLs, absolute paths and "-" stay.

    With `pattern`, the name may hold wildcards, while those in the folder's name are escaped.
    """
    if name in ("", "-") or "://" in name:
        return name
    if name.startswith("@"):
        return "@" + beside(name[1:], folder)
    name = os.path.expanduser(name)
    literal = os.path.join(folder, name)
    if pattern and not os.path.exists(literal):
        return os.path.join(glob.escape(folder), name)
    return literal


def _is_path(key: str, value: str) -> bool:
    if key == "calibration":
        return value not in ("auto", "none")
    return key in ("files", "file", "flatten")


def _with_file_beside(entry: Any, folder: str) -> Any:
    if isinstance(entry, dict) and isinstance(entry.get("file"), str):
        return entry | {"file": beside(entry["file"], folder)}
    return entry


def _with_paths_beside(value: Any, key: str, folder: str) -> Any:
    """Return the value of `key`, with all paths within it taken relative to `folder`."""
    if key == "observables":  # a formula may be called "file"
        return value
    if key == "define" and isinstance(value, dict):  # and so may a name, or an input
        return {name: _with_file_beside(entry, folder) for name, entry in value.items()}
    if isinstance(value, dict):
        return {name: _with_paths_beside(item, name, folder) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_paths_beside(item, key, folder) for item in value]
    if isinstance(value, str) and _is_path(key, value):
        return beside(value, folder, pattern=key == "files")
    return value


def keyed(table: Any, defaults: bool = False) -> dict[str, Any]:
    """Turn a mapping or a config table into a dict, with or without the keys left at default."""
    if not isinstance(table, BaseModel):
        return {key if isinstance(key, str) else str(key): value for key, value in table.items()}
    # A `Flatten` is recognised by its key, so that stays even where it has its default.
    given = table.model_fields_set | {"flatten"}
    return {key: value for key, value in table if defaults or key in given}


def plain(value: Any, defaults: bool = False, with_names: bool = False) -> Any:
    """Convert a value to what TOML has: text keys, lists, Python numbers, and no None.

    `with_names` gives expressions as they were written, with the names of [define] in them.
    """
    if isinstance(value, Expanded | NamedLookup) and with_names:
        return value.written
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping | BaseModel):
        return {
            plain(key, defaults, with_names): plain(item, defaults, with_names)
            for key, item in keyed(value, defaults).items()
            if item is not None
        }
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item, defaults, with_names) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value
