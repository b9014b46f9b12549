"""Results as small tables of text, for a terminal or a notebook.

`event_class` is an index in the config's `event_classes`. `run` is an index in a measurement's
columns, where 0 is all runs together.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..config import Config
from ..core.hints import Array
from ..results import Results
from ..results.definition import method_of
from ..results.labels import class_label, joined
from ..results.measurement import PAIR_YIELD, Measurement

NOT_ESTABLISHED = "†"
_COLUMNS_AT_ONCE = 4
_CLASS_COLUMNS_AT_ONCE = 6

_T = TypeVar("_T")


class TextBlock(NamedTuple):
    """A table whose cells are plain text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def of_dataset(block: TextBlock, config: Config) -> TextBlock:
    """Put the name of a config's data set, if it has one, before a table's title."""
    return block._replace(title=joined(": ", config.of_dataset, block.title))


def in_batches(items: list[_T], size: int) -> Iterator[list[_T]]:
    """Yield the items in lists of at most `size`."""
    for first in range(0, len(items), size):
        yield items[first : first + size]


def with_error(value: float | None, error: float | None, systematic: float | None = None) -> str:
    """Write a value with its errors, all rounded to the second digit of the statistical one."""
    if value is None or math.isnan(value):
        return "undefined"
    if not error or math.isnan(error):
        return f"{value:.4g} ± ?"
    size = max(abs(value), error)
    exponent = 0 if 1e-3 <= size < 1e5 else math.floor(math.log10(size))
    digits = min(max(1 - math.floor(math.log10(error)) + exponent, 0), 10)
    numbers = [value, error] if systematic is None else [value, error, systematic]
    text = " ± ".join(f"{number / 10**exponent:.{digits}f}" for number in numbers)
    return f"({text})e{exponent}" if exponent else text


def cell(measurement: Measurement, *index: int, with_systematic: bool = True) -> str:
    """Write the value at `index` (class, run, *bins), marked if it is not established."""
    numbers = {name: column[index] for name, column in measurement.columns.items()}
    systematic = numbers.get("systematic") if with_systematic else None
    text = with_error(numbers["value"], numbers["error"], systematic)
    if numbers["established"] or math.isnan(numbers["value"]):
        return text
    return f"{text} {NOT_ESTABLISHED}"


def heading(measurement: Measurement) -> str:
    """Name a measurement by its symbol and its particles."""
    key = measurement.key
    selection = key.selection if key.name is None else None
    return joined(" ", measurement.description.label.text, selection, key.component)


def _state(measurements: Sequence[Measurement]) -> str:
    """Say whether the values are corrected, of which variation, and what their errors are."""
    key = measurements[0].key
    parts = ["corrected" if key.corrected else "raw"]
    if key.variation:
        parts.append(f"variation {key.variation}")
    if any("systematic" in measurement.columns for measurement in measurements):
        parts.append("± statistical ± systematic")
    return ", ".join(parts)


def _two_digits(number: float) -> str:
    return "" if math.isnan(number) else f"{number:.2g}"


def _flow_row(results: Results, flow: Measurement, event_class: int, run: int) -> list[str]:
    raw = results.measurements[flow.key._replace(corrected=False)]
    cumulant = results.measurements[flow.key._replace(quantity="c", corrected=False)]
    row = [flow.description.symbol.text, cell(flow, event_class, run)]
    if flow.key.corrected:
        row.append(cell(raw, event_class, run, with_systematic=False))
    row.append(cell(cumulant, event_class, run, with_systematic=False))
    row.append(_two_digits(cumulant.columns["nonflow_scale"][event_class, run]))
    row.append(_two_digits(flow.columns["chi"][event_class, run]))
    return row


