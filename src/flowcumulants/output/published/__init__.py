"""Published data: a table from HEPData as YAML, JSON or CSV, or a YODA file."""

import re

from ...errors import FlowError, listing
from .column import Published
from .csv_table import from_csv
from .numbers import number_range
from .text import text_of
from .yaml_table import from_json, from_yaml
from .yoda_file import from_yoda

__all__ = ["Published", "choices", "number_range", "pick", "read_published"]

_MOST_CHOICES = 30


def _columns(text: str) -> list[Published]:
    """Tell the format from the text, and read its columns."""
    if re.search(r"^[ \t#]*BEGIN[ \t]+YODA_", text, re.MULTILINE):
        return from_yoda(text)
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise FlowError("it is a web page or XML. Download the table as YAML, CSV or YODA.")
    if re.match(r'\s*\{\s*"', text):
        return from_json(text)
    if re.search(r"""dependent_variables["']?\s*:""", text):
        return from_yaml(text)
    if re.search(r"^data_file\s*:", text, re.MULTILINE):
        raise FlowError("it lists a record's tables. Give the data_file of one of them.")
    return from_csv(text)


def read_published(path: str) -> list[Published]:
    """Read all columns of a file, in its order.

    A column that has no numbers, or cannot be read, keeps its place. It has no points, and its
    `remarks` say why. A file with only such columns is refused.
    """
    text = text_of(path)
    try:
        columns = _columns(text)
    except FlowError as error:
        raise FlowError(f"{path}: {error}") from None
    if not columns:
        raise FlowError(
            f"{path} is neither our ROOT file, nor a table of numbers from HEPData as YAML, JSON "
            "or CSV, nor a YODA file."
        )
    if not any(len(column.values) for column in columns):
        reasons = dict.fromkeys(remark for column in columns for remark in column.remarks)
        raise FlowError(f"{path}: {'; '.join(list(reasons)[:3])}.")
    return columns


def choices(columns: list[Published], among: list[int] | None = None) -> str:
    """List columns with their numbers, which start at 1. `among` has the numbers of some."""
    numbers = among or range(1, len(columns) + 1)
    return listing((f"{number} ({columns[number - 1].title})" for number in numbers), _MOST_CHOICES)


def _with_header(columns: list[Published], header: str) -> list[int]:
    """Find a header as it is written, or else whatever its case, its spaces and its unit."""

    def loosely(text: str) -> str:
        return re.sub(r"\s|\[[^\[\]]*\]$", "", text).casefold()

    numbered = list(enumerate(columns, 1))
    exact = [number for number, column in numbered if column.name == header]
    return exact or [
        number for number, column in numbered if loosely(column.name) == loosely(header)
    ]


def _at_path(columns: list[Published], path: str) -> list[int]:
    """Find a YODA object by its whole path, or else by its last parts."""
    numbered = list(enumerate(columns, 1))
    exact = [number for number, column in numbered if column.path == path]
    ending = "/" + path.lstrip("/")
    return exact or [number for number, column in numbered if column.path.endswith(ending)]


def pick(columns: list[Published], column: int | str | None, path: str | None) -> Published:
    """Pick one column.

    Args:
        columns: All columns of a file.
        column: The column's number, which starts at 1, or its header.
        path: The path of a YODA object, or the end of it.

    Raises:
        FlowError: If none fits or several do, or if the one that fits has no points.
    """
    numbers = list(range(1, len(columns) + 1))
    asked = []
    if isinstance(column, str) and re.fullmatch(r"-?[0-9]{1,9}", column):
        column = int(column)
    if column is not None:
        fitting = [column] if isinstance(column, int) else _with_header(columns, column)
        numbers = [number for number in numbers if number in fitting]
        asked.append(f"column {column!r}")
    if path is not None:
        fitting = _at_path(columns, path)
        numbers = [number for number in numbers if number in fitting]
        asked.append(f"path {path!r}")
    what = " with ".join(asked)
    if not numbers:
        raise FlowError(f"there is no {what}. The columns are {choices(columns)}.")
    if len(numbers) > 1:
        start = f"{what} fits" if asked else "there are"
        raise FlowError(
            f"{start} {len(numbers)} columns: {choices(columns, numbers)}. Pick one by its number."
        )
    (number,) = numbers
    picked = columns[number - 1]
    if not len(picked.values):
        raise FlowError(f"column {choices(columns, numbers)}: {'; '.join(picked.remarks)}.")
    return picked
