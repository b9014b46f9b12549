"""Results as small tables of text, for a terminal or a notebook."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from ..results import Results
from ..results.labels import class_label
from ..results.measurement import Measurement

NOT_ESTABLISHED = "†"
_COLUMNS_AT_ONCE = 4
_CLASS_COLUMNS_AT_ONCE = 6


class TextBlock(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def with_error(value: float | None, error: float | None, systematic: float | None = None) -> str:
    """A value, rounded to the second digit of its error."""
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
    columns = {name: column[index] for name, column in measurement.columns.items()}
    text = with_error(
        columns["value"], columns["error"], columns.get("systematic") if with_systematic else None
    )
    return (
        text
        if columns["established"] or math.isnan(columns["value"])
        else f"{text} {NOT_ESTABLISHED}"
    )


def heading(measurement: Measurement, with_selection: bool = False) -> str:
    key = measurement.key
    selection = key.selection if with_selection and key.name is None else None
    return " ".join(filter(None, [measurement.description.label.text, selection, key.component]))


def _state(measurements: Sequence[Measurement]) -> str:
    key, has_systematic = (
        measurements[0].key,
        any("systematic" in each.columns for each in measurements),
    )
    parts = [
        "corrected" if key.corrected else "raw",
        key.variation and f"variation {key.variation}",
    ]
    return ", ".join(filter(None, [*parts, "± statistical ± systematic" * has_systematic]))


def integrated_flow(
    results: Results, place: int, measurements: list[Measurement], run: int = 0
) -> TextBlock:
    """For measurements of V."""
    rows, first = [], measurements[0]
    for each in measurements:
        raw, c = (
            results.measurements[each.key._replace(quantity=quantity, corrected=False)]
            for quantity in ("V", "c")
        )
        cells = [
            cell(each, place, run),
            *(
                cell(other, place, run, with_systematic=False)
                for other in [raw] * each.key.corrected + [c]
            ),
        ]
        sizes = (c.columns["nonflow_scale"][place, run], each.columns["chi"][place, run])
        rows.append(
            [
                each.description.symbol.text,
                *cells,
                *("" if math.isnan(x) else f"{x:.2g}" for x in sizes),
                each.description.weight or "1",
            ]
        )
    header = [
        "",
        *["corrected"] * first.key.corrected,
        "raw",
        "cumulant c",
        "nonflow",
        "χ",
        "weight w",
    ]
    columns = len(header) if any(each.description.weight for each in measurements) else -1
    more = (
        f" ({_state(measurements)})" if first.key.variation or "systematic" in first.columns else ""
    )
    return TextBlock(
        f"Integrated flow, {class_label(results.config, place)}{more}",
        header[:columns],
        [row[:columns] for row in rows],
    )


def single_values(
    results: Results, place: int, measurements: list[Measurement], run: int = 0
) -> TextBlock:
    """For measurements without bins."""
    rows = [
        [
            heading(each, True),
            cell(each, place, run),
            results.config.observables.get(str(each.key.name), each.description.remark)[:70],
        ]
        for each in measurements
    ]
    return TextBlock(
        f"Observables, {class_label(results.config, place)} ({_state(measurements)})",
        ["", "value", "formula"],
        rows,
    )


def in_bins(
    results: Results, place: int, measurements: list[Measurement], run: int = 0
) -> Iterator[TextBlock]:
    def family(each: Measurement) -> tuple[str, ...]:
        return (
            each.key.quantity != "v" and "Observables" or "Differential flow",
            str(each.key.selection),
            str(each.key.axis),
            each.key.component or "",
        )

    for (kind, selection, _, component), group in groupby(sorted(measurements, key=family), family):
        every = list(group)
        for first in range(0, len(every), _COLUMNS_AT_ONCE):
            shown = every[first : first + _COLUMNS_AT_ONCE]
            axes, rows = shown[0].axes, []
            for bins in product(*(enumerate(pairwise(axis.edges)) for axis in axes)):
                index = [i for i, _ in bins]
                rows.append(
                    [
                        ", ".join(f"{low:g} to {high:g}" for _, (low, high) in bins),
                        *(cell(each, place, run, *index) for each in shown),
                    ]
                )
            header = [
                ", ".join(axis.label.text for axis in axes),
                *(each.description.label.text for each in shown),
            ]
            what = ", ".join(
                filter(
                    None,
                    [
                        selection,
                        component,
                        class_label(results.config, place),
                        shown[0].description.remark,
                    ],
                )
            )
            yield TextBlock(f"{kind} of {what} ({_state(shown)})", header, rows)


def by_class(results: Results, title: str, measurements: list[Measurement]) -> Iterator[TextBlock]:
    """A row for each class. There is no room for systematic errors."""
    config = results.config
    for first in range(0, len(measurements), _CLASS_COLUMNS_AT_ONCE):
        shown = measurements[first : first + _CLASS_COLUMNS_AT_ONCE]
        rows = [
            [
                class_label(config, place),
                *(cell(each, place, 0, with_systematic=False) for each in shown),
            ]
            for place in range(len(config.event_classes))
        ]
        common = rows[0][0].split(" ")[0] + " "
        name = common.strip() if all(row[0].startswith(common) for row in rows) else ""
        state = "corrected" if shown[0].key.corrected else "raw"
        yield TextBlock(
            f"{title} ({state})",
            [name, *(heading(each, True) for each in shown)],
            [[row[0].removeprefix(common if name else ""), *row[1:]] for row in rows],
        )


def sources(
    results: Results, measurements: list[Measurement], places: Sequence[int]
) -> Iterator[TextBlock]:
    """Each source's systematic error in percent of the value: its range over the established classes and bins."""
    every = [each for each in measurements if each.sources]
    names = list(dict.fromkeys(name for each in every for name in each.sources))

    def spread(measurement: Measurement, errors: Any) -> str:
        if errors is None:
            return ""
        value, established = (
            measurement.columns[name][list(places), 0] for name in ("value", "established")
        )
        with np.errstate(all="ignore"):
            shares = 100 * np.abs(errors[list(places), 0] / value)[established == 1]
        ends = (
            [float(f"{x:.2g}") for x in (shares.min(), shares.max())]
            if np.isfinite(shares).all() and len(shares)
            else []
        )
        return " to ".join(f"{x:g}" for x in dict.fromkeys(ends))

    for first in range(0, len(names), _CLASS_COLUMNS_AT_ONCE):
        shown = names[first : first + _CLASS_COLUMNS_AT_ONCE]
        rows = [
            [
                heading(each, True) + f" in {each.key.axis}" * bool(each.axes),
                *(spread(each, each.sources.get(name)) for name in shown),
                *(spread(each, each.columns[name]) for name in ("systematic", "error")),
            ]
            for each in every
        ]
        yield TextBlock(
            "Systematic errors by source, in % of the value",
            ["", *shown, "all sources", "statistical"],
            rows,
        )


