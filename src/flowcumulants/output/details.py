"""All that the summary leaves out, with filters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.measurement import Measurement
from . import blocks, control
from .blocks import TextBlock
from .terminal import CUMULANTS, Page, in_detail, remarks_of


@dataclass
class Filters:
    """Which results `flowcumulants show` is to print. None lets everything pass."""

    centrality: float | None = None  # a value within the class
    quantity: str | None = None
    harmonic: int | None = None
    order: int | None = None
    selection: str | None = None
    name: str | None = None
    variation: str | None = None
    run: int | None = None
    raw: bool = False

    def measurements(self, results: Results) -> list[Measurement]:
        """Return the measurements that pass. A value that none has is refused."""
        found = results.matching(variation=...)
        for field in ("variation", "quantity", "selection", "name", "harmonic", "order"):
            wanted = getattr(self, field)
            # The variation None is a filter too: it picks the nominal results.
            if wanted is not None or field == "variation":
                found = _having(found, field, wanted)
        if self.quantity is None:
            found = [one for one in found if one.key.quantity not in CUMULANTS]
        if self.run is not None:
            if self.run not in results.runs:
                raise _unknown("run", self.run, results.runs)
            found = [one for one in found if self.run in one.runs]
        if self.raw:
            return [one for one in found if not one.key.corrected]
        return list(filter(results.is_best, found))

    def event_classes(self, results: Results) -> list[int]:
        """Return the indices of the classes that pass."""
        config = results.config
        if self.centrality is None:
            return list(range(len(config.event_classes)))
        found = []
        for index, (limits, _) in enumerate(config.event_classes):
            if limits and limits[0] <= self.centrality < limits[1]:
                found.append(index)
        if not found:
            raise FlowError(
                f"no centrality class holds {self.centrality:g}. The classes are: "
                f"{listing(config.classes, 20)}."
            )
        return found


def _having(measurements: list[Measurement], field: str, wanted: Any) -> list[Measurement]:
    """Keep the measurements whose keys have the wanted value in that field."""
    known = dict.fromkeys(getattr(one.key, field) for one in measurements)
    if wanted is not None and wanted not in known:
        raise _unknown(field, wanted, list(known))
    return [one for one in measurements if getattr(one.key, field) == wanted]


def _unknown(key: str, wanted: Any, known: list[Any]) -> FlowError:
    names = [str(value) for value in known if value is not None]
    hint = suggest(str(wanted), names)
    return FlowError(
        f"no result has {key} {wanted}.{hint} There are: {listing(names, 20) or 'none'}."
    )


def _differences(
    measurements: list[Measurement], event_class: int, run: int
) -> Iterator[TextBlock]:
    """Yield the table of a variation's differences from the nominal values, if there are any."""
    rows = []
    for measurement in measurements:
        if measurement.axes or "difference" not in measurement.columns:
            continue
        difference = measurement.columns["difference"][event_class, run]
        error = measurement.columns["difference_error"][event_class, run]
        rows.append([blocks.heading(measurement), blocks.with_error(difference, error)])
    if rows:
        yield TextBlock("Difference from the nominal value", ["", "difference"], rows)


def _expanded_formulas(measurements: list[Measurement]) -> TextBlock:
    expanded = {str(one.key.name): one.description.formula for one in measurements}
    rows = [[name, text] for name, text in expanded.items() if text]
    return TextBlock("Formulas, expanded", ["", "formula"], rows)


def details(
    results: Results, filters: Filters, formulas: bool = False, sources: bool = False
) -> Page:
    """Make the tables of each class.

    With `formulas` or `sources`, the page has only the expanded formulas or the systematic errors.
    """
    measurements = filters.measurements(results)
    event_classes = filters.event_classes(results)
    tables = []
    if formulas:
        tables.append(_expanded_formulas(measurements))
    if sources:
        if not results.config.variations:
            raise FlowError(
                "these results have no systematic errors. Add [variations] to the config."
            )
        tables += blocks.sources(results, measurements, event_classes)
    if tables:
        return Page(tables, [])

    runs = {measurement.run_index(filters.run) for measurement in measurements}
    for event_class in event_classes:
        for run in runs:
            tables += in_detail(results, measurements, event_class, run)
            tables += _differences(measurements, event_class, run)
    is_filtered = filters != Filters()
    if not is_filtered:
        tables += blocks.sources(results, measurements, event_classes)
        tables += blocks.checks(results)
        tables += control.histograms_block(results)
        tables += control.cut_flow_block(results)
        tables.append(blocks.account(results.account))
    return Page(tables, remarks_of(results, tables, briefly=is_filtered))
