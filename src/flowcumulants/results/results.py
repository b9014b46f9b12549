"""The object that an analysis returns."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from os import PathLike
from typing import TYPE_CHECKING, Any

import boost_histogram as bh
import numpy as np

from ..errors import FlowError, listing, suggest
from ..sums import Sums
from .measurement import EXTRA_COLUMNS, QUANTITIES, Key, Measurement, Note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_KEYS = (
    *Key._fields[:5],
    "centrality",
    "run",
    "selection",
    "axis",
    "bin",
    "value",
    "error",
    *EXTRA_COLUMNS,
)


class Results:
    """The outcome of `analyze` or `finish`."""

    def __init__(self, sums: Sums, runs: list[int], measurements: dict[Key, Measurement], notes: list[Note]) -> None:
        self.sums, self.config, self.runs = sums, sums.config, runs
        self.checks: list[dict[str, Any]] = []  # from `check`
        self.passes: list[dict[str, Any]] = []  # from a two-pass analysis
        self._measurements, self._notes = measurements, notes

    @property
    def events(self) -> int:
        """The number of events used."""
        return self.sums.events

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the numbers."""
        return [note.text for note in self._notes if note.warning]

    @property
    def notes(self) -> list[str]:
        """What was chosen, and why some values are undefined."""
        return [note.text for note in self._notes if not note.warning]

    @property
    def skipped_files(self) -> dict[str, str]:
        return dict(self.sums._skipped)

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out."""
        return self.sums.account

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The tidy table of the JSON file. An undefined value is None."""
        return list(self._iter_rows())

    def select(self, **where: Any) -> list[dict[str, Any]]:
        """The rows with the given values, as in `select(quantity="V", order=4, corrected=True)`."""
        for name in where:
            if name not in ROW_KEYS:
                raise FlowError(f"rows have no key {name!r}.{suggest(name, ROW_KEYS)}")
        where = {name: np.asarray(value).tolist() for name, value in where.items()}
        rows = self._iter_rows(**{name: value for name, value in where.items() if name in Key._fields})
        return [row for row in rows if all(row[name] == value for name, value in where.items())]

    def histogram(
        self,
        quantity: str,
        harmonic: int,
        order: int,
        *,
        selection: str | None = None,
        axis: str | None = None,
        reference_harmonic: int | None = None,
        corrected: bool | None = None,
        centrality: tuple[float, float] | None = None,
        run: int | None = None,
    ) -> bh.Histogram:
        """One quantity against centrality, or against a selection's axis. An undefined bin is 0 ± 0.

        What is left out is filled in where there is no choice; the flow is corrected if it can be,
        and the reference harmonic is the harmonic itself for an even order.
        """
        from ..output.histograms import flow_histogram

        if corrected is None:
            corrected = self.config.acceptance.correct and quantity not in ("c", "d")
        given = Key(quantity, corrected, harmonic, reference_harmonic, order, selection, axis)  # type: ignore[arg-type]
        keys = self._keys(**{name: value for name, value in given._asdict().items() if value is not None})
        keys = [key for key in keys if key.reference_harmonic == harmonic] or keys
        if len(keys) != 1:
            options = listing(
                (tuple(key[2:]) for key in keys or self._keys(quantity=quantity, corrected=corrected)), 12
            )
            raise FlowError(
                f"{'several' if keys else 'no'} results match. As (harmonic, reference_harmonic, order, selection, "
                f"axis), {quantity!r} has: {options or 'nothing; the quantities are ' + listing(QUANTITIES)}."
            )
        classes = self.config.classes
        wanted = classes[0] if centrality is None and (len(classes) == 1 or not keys[0].selection) else centrality
        if (wanted and tuple(wanted)) not in classes:
            raise FlowError(f"give centrality as one of {listing(classes, 20)}.")
        if run is not None and run not in self.runs:
            raise FlowError(f"there is no run {run}. The runs are: {listing(self.runs) or 'not told apart'}.")
        place = classes.index(wanted and (wanted[0], wanted[1]))
        return flow_histogram(self, keys[0], place, 0 if run is None else 1 + self.runs.index(run), "math")

    def write(self, path: str | PathLike[str]) -> None:
        """Write the ROOT file: results, acceptance, sums and config."""
        from ..output.results_file import write_results

        write_results(self, path)

    def to_json(self, path: str | PathLike[str]) -> None:
        from ..output.tables import write_json

        write_json(self, path)

    def to_csv(self, path: str | PathLike[str]) -> None:
        from ..output.tables import write_csv

        write_csv(self, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "dict[str, Figure]":
        """The figures, by name. With a path, also write them: one PDF, or a PNG for each."""
        from ..output.plot import plot

        return plot(self, path)

    def __str__(self) -> str:
        from ..output.terminal import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from ..output.terminal import as_html

        return as_html(self)

    def _keys(self, **where: Any) -> list[Key]:
        keys = (key for key in self._measurements if key.quantity in QUANTITIES)
        return [key for key in keys if all(getattr(key, name) == value for name, value in where.items())]

    def _edges(self, key: Key) -> list[list[float]]:
        if key.selection is None or key.axis is None:
            return []
        return [getattr(self.config.differential[key.selection], axis) for axis in key.axis.split("_")]

    def _iter_rows(self, **where: Any) -> Iterator[dict[str, Any]]:
        for key in self._keys(**where):
            columns = self._measurements[key].columns
            cells = product(*(map(list, pairwise(edges)) for edges in self._edges(key)))
            bins = [None if not cell else cell[0] if len(cell) == 1 else list(cell) for cell in cells]
            template = dict.fromkeys(ROW_KEYS) | key._asdict()
            numbers = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
            places = product(self.config.classes, [None, *self.runs], bins)
            for (limits, run, cell), values in zip(places, numbers, strict=True):
                row: dict[str, Any] = template | {"centrality": limits and list(limits), "run": run, "bin": cell}
                row.update((name, value) for name, value in zip(columns, values, strict=True) if value == value)
                if row["particles"] is not None:
                    row["particles"] = round(row["particles"])
                yield row
