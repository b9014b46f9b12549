"""The object that an analysis returns."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise, product
from os import PathLike
from typing import TYPE_CHECKING, Any

import boost_histogram as bh
import numpy as np

from ..core.hints import Array
from ..errors import FlowError, listing, suggest
from ..math.jackknife import Jackknife
from ..notes import Note
from ..sums import Sums
from .measurement import Key, Measurement
from .sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_KEYS = (
    "quantity", "corrected", "harmonic", "reference_harmonic", "order", "centrality", "run", "selection", "axis", "bin",
    "value", "error", "chi", "chi_error", "paper_error", "nonflow_scale", "particles",
    "name", "shape", "component", "variation", "established", "weight", "difference", "difference_error", "systematic",
)  # fmt: skip


class Results:
    """The outcome of `analyze` or `finish`. docs/api.md lists the members that are public."""

    def __init__(
        self,
        sums: Sums,
        runs: list[int],
        measurements: dict[Key, Measurement],
        jackknives: list[Jackknife],
        remarks: list[Note],
        sketches: list[Sketch],
    ) -> None:
        self.sums, self.config, self.runs = sums, sums.config, runs
        self.checks: list[dict[str, Any]] = []  # from `check`
        self.passes: list[dict[str, Any]] = []  # from a two-pass analysis
        self.measurements, self.remarks, self.sketches = measurements, remarks, sketches
        self.jackknives = jackknives  # for each class

    @property
    def events(self) -> int:
        """The number of events used."""
        return self.sums.events

    @property
    def effective_events(self) -> float:
        """(ΣW)²/ΣW², the number of unweighted events that would be as precise."""
        return self.sums.effective_events

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the numbers, the worst first."""
        return [note.text for note in self.remarks if note.is_warning]

    @property
    def notes(self) -> list[str]:
        """What was chosen, and why some values are undefined."""
        return [note.text for note in self.remarks if not note.is_warning]

    @property
    def skipped_files(self) -> dict[str, str]:
        return self.sums.contents.skipped_files

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out."""
        return self.sums.account

    @property
    def formulas(self) -> dict[str, str]:
        """What each observable was expanded to."""
        return {
            str(each.key.name): each.description.formula
            for each in self.matching()
            if each.description.formula
        }

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The tidy table of the JSON file. An undefined value is None."""
        return [row for each in self.matching(variation=...) for row in self.rows_of(each)]

    def select(self, **where: Any) -> list[dict[str, Any]]:
        """The rows with the given values, as in `select(quantity="V", order=4, corrected=True)`."""
        for name in where:
            if name not in ROW_KEYS:
                raise FlowError(f"rows have no key {name!r}.{suggest(name, ROW_KEYS)}")
        where = {name: np.asarray(value).tolist() for name, value in where.items()}
        found = self.matching(
            **{"variation": ...}
            | {name: value for name, value in where.items() if name in Key._fields}
        )
        rows = (row for each in found for row in self.rows_of(each))
        return [row for row in rows if all(row[name] == value for name, value in where.items())]

    def covariance(self, rows: Iterable[Mapping[str, Any]]) -> Array:
        """The statistical covariance of any rows, as (row, row). It is NaN where a row has no error."""
        found = [self._shifts(row) for row in rows]
        classes = np.array([place for place, _ in found], int)
        shifts = np.array([each for _, each in found]).reshape(
            len(found), self.config.events.subsamples
        )
        matrix = np.zeros((len(found), len(found)))  # different classes have different events
        for place in np.unique(classes):
            matrix[np.ix_(classes == place, classes == place)] = self.jackknives[place].covariance(
                shifts[classes == place].T
            )
        undefined = np.isnan(np.diag(matrix))
        return np.where(undefined | undefined[:, None], np.nan, matrix)

    def _shifts(self, row: Mapping[str, Any]) -> tuple[int, Array]:
        """A row's class, and its replicas less its value."""
        try:
            measurement = self.measurements[Key(*(row.get(name) for name in Key._fields))]  # type: ignore[arg-type]
            place = self.config.event_class_of(row)
            cell = np.reshape(row["bin"] or [], (-1, 2))
            bins = tuple(
                axis.edges.index(low) for axis, (low, _) in zip(measurement.axes, cell, strict=True)
            )
            if row["run"] is None:
                replicas = np.moveaxis(measurement.replicas[place], 0, -1)[bins]
                return place, replicas[1:] - replicas[0]
            assert measurement.run_shifts is not None
            return place, np.moveaxis(measurement.run_shifts[place], 0, -1)[
                measurement.runs.index(row["run"])
            ][bins]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise FlowError(
                f"covariance takes rows of these results, as `select` gives them, not {row!r:.200}."
            ) from None

    def histogram(
        self,
        quantity: str,
        harmonic: int | None = None,
        order: int | None = None,
        *,
        selection: str | None = None,
        axis: str | None = None,
        reference_harmonic: int | None = None,
        corrected: bool | None = None,
        centrality: tuple[float, float] | None = None,
        run: int | None = None,
        name: str | None = None,
        shape: tuple[float, float] | None = None,
        component: str | None = None,
        variation: str | None = None,
    ) -> bh.Histogram:
        """One quantity against centrality, or against a selection's axis. An undefined bin is 0 ± 0.

        What is left out is filled in where there is no choice; the flow is corrected if it can be,
        and the reference harmonic is the harmonic itself for an even order.
        """
        from ..output.histograms import flow_histogram

        given = Key(
            quantity, False, harmonic, reference_harmonic, order, selection, axis, name, component
        )._asdict()
        where = {
            key: value for key, value in given.items() if value is not None and key != "corrected"
        } | {"variation": variation}
        found = (
            self.best(**where) if corrected is None else self.matching(**where, corrected=corrected)
        )
        found = [each for each in found if each.key.reference_harmonic == harmonic] or found
        found = [each for each in found if each.key.component == component] or found
        if len(found) != 1:
            options = listing(
                (tuple(each.key[2:8]) for each in found or self.best(quantity=quantity)), 12
            )
            quantities = listing(dict.fromkeys(each.key.quantity for each in self.matching()))
            raise FlowError(
                f"{'several' if found else 'no'} results match. As (harmonic, reference_harmonic, order, selection, "
                f"axis, name), {quantity!r} has: {options or 'nothing; the quantities are ' + quantities}."
            )
        (measurement,), config = found, self.config
        if centrality is None and (len(config.classes) == 1 or not measurement.axes):
            centrality = config.classes[0]
        for key, wanted, known in (
            ("centrality", centrality, config.classes),
            ("shape", shape, config.shapes),
        ):
            if (wanted and tuple(wanted)) not in known:
                raise FlowError(f"give {key} as one of {listing(known, 20)}.")
        if run is not None and run not in measurement.runs:
            raise FlowError(
                f"there is no run {run}. The runs are: {listing(measurement.runs) or 'not told apart'}."
            )
        place = config.event_classes.index(
            (centrality and (centrality[0], centrality[1]), shape and (shape[0], shape[1]))
        )
        return flow_histogram(
            config,
            measurement,
            place,
            0 if run is None else 1 + measurement.runs.index(run),
            "math",
        )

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

    def plot(
        self, path: str | PathLike[str] | None = None, *, style: str | None = None
    ) -> "dict[str, Figure]":
        """The figures, by name. With a path, also write them: one PDF, or a PNG for each."""
        from ..output.plot import plot

        return plot(self, path, style)

    def __str__(self) -> str:
        from ..output.terminal import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from ..output.terminal import as_html

        return as_html(self)

    def matching(self, **where: Any) -> list[Measurement]:
        """The measurements that have rows, and these values in their keys. They are the nominal ones,
        unless `variation` names another, or is ... for all."""
        wanted = {
            name: value for name, value in ({"variation": None} | where).items() if value is not ...
        }
        every = (each for each in self.measurements.values() if each.description.in_rows)
        return [
            each
            for each in every
            if all(getattr(each.key, name) == value for name, value in wanted.items())
        ]

    def best(self, **where: Any) -> list[Measurement]:
        """Like `matching`, without the raw twins of corrected measurements."""
        return [
            each
            for each in self.matching(**where)
            if each.key.corrected or each.key._replace(corrected=True) not in self.measurements
        ]

    def rows_of(self, measurement: Measurement) -> Iterator[dict[str, Any]]:
        columns = measurement.columns
        cells = product(*(map(list, pairwise(axis.edges)) for axis in measurement.axes))
        bins = [None if not cell else cell[0] if len(cell) == 1 else list(cell) for cell in cells]
        template = (
            dict.fromkeys(ROW_KEYS)
            | measurement.key._asdict()
            | {"weight": measurement.description.weight}
        )
        numbers = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
        places = product(self.config.event_classes, [None, *measurement.runs], bins)
        for ((centrality, shape), run, cell), values in zip(places, numbers, strict=True):
            row: dict[str, Any] = template | {"run": run, "bin": cell}
            row.update(centrality=centrality and list(centrality), shape=shape and list(shape))
            row.update(
                (name, value) for name, value in zip(columns, values, strict=True) if value == value
            )
            row["established"] = bool(row["established"])
            if row["particles"] is not None:
                row["particles"] = round(row["particles"])
            yield row