def integrated_flow(
    results: Results, event_class: int, flows: list[Measurement], run: int = 0
) -> TextBlock:
    """Make the table of the measurements of V in one class, with their cumulants."""
    first = flows[0]
    header = ["", "raw", "cumulant c", "nonflow", "χ"]
    if first.key.corrected:
        header.insert(1, "corrected")
    rows = [_flow_row(results, flow, event_class, run) for flow in flows]
    if any(flow.description.weight for flow in flows):
        header.append("weight w")
        for row, flow in zip(rows, flows, strict=True):
            row.append(flow.description.weight or "1")
    where = class_label(results.config, event_class)
    title = f"Integrated flow, {where}, {method_of(results.config, first)}"
    if first.key.variation or "systematic" in first.columns:
        title += f" ({_state(flows)})"
    return TextBlock(title, header, rows)


def single_values(
    results: Results, event_class: int, measurements: list[Measurement], run: int = 0
) -> TextBlock:
    """Make the table of measurements without bins in one class."""
    rows = []
    for measurement in measurements:
        name = str(measurement.key.name)
        formula = results.config.observables.get(name, measurement.description.remark)
        if measurement.key.quantity == "fit":
            formula = str(measurement.description.formula)
        rows.append([heading(measurement), cell(measurement, event_class, run), formula[:70]])
    title = f"Observables, {class_label(results.config, event_class)} ({_state(measurements)})"
    return TextBlock(title, ["", "value", "formula"], rows)


def _family(measurement: Measurement) -> tuple[str, str, str, str]:
    """What the measurements that share a table of bins have in common."""
    key = measurement.key
    kind = "Differential flow" if key.quantity == "v" else "Observables"
    if key.quantity == PAIR_YIELD:
        return "Yield per trigger", f"pairs.{key.name}", str(key.axis), ""
    return kind, str(key.selection), str(key.axis), key.component or ""


def _rows_of_bins(shown: list[Measurement], event_class: int, run: int) -> list[list[str]]:
    axes = shown[0].axes
    rows = []
    for bins in product(*(range(len(axis.edges) - 1) for axis in axes)):
        ranges = []
        for axis, index in zip(axes, bins, strict=True):
            ranges.append(f"{axis.edges[index]:g} to {axis.edges[index + 1]:g}")
        values = [cell(measurement, event_class, run, *bins) for measurement in shown]
        rows.append([", ".join(ranges), *values])
    return rows


def in_bins(
    results: Results, event_class: int, measurements: list[Measurement], run: int = 0
) -> Iterator[TextBlock]:
    """Yield tables with a row for each bin, and a column for each of a few measurements."""
    where = class_label(results.config, event_class)
    for family, members in groupby(sorted(measurements, key=_family), _family):
        kind, selection, _, component = family
        for shown in in_batches(list(members), _COLUMNS_AT_ONCE):
            header = [", ".join(axis.label.text for axis in shown[0].axes)]
            header += [measurement.description.label.text for measurement in shown]
            what = joined(", ", selection, component, where, shown[0].description.remark)
            title = f"{kind} of {what} ({_state(shown)})"
            yield TextBlock(title, header, _rows_of_bins(shown, event_class, run))


def _class_column(results: Results) -> tuple[str, list[str]]:
    """Return a header and the classes' labels. A first word that all share becomes the header."""
    config = results.config
    labels = [class_label(config, index) for index in range(len(config.event_classes))]
    word = labels[0].split(" ")[0]
    if all(label.startswith(f"{word} ") for label in labels):
        return word, [label.removeprefix(f"{word} ") for label in labels]
    return "", labels


def by_class(results: Results, title: str, measurements: list[Measurement]) -> Iterator[TextBlock]:
    """Yield tables with a row for each class. They have no room for systematic errors."""
    name, labels = _class_column(results)
    for shown in in_batches(measurements, _CLASS_COLUMNS_AT_ONCE):
        rows = []
        for event_class, label in enumerate(labels):
            values = [cell(one, event_class, 0, with_systematic=False) for one in shown]
            rows.append([label, *values])
        state = "corrected" if shown[0].key.corrected else "raw"
        yield TextBlock(f"{title} ({state})", [name, *map(heading, shown)], rows)


