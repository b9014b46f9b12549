"""The object that an analysis returns."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import boost_histogram as bh
import numpy as np

from ..core.hints import Array
from ..errors import FlowError, listing, suggest
from ..math.jackknife import Jackknife
from ..notes import Note
from ..sums import Sums
from ..sums.control import cut_flow
from .covariance import covariance_of
from .finding import find_class, find_measurement
from .measurement import Key, Measurement
from .rows import ROW_KEYS, measurement_rows
from .sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Results:
    """Flow with its errors: the outcome of `analyze`, `finish` or `check`.

    Results print as tables, in a terminal and in a notebook. Only those functions make them.

    Attributes:
        config: The config, with the numbers that were settled from the data.
        sums: The sums that the results were made from.
        runs: The numbers of the runs that have values of their own.
        checks: A dict for each consistency check. Only `check` fills it.
        passes: χ before and after the weights of a two-pass analysis, for each harmonic and class.
        datasets: With [datasets], the results of each alone, by name.

    Examples:
        >>> results = fc.analyze(events, config)
        >>> (row,) = results.select(quantity="V", order=2, corrected=True)
        >>> abs(row["value"] - 0.1) < 3 * row["error"]
        True
    """

    def __init__(
        self,
        sums: Sums,
        runs: list[int],
        measurements: dict[Key, Measurement],
        jackknives: list[Jackknife],
        remarks: list[Note],
        sketches: list[Sketch],
    ) -> None:
        self.sums = sums
        self.config = sums.config
        self.runs = runs
        self.checks: list[dict[str, Any]] = []
        self.passes: list[dict[str, Any]] = []
        self.measurements = measurements
        self.jackknives = jackknives  # for each class
        self.remarks = remarks
        self.sketches = sketches
        self.datasets: dict[str, Results] = {}
        self.derived: list[Results] = []  # of outer formulas and fits, with classes of their own
        self.formula_parts: dict[Key, Measurement] = {}  # kept until those are evaluated

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. One of format 2 lacks the last attributes."""
        self.__dict__ = {"datasets": {}, "derived": [], "formula_parts": {}} | state

    @property
    def sections(self) -> "list[Results]":
        """These results and all within them. `matching` and `best` look at only one of those."""
        of_datasets = [section for one in self.datasets.values() for section in one.sections]
        return [*(of_datasets or [self]), *self.derived]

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
        """The files that `skip_bad_files` passed over, each with the reason."""
        return self.sums.contents.skipped_files

    @property
    def account(self) -> dict[str, Any]:
        """How many events and particles were read and used, and why the others were left out."""
        return self.sums.account

    @property
    def cut_flow(self) -> list[dict[str, Any]]:
        """A dict {of, cut, passed} for each term of each cut. Sums of older formats have none."""
        if self.datasets:
            named = self.datasets.items()
            return [step | {"dataset": name} for name, one in named for step in one.cut_flow]
        contents = self.sums.contents
        return [] if contents.formats else cut_flow(contents.nominal, self.config)

    @property
    def histograms(self) -> dict[str, bh.Histogram]:
        """Those of [histograms]: NAME counts what was used, and NAME_before what was read."""
        from ..output.control import control_histograms

        if not self.datasets:
            return dict(control_histograms(self, "math"))
        named = self.datasets.items()
        return {f"{name}/{key}": h for name, one in named for key, h in one.histograms.items()}

    @property
    def formulas(self) -> dict[str, str]:
        """What each observable was expanded to, by its name."""
        expanded = {}
        for measurement in [one for section in self.sections for one in section.matching()]:
            if measurement.description.formula:
                expanded[str(measurement.key.name)] = measurement.description.formula
        return expanded

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each value, as in the JSON file. An undefined number is None."""
        return self.select()

    def select(self, **where: Any) -> list[dict[str, Any]]:
        """Pick the rows that have the given values.

        Args:
            **where: Keys of the rows, each with the value that is wanted. Variations are
                included, unless `variation=None` picks the nominal rows.

        Returns:
            The rows, as dicts.

        Raises:
            FlowError: If rows have no such key.

        Examples:
            >>> [row["order"] for row in results.select(quantity="V", corrected=True)]
            [2, 4]
        """
        for name in where:
            if name not in ROW_KEYS:
                raise FlowError(f"rows have no key {name!r}.{suggest(name, ROW_KEYS)}")
        # Rows hold lists and Python numbers, where the caller may give tuples and NumPy's.
        where = {name: np.asarray(value).tolist() for name, value in where.items()}
        in_key = {name: value for name, value in where.items() if name in Key._fields}
        in_key.setdefault("variation", ...)
        rows: list[dict[str, Any]] = []
        for section in self.sections:
            for measurement in section.matching(**in_key):
                rows += section.rows_of(measurement)
        return [row for row in rows if all(row[name] == value for name, value in where.items())]

    def covariance(self, rows: Iterable[Mapping[str, Any]]) -> Array:
        """Compute the statistical covariance of any rows, from their jackknife replicas.

        Args:
            rows: Rows of these results, as `select` gives them.

        Returns:
            The matrix (row, row). It is NaN where a row has no error, and zero between ordinary
            results of different classes or data sets, which have different events.

        Raises:
            FlowError: If one of the rows is not from these results.

        Examples:
            >>> results.covariance(results.select(quantity="V", corrected=True)).shape
            (2, 2)
        """
        return covariance_of(self, rows)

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
        centrality: tuple[float, float] | float | None = None,
        run: int | None = None,
        name: str | None = None,
        shape: tuple[float, float] | float | None = None,
        component: str | None = None,
        variation: str | None = None,
        errors: str = "statistical",
        dataset: str | None = None,
    ) -> bh.Histogram:
        """Make a histogram of one quantity against centrality, or against a selection's axis.

        An argument may be left out where there is no choice.

        Args:
            quantity: As in the rows: "V" for integrated flow, "v" for differential flow,
                "observable" for a formula, and so on.
            harmonic: The harmonic of the flow.
            order: The order of the cumulant.
            selection: The name of the particles of interest.
            axis: The selection's axis, such as "pt" or "y".
            reference_harmonic: The harmonic of the reference flow. By default it is `harmonic`,
                if there is such a result.
            corrected: Whether to take the value that is corrected for acceptance. By default
                it is, if there is one.
            centrality: The bounds of the class, or a value inside it, for a quantity with an axis.
            run: A run's number. By default, all runs together.
            name: The name of a formula.
            shape: The same for the event-shape class.
            component: A part of the result, such as "signal" or "background" of a mass fit.
            variation: The name of a variation. By default, the nominal result.
            errors: What the variances hold: "statistical", "systematic", or "total" for both.
            dataset: The name of a data set.

        Returns:
            A boost-histogram with values and variances, which `hist` and `mplhep` take.
            An undefined bin is 0 ± 0.

        Raises:
            FlowError: If no result matches, or several do. The message lists the choices.

        Examples:
            >>> histogram = results.histogram("v", 2, 2, selection="all", axis="pt")
            >>> histogram.axes[0].edges.tolist()
            [0.0, 1.0, 3.0]
        """
        from ..output.histograms import flow_histogram, with_errors_of

        wanted = Key(
            quantity,
            corrected=False,
            harmonic=harmonic,
            reference_harmonic=reference_harmonic,
            order=order,
            selection=selection,
            axis=axis,
            name=name,
            component=component,
            variation=variation,
            dataset=dataset,
        )
        section, measurement = find_measurement(self, wanted, corrected)
        event_class = find_class(section.config, measurement, centrality, shape)
        if run is not None and run not in measurement.runs:
            runs = listing(measurement.runs) or "not told apart"
            raise FlowError(f"there is no run {run}. The runs are: {runs}.")
        run_index = measurement.run_index(run)
        measurement = with_errors_of(measurement, errors)
        config = section.config
        if variation in config.variations:
            config = config.variation(variation)
        return flow_histogram(config, measurement, event_class, run_index, "math")

    def write(self, path: str | PathLike[str], *, sums: bool = True) -> None:
        """Write the ROOT file with the results, the acceptance, the sums and the config.

        Args:
            path: The file to write.
            sums: Without them the file is much smaller, but cannot be merged or finished again.

        Raises:
            FlowError: If the file cannot be written.

        Examples:
            >>> results.write("flow.root")
        """
        from ..output.results_file import write_results

        write_results(self, path, with_sums=sums)

    def to_json(self, path: str | PathLike[str]) -> None:
        """Write the rows as JSON, with the warnings, the account and the config.

        Args:
            path: The file to write.

        Raises:
            FlowError: If the file cannot be written.

        Examples:
            >>> results.to_json("flow.json")
        """
        from ..output.tables import write_json

        write_json(self, path)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the rows as CSV. Each pair of edges becomes two columns.

        Args:
            path: The file to write.

        Raises:
            FlowError: If the file cannot be written.

        Examples:
            >>> results.to_csv("flow.csv")
        """
        from ..output.tables import write_csv

        write_csv(self, path)

    def to_pandas(self) -> "DataFrame":
        """Make a table of the rows, with the columns of the CSV file. This needs pandas.

        Returns:
            The data frame. An undefined number is NaN.

        Raises:
            FlowError: If pandas is not installed.

        Examples:
            >>> table = results.to_pandas()
            >>> table.query("quantity == 'V' and corrected")["order"].tolist()
            [2, 4]
        """
        from ..output.tables import as_data_frame

        return as_data_frame(self)

    def plot(
        self, path: str | PathLike[str] | None = None, *, style: str | None = None
    ) -> "dict[str, Figure]":
        """Draw the results. This needs the extra `[plot]`.

        Args:
            path: Where to write the figures, if at all. A `.pdf` gets all of them. With `.png`,
                each gets a file that has the figure's name added.
            style: One of mplhep's styles, such as "ALICE" or "CMS".

        Returns:
            The Matplotlib figures, by name. Those of [figures] come first.

        Raises:
            FlowError: If the extra is missing, the style or the suffix is unknown, or a file
                cannot be written.

        Examples:
            >>> figures = results.plot()
            >>> figures["V2"].savefig("v2.png")
        """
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
        """Return the measurements that have rows, and that have these values in their keys.

        They are the nominal ones, unless `variation` names another, or is `...` for all.
        """
        where.setdefault("variation", None)
        wanted = {name: value for name, value in where.items() if value is not ...}
        found = []
        for measurement in self.measurements.values():
            key = measurement.key
            matches = all(getattr(key, name) == value for name, value in wanted.items())
            if matches and measurement.description.in_rows:
                found.append(measurement)
        return found

    def is_best(self, measurement: Measurement) -> bool:
        """Whether a measurement is corrected for acceptance, or has no twin that is."""
        key = measurement.key
        return key.corrected or key._replace(corrected=True) not in self.measurements

    def best(self, **where: Any) -> list[Measurement]:
        """Like `matching`, without the raw twins of corrected measurements."""
        return list(filter(self.is_best, self.matching(**where)))

    def rows_of(self, measurement: Measurement) -> Iterator[dict[str, Any]]:
        """Yield the rows of one measurement."""
        return measurement_rows(self.config, measurement)
