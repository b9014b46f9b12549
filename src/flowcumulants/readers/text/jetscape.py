"""JETSCAPE's final states: version 1, and the later ones whose event lines are pairs of a key and a value."""

import re

import numpy as np

from ...core.hints import Array
from ..model import HOLES, ModelEvents
from .base import Format, rows_under
from .lines import Lines

_COLUMNS = {"species": 1, "status": 2, "energy": 3, "px": 4, "py": 5, "pz": 6}
_FIRST_VERSION = re.compile(r"#\s*\S+\s+Event(\d+)ID\s")
_EVENT = re.compile(rf"#\s*Event\s|{_FIRST_VERSION.pattern}")
_NAMES = {"Event": "event", "EPangle": "psi_rp", "N_hadrons": "count", "N_partons": "count"}


class Jetscape(Format):
    name = "JETSCAPE"

    def __init__(self, head: Lines) -> None:
        self._keys = {"event", "psi_rp", "count"}
        for line in self.starts(head)[:1].tolist():
            self._keys |= set(_event_values(head, line))
        self.has_weights = "weight" in self._keys

    @staticmethod
    def recognises(head: list[list[str]]) -> bool:
        return head[0][:2] == ["#", "JETSCAPE_FINAL_STATE"] or bool(
            _FIRST_VERSION.match(" ".join(head[0]))
        )

    def starts(self, lines: Lines) -> Array:
        return np.array(
            [line for line in lines.marked("#").tolist() if _EVENT.match(lines.text(line))],
            np.int64,
        )

    def events(self, lines: Lines) -> ModelEvents:
        headers = self.starts(lines)
        told = [_event_values(lines, line) for line in headers.tolist()]
        events = {
            key: np.array([each.get(key, np.nan) for each in told]) for key in sorted(self._keys)
        }
        rows, offsets = rows_under(
            lines, headers, events.pop("count"), np.setdiff1d(lines.marked("#"), headers)
        )
        particles = lines.table(rows, _COLUMNS)
        return ModelEvents(particles, offsets, events).keep(particles["status"] >= 0, HOLES)


def _event_values(lines: Lines, line: int) -> dict[str, float]:
    words, numbers = lines.words(line), lines.numbers(line)
    if (first := _FIRST_VERSION.match(lines.text(line))) and len(numbers) > 3:
        return {"psi_rp": numbers[1], "event": float(first[1]), "count": numbers[3]}
    return {
        _NAMES.get(key, key): value for key, value in zip(words[1::2], numbers[2::2], strict=False)
    }
