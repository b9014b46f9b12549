"""The verdict on one cell."""

import re
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from flowcumulants import Results
from flowcumulants.notes import Note

from . import columns
from .columns import Hardship
from .rows import Row

ERRORS = 3.5


class Expected(NamedTuple):
    """The range in which a result may lie by its definition. For most, it is one point."""

    low: float
    high: float
    scatter: float = 0.0  # between sets of hydro events; an error below half of it is wrong

    def nearest(self, value: float | None) -> float:
        return min(max(value or self.low, self.low), self.high)


class Verdict(Enum):
    """The values are the table's marks."""

    RIGHT = "✓"
    WARNED = "w"  # off or undefined, and the results say so
    BY_DEFINITION = "d"  # off, since it measures this kind of nonflow
    WEAK = "†"  # the results mark it as undefined or not established
    BY_CHANCE = "*"  # it failed, and passed with each of two further seeds
    WRONG = "WRONG"
    NOISY = "NOISY"  # a warning in spite of the advised settings
    COARSE = "COARSE"  # its error would hide a bias

    @property
    def passes(self) -> bool:
        return len(self.value) == 1


@dataclass(frozen=True)
class Cell:
    row: str  # its title
    column: str
    setting: str
    verdict: Verdict
    value: float | None
    error: float | None
    truth: float  # of a range, the point that is nearest to the value
    warnings: tuple[str, ...]  # those that concern it

    def __str__(self) -> str:
        found = "undefined"
        if self.value is not None and self.error:
            pull = (self.value - self.truth) / self.error
            off = self.value / self.truth - 1
            found = f"{self.value:.4g} ± {self.error:.2g} ({off:+.1%}, {pull:+.1f} errors)"
        heading = f"{self.verdict.value} {self.column}, {self.setting}"
        return f"{heading}: {self.row} = {found}; truth {self.truth:.4g}"


# Kinds of warning that plainly concern more than the results that they name.
_OF_ALL_RESULTS = {"oversampled", "few subsamples", "few events"}
_OF_A_DETECTOR = {
    "changing acceptance",
    "placeholder",
    "uneven plane",
    "unfactorised",
    "uneven in pT",
}
_OF_WEAK_SIGNALS = {
    "not established",
    "observable not established",
}  # the rows' own mark tells that
_DETECTORS = (*columns.STORED, "front", "back", "lambda")


def _has_word(text: str, word: str) -> bool:
    return re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text) is not None


def names(note: Note, row: Row) -> bool:
    """Whether someone who reads this warning learns that it is about this row."""
    text = note.sentence
    if _has_word(text, row.name) or (row.formula and _has_word(text, row.formula)):
        return True
    if note.kind.name in _OF_A_DETECTOR:
        detectors = [name for name in _DETECTORS if re.search(rf"\b{name}", text)]
        if detectors:
            return any(
                name in (row.formula or "") or (name, row.analysis) == ("lambda", "mass")
                for name in detectors
            )
        return True  # it is about the tracks
    return note.kind.name in _OF_ALL_RESULTS


def concerning(results: Results, row: Row, rows: list[Row], setting: str) -> list[Note]:
    """With the advised settings, a warning that names none of the rows counts against all."""
    notes = [
        note
        for note in results.remarks
        if note.is_warning and note.kind.name not in _OF_WEAK_SIGNALS
    ]
    named = [note for note in notes if names(note, row)]
    if setting == "defaults" or row.incurable is Hardship.NONE:
        return named
    return named + [note for note in notes if not any(names(note, each) for each in rows)]


def verdict(
    row: Row,
    hardships: Hardship,
    setting: str,
    found: dict,
    expected: Expected,
    is_warned: bool,
    is_full_size: bool,
) -> Verdict:
    """`found` is the row of the results."""
    may_warn = setting == "defaults" or (row.incurable is not None and row.incurable in hardships)
    if is_warned and not may_warn:
        return Verdict.NOISY
    # Few particles, few hydro events and a wide hole leave large errors, whatever the settings.
    has_large_errors = bool(hardships & (Hardship.FEW | Hardship.OVERSAMPLED | Hardship.HOLE))
    if found["value"] is None or found["error"] is None:
        if may_warn:
            return Verdict.WARNED
        return Verdict.WEAK if has_large_errors else Verdict.WRONG
    truth = expected.nearest(found["value"])
    allowed = ERRORS * found["error"] + row.tolerance * abs(truth)
    is_right = abs(found["value"] - truth) <= allowed and found["error"] >= expected.scatter / 2
    must_be_precise = is_full_size and not has_large_errors
    if must_be_precise and not may_warn and is_right and allowed > row.shows * abs(truth):
        return Verdict.COARSE
    if not found["established"]:
        return Verdict.WEAK
    if is_right:
        return Verdict.RIGHT
    if row.nonflow & hardships:
        return Verdict.BY_DEFINITION
    return Verdict.WARNED if is_warned else Verdict.WRONG


def judge(
    results: Results,
    row: Row,
    rows: list[Row],
    expected: Expected,
    column: str,
    setting: str,
    is_full_size: bool,
) -> Cell:
    """`rows` are all those of this analysis."""
    found = results.select(corrected=True, run=None, variation=None, **row.which)[-1]
    truth = expected.nearest(found["value"])
    notes = concerning(results, row, rows, setting)
    outcome = verdict(
        row, columns.COLUMNS[column], setting, found, expected, bool(notes), is_full_size
    )
    texts = tuple(f"[{note.kind.name}] {note.text}" for note in notes)
    return Cell(row.title, column, setting, outcome, found["value"], found["error"], truth, texts)