def _percent_range(measurement: Measurement, errors: Array | None, classes: list[int]) -> str:
    """Write the range of the relative errors, over the established values of these classes."""
    if errors is None:
        return ""
    values = measurement.columns["value"][classes, 0]
    is_established = measurement.columns["established"][classes, 0] == 1
    with np.errstate(all="ignore"):
        percents = 100 * np.abs(errors[classes, 0] / values)[is_established]
    if len(percents) == 0 or not np.isfinite(percents).all():
        return ""
    lowest = float(f"{percents.min():.2g}")
    highest = float(f"{percents.max():.2g}")
    if lowest == highest:
        return f"{lowest:g}"
    return f"{lowest:g} to {highest:g}"


def sources(
    results: Results, measurements: list[Measurement], event_classes: Sequence[int]
) -> Iterator[TextBlock]:
    """Yield tables of each source's systematic error, in percent of the value."""
    classes = list(event_classes)
    with_sources = [measurement for measurement in measurements if measurement.sources]
    names = dict.fromkeys(name for measurement in with_sources for name in measurement.sources)
    for shown in in_batches(list(names), _CLASS_COLUMNS_AT_ONCE):
        rows = []
        for measurement in with_sources:
            label = heading(measurement)
            if measurement.axes:
                label += f" in {measurement.key.axis}"
            errors = [measurement.sources.get(name) for name in shown]
            errors += [measurement.columns["systematic"], measurement.columns["error"]]
            ranges = [_percent_range(measurement, column, classes) for column in errors]
            rows.append([label, *ranges])
        header = ["", *shown, "all sources", "statistical"]
        yield TextBlock("Systematic errors by source, in % of the value", header, rows)


def account(counts: dict[str, Any]) -> TextBlock:
    """Make the table of what was read, used and left out, from `Sums.account`."""
    sections = {"events": counts["events"], "reference particles": counts["particles"]}
    for name, section in counts["selections"].items():
        sections[f"selection {name}"] = section
    for name, section in counts.get("subevents", {}).items():
        sections[f"sub-event {name}"] = section
    rows = []
    for name, section in sections.items():
        reasons = [f"{count:,}: {reason}" for reason, count in section["left_out"].items()]
        for axis, count in section.get("outside_bins", {}).items():
            reasons.append(f"{count:,} of those used: outside the {axis} bins")
        first_reason = reasons[0] if reasons else ""
        rows.append([name, f"{section['read']:,}", f"{section['used']:,}", first_reason])
        rows += [["", "", "", reason] for reason in reasons[1:]]
    return TextBlock("Account", ["", "read", "used", "left out"], rows)


def checks(results: Results) -> Iterator[TextBlock]:
    """Yield a table for each consistency check in each class."""
    config = results.config

    def check_and_class(row: dict[str, Any]) -> tuple[str, int]:
        return row["check"], config.event_class_of(row)

    for (check, event_class), comparisons in groupby(results.checks, check_and_class):
        rows = []
        for row in comparisons:
            difference = with_error(row["difference"], row["error"])
            rows.append([row["compared"], difference, row["verdict"]])
        title = f"Check: {check}, {class_label(config, event_class)}"
        yield TextBlock(title, ["", "difference", "verdict"], rows)


def passes(results: Results) -> TextBlock:
    """Make the table of χ before and after the weights of a two-pass analysis."""
    config = results.config
    rows = []
    for row in results.passes:
        where = class_label(config, config.event_class_of(row))
        before = with_error(row["chi_before"], row["chi_before_error"])
        after = with_error(row["chi_after"], row["chi_after_error"])
        rows.append([str(row["harmonic"]), where, before, after])
    return TextBlock("Two passes", ["harmonic", "", "χ before", "χ after"], rows)
