"""All that the summary leaves out, with filters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from ..errors import FlowError, listing, suggest
from ..results import Results
from ..results.measurement import Measurement
from . import blocks
from .blocks import TextBlock
from .terminal import CUMULANTS, Page, bookkeeping, in_detail, remarks_of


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
    dataset: str | None = None

    def measurements(self, results: Results) -> list[Measurement]:
        """Return the measurements that pass. A value that none has is refused."""
        sections = results.sections
        found = [one for section in sections for one in section.matching(variation=...)]
        for field in ("variation", "dataset", "quantity", "selection", "name", "harmonic", "order"):
            wanted = getattr(self, field)
            # The variation None is a filter too: it picks the nominal results.
            if wanted is not None or field == "variation":
                found = _having(found, field, wanted)
        if self.quantity is None:
            found = [one for one in found if one.key.quantity not in CUMULANTS]
        if self.run is not None:
            runs = [run for section in sections for run in section.runs]
            if self.run not in runs:
                raise _unknown("run", self.run, runs)
            found = [one for one in found if self.run in one.runs]
        if self.raw:
            return [one for one in found if not one.key.corrected]
        keys = {key for section in sections for key in section.measurements}
        return [
            one
            for one in found
            if one.key.corrected or one.key._replace(corrected=True) not in keys
        ]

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
    if sources and not results.config.variations:
        raise FlowError("these results have no systematic errors. Add [variations] to the config.")
    is_filtered = filters != Filters()
    tables = [_expanded_formulas(measurements)] if formulas else []
    for section, event_classes in _classes_by_section(results, filters):
        own = [one for one in measurements if one.key in section.measurements]
        found: list[TextBlock] = []
        if not (formulas or sources):
            runs = {measurement.run_index(filters.run) for measurement in own}
            for event_class, run in product(event_classes, runs):
                found += in_detail(section, own, event_class, run)
                found += _differences(own, event_class, run)
        if sources or not (is_filtered or formulas):
            found += blocks.sources(section, own, event_classes)
        tables += [blocks.of_dataset(table, section.config) for table in found]
    if formulas or sources:
        return Page(tables, [])
    if not is_filtered:
        tables += bookkeeping(results, briefly=False)
    return Page(tables, remarks_of(results, tables, briefly=is_filtered))


def _classes_by_section(results: Results, filters: Filters) -> list[tuple[Results, list[int]]]:
    """Give the sections that have classes which pass, with those. Refuse if there are none."""
    found = []
    refusals = []
    for section in results.sections:
        try:
            found.append((section, filters.event_classes(section)))
        except FlowError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found