def account(counts: dict[str, Any]) -> TextBlock:
    sections = {"events": counts["events"], "reference particles": counts["particles"]}
    sections |= {f"selection {name}": each for name, each in counts["selections"].items()}
    sections |= {f"sub-event {name}": each for name, each in counts.get("subevents", {}).items()}
    rows = []
    for name, each in sections.items():
        reasons = [f"{count:,}: {reason}" for reason, count in each["left_out"].items()]
        reasons += [
            f"{count:,} of those used: outside the {axis} bins"
            for axis, count in each.get("outside_bins", {}).items()
        ]
        reasons = reasons or [""]
        rows.append([name, f"{each['read']:,}", f"{each['used']:,}", reasons[0]])
        rows += [["", "", "", reason] for reason in reasons[1:]]
    return TextBlock("Account", ["", "read", "used", "left out"], rows)


def checks(results: Results) -> Iterator[TextBlock]:
    for (check, place), group in groupby(
        results.checks, lambda row: (row["check"], results.config.event_class_of(row))
    ):
        rows = [
            [row["compared"], with_error(row["difference"], row["error"]), row["verdict"]]
            for row in group
        ]
        yield TextBlock(
            f"Check: {check}, {class_label(results.config, place)}",
            ["", "difference", "verdict"],
            rows,
        )


def passes(results: Results) -> TextBlock:
    rows = [
        [
            f"{row['harmonic']}",
            class_label(results.config, results.config.event_class_of(row)),
            with_error(row["chi_before"], row["chi_before_error"]),
            with_error(row["chi_after"], row["chi_after_error"]),
        ]
        for row in results.passes
    ]
    return TextBlock("Two passes", ["harmonic", "", "χ before", "χ after"], rows)
