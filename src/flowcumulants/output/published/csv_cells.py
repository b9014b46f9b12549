"""The cells of a CSV file, whichever separator and decimal mark a spreadsheet gave it."""

import csv
import re
from itertools import chain
from typing import NamedTuple

from ...errors import FlowError
from .numbers import cleaned, is_number

_SEPARATORS = "\t;,| "  # the first wins a tie, since "0,5;0,1" has two numbers either way
_WITH_COMMA = re.compile(r"[-+±]?\d*,\d+([eE][-+]?\d+)?\s*%?")
_WITH_POINT = re.compile(r"[-+±]?\d*\.\d+([eE][-+]?\d+)?\s*%?")
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_RANGE_WITH_COMMAS = re.compile(r"-?\d+(,\d+)?\s*(-|–|to|TO)\s*-?\d+(,\d+)?\D*")
_FAILED_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # a spreadsheet's, such as #N/A or #REF!
# HEPData writes a description as it is, with its line breaks, commas and quotation marks.
_DESCRIPTION = re.compile(
    r'^"?#: description:.*\n(?:(?!"?#:).*\n)*(?="?#: data_file:)', re.MULTILINE | re.IGNORECASE
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # with no empty ones at the end

    @property
    def is_comment(self) -> bool:
        first = next(filter(None, self.cells))
        return first.startswith("#") and not _FAILED_CELL.fullmatch(first)


def looks_numeric(cell: str) -> bool:
    return is_number(cell) or bool(_WITH_COMMA.fullmatch(cell))


def _split(text: str, separator: str) -> list[Row]:
    """Give the rows that are not empty."""
    rows = []
    lines = enumerate(text.split("\n"), 1)
    for line_number, line in lines:
        # A quotation mark in a comment must not swallow the lines after it.
        following = () if line.startswith("#") else (f"{later}\n" for _, later in lines)
        reader = csv.reader(
            chain([f"{line}\n"], following), delimiter=separator, skipinitialspace=True
        )
        try:
            cells = [" ".join(cleaned(cell).split()) for cell in next(reader, [])]
        except csv.Error:
            raise FlowError(f"line {line_number} opens a cell that does not end.") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line_number, cells))
    return rows


def _numbers_in(rows: list[Row]) -> int:
    """Count the numbers in the rows that were split at all."""
    split = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
    return sum(looks_numeric(cell) for row in split for cell in row.cells)


def _best_split(text: str) -> list[Row]:
    """Split at the separator that gives the most numbers."""
    splits = [_split(text, separator) for separator in _SEPARATORS if separator in text]
    return max(splits, key=_numbers_in, default=[])


def _with_decimal_points(rows: list[Row]) -> list[Row]:
    """Turn decimal commas into points. A number such as 1,234 needs others to tell what it is."""
    cells = [cell for row in rows if not row.is_comment for cell in row.cells]
    clear = [cell for cell in cells if not _PERHAPS_THOUSANDS.fullmatch(cell)]
    has_commas = any(map(_WITH_COMMA.fullmatch, clear))
    has_points = any(map(_WITH_POINT.fullmatch, clear))

    def converted(cell: str, row: Row) -> str:
        if _PERHAPS_THOUSANDS.fullmatch(cell) and not row.is_comment:
            is_clear = has_commas and not has_points if "," in cell else not has_commas
            if not is_clear:
                raise FlowError(
                    f"in line {row.line}, {cell} may have a decimal mark or a mark for thousands. "
                    "Save the table with one kind of decimal mark, and none for thousands."
                )
        if _WITH_COMMA.fullmatch(cell) or _RANGE_WITH_COMMAS.fullmatch(cell):
            return cell.replace(",", ".")
        return cell

    return [Row(row.line, [converted(cell, row) for cell in row.cells]) for row in rows]


def rows_of(text: str) -> list[Row]:
    """Give the rows that are not empty, with decimal points in their numbers."""
    text = _DESCRIPTION.sub(lambda found: "\n" * found[0].count("\n"), text)
    rows = _best_split(text)
    if not _numbers_in(rows):
        # A spreadsheet that expects another separator saves each line as one quoted cell.
        lines = [re.sub(r'^"(.*)"[,;]*$', r"\1", line) for line in text.split("\n")]
        rows = _best_split("\n".join(lines).replace('""', '"'))
    return _with_decimal_points(rows)
