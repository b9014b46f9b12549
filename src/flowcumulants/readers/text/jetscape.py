"""JETSCAPE's final states."""

import re
from itertools import takewhile

import numpy as np

from ...core import left_out
from ...core.hints import Array
from ..head import Head
from ..model import ModelEvents
from .base import TextFormat, rows_under
from .lines import Lines

_COLUMNS = {"species": 1, "status": 2, "energy": 3, "px": 4, "py": 5, "pz": 6}
_FIRST_VERSION = re.compile(r"#\s*\S+\s+Event(\d+)ID\s")
_EVENT = re.compile(rf"#\s*Event\s|{_FIRST_VERSION.pattern}")
_NAMES = {"Event": "event", "EPangle": "psi_rp", "N_hadrons": "count", "N_partons": "count"}


class Jetscape(TextFormat):
    """Version 1, and the later ones, whose event lines are pairs of a key and a value."""

    name = "JETSCAPE"

    def __init__(self, first_lines: Lines) -> None:
        self._keys = {"event", "psi_rp", "count"}
        headers = self.starts(first_lines)
        if len(headers):
            self._keys.update(_event_values(first_lines, int(headers[0])))
        self.has_weights = "weight" in self._keys

    @staticmethod
    def recognises(head: Head) -> bool:
        """Look for the file's own line, or for a first event with no such line before it."""
        if head.first_line[:2] == ["#", "JETSCAPE_FINAL_STATE"]:
            return True
        if head.first_line[:2] == ["#", "Event"]:
            return "N_hadrons" in head.first_line or "N_partons" in head.first_line
        return bool(_FIRST_VERSION.match(" ".join(head.first_line)))

    def starts(self, lines: Lines) -> Array:
        comments = lines.marked("#").tolist()
        return np.array([line for line in comments if _EVENT.match(lines.text(line))], np.int64)

    def events(self, lines: Lines) -> ModelEvents:
        """Read the events, with every value that the file's first event has, and without holes."""
        headers = self.starts(lines)
        by_event = [_event_values(lines, line) for line in headers.tolist()]
        events = {}
        for key in sorted(self._keys):
            events[key] = np.array([values.get(key, np.nan) for values in by_event])
        comments = np.setdiff1d(lines.marked("#"), headers)
        rows, offsets = rows_under(lines, headers, events.pop("count"), comments)
        particles = lines.table(rows, _COLUMNS)
        chunk = ModelEvents(particles, offsets, events)
        if self.record == "all":
            return chunk
        return chunk.leave_out({left_out.HOLES: particles["status"] < 0})


def _event_values(lines: Lines, line: int) -> dict[str, float]:
    """Read the values in an event's line, under our names."""
    numbers = lines.numbers(line)
    first_version = _FIRST_VERSION.match(lines.text(line))
    if first_version and len(numbers) > 3:
        return {"psi_rp": numbers[1], "event": float(first_version[1]), "count": numbers[3]}
    words = list(takewhile("|".__ne__, lines.words(line)))  # the names of the columns may follow
    keys = [_NAMES.get(key, key) for key in words[1::2]]
    return dict(zip(keys, numbers[2::2], strict=False))
