"""Event values that the detector may change with, although the config does not declare them.

Those are a branch that is named like a run number, one that is named like the vertex, and the two
halves of each declared vertex bin. With acceptance.pool, the declared runs and vertex bins are
watched too. Each gives the events whole-number labels. The tests in
`drift.py`, `other_detectors.py` and `scales.py` compare their means between those labels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backends.backend import Slots
from ...config import Config
from ...core.columns import Chunk
from ...core.hints import Array
from ...errors import FlowError
from ...expressions.evaluate import real
from ...math.grouping import distinct_rows
from ...readers.event_branches import named_like
from ...selection.selected import Selected
from ...sums.blocks import Sheet
from ...sums.contents import Part

LABEL_KEYS = ("run", "vertex", "label")
"""The keys of a sheet by label: the declared run, the declared vertex bin, and the label."""

POOLED = "pooled"

_RUN_LABELS = 4093  # a prime; run numbers are taken modulo it, so that the sums stay small
_LABELS_PER_UNIT_OF_ASINH_Z = 3.0  # asinh(z) serves centimetres and millimetres alike


class Watched(NamedTuple):
    """One event value in one batch of events.

    Attributes:
        role: "run", "vertex", "vertex half" or `POOLED`.
        branch: The value's expression.
        labels: As (event,).
    """

    role: str
    branch: str
    labels: Array

    def sheet_name(self, prefix: str) -> str:
        return f"{prefix}{self.role}/{self.branch}"

    def slots(self, selected: Selected) -> Slots:
        """Sort the events into rows with the `LABEL_KEYS`."""
        labels = self.labels.astype(np.int64)
        columns = np.array([selected.labels["run"], selected.labels["vertex"], labels])
        if self.role == POOLED:
            columns[:2] = 0
        keys, of_event = distinct_rows(columns.T)
        return Slots(keys, of_event, selected.weights)


def pooled_cells(selected: Selected) -> list[Watched]:
    """Label the events by their run and vertex bin, if acceptance.pool merges those."""
    if not selected.config.acceptance.pool:
        return []
    runs = selected.labels["run"] % _RUN_LABELS
    labels = runs + _RUN_LABELS * selected.labels["vertex"]
    return [Watched(POOLED, "the run or the vertex bin", labels)]


class Watcher:
    """Finds the values to watch in each batch."""

    def __init__(self, config: Config) -> None:
        self._events = config.events
        self._candidates_by_branches: dict[tuple[str, ...], dict[str, list[str]]] = {}

    def _candidates(self, chunk: Chunk) -> dict[str, list[str]]:
        """List the branches that are named like the run and like the vertex, the best first."""
        names = tuple(chunk.names())
        if names not in self._candidates_by_branches:
            by_role = {role: named_like(role, names) for role in ("run", "vertex")}
            self._candidates_by_branches[names] = by_role
        return self._candidates_by_branches[names]

    def watched(self, selected: Selected) -> list[Watched]:
        """Label the events by each value that is worth watching."""
        found = []
        vertex = self._events.vertex
        if vertex:
            centres = np.convolve(vertex.edges, [0.5, 0.5], "valid")
            in_upper_half = selected.class_values["vertex"] > centres[selected.labels["vertex"]]
            found.append(Watched("vertex half", vertex.value, in_upper_half))
        for role, branches in self._candidates(selected.scope.chunk).items():
            if role == "vertex" and vertex:
                continue
            if best := self._best(role, branches, selected):
                found.append(best)
        return found

    def _best(self, role: str, branches: list[str], selected: Selected) -> Watched | None:
        """Take the first of the branches that is an event value, unless it is the declared run.

        Those that are no event values are struck from the list, so that they are tried only once.
        """
        while branches and branches[0] != self._events.run:
            try:
                values = real(selected.event_expression(role, branches[0]))
            except FlowError:  # nobody asked for this branch, so that is no fault
                branches.pop(0)
            else:
                return Watched(role, branches[0], _labels(role, values))
        return None


def _labels(role: str, values: Array) -> Array:
    """Turn run numbers or vertex positions (event,) into a limited number of labels."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if role == "run":
        return values % _RUN_LABELS
    return np.floor(_LABELS_PER_UNIT_OF_ASINH_Z * np.arcsinh(values))


def filled_sheets(part: Part, prefix: str) -> Iterator[tuple[str, str, Sheet]]:
    """Give the role, the branch and the sheet of each value that one test has watched."""
    for name, sheet in part.sheets.items():
        if not name.startswith(prefix):
            continue
        role, _, branch = name.removeprefix(prefix).partition("/")
        if role and branch:
            yield role, sheet.blocks[0].name, sheet


def remedy(role: str, branch: str, labels: Array, size: float) -> str:
    """Say how to declare a value. `labels` are those that occur, and `size` is bias over error."""
    if role == POOLED:
        return (
            'Only correction = "flatten" evens them out, and not if the holes are wide. Add it, or '
            "set acceptance.pool = false."
        )
    if role == "run":
        return f'Set events.run = "{branch}".'
    if role == "vertex half":
        return "Use about twice as many bins in events.vertex."
    ends = np.array([labels.min(), labels.max() + 1])
    low, high = np.sinh(ends / _LABELS_PER_UNIT_OF_ASINH_Z)
    # The larger the bias, the more bins it takes to bring it below the error.
    bins = round(np.clip(0.6 * size, 8, 40))
    edges = f"{{ bins = {bins}, start = {np.floor(low):g}, stop = {np.ceil(high):g} }}"
    return f'Set events.vertex = {{ value = "{branch}", edges = {edges} }}.'
