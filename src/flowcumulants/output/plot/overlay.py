"""Several results, or published tables, on top of each other and divided by the first."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...config import Config
from ...core.hints import Array
from ...errors import FlowError, listing
from ...results import Results
from ...results.labels import Label, joined
from ...results.measurement import Measurement
from ...results.notation import mathematics_as_text
from ..matching import comparable, stated_class, variable_of_axis, variable_of_classes
from ..pairing import Choice, Pair, paired, require_result
from ..published import Published
from ..qualifiers import qualifiers_of
from .canvas import Pages, page_of_pairs, panel_titles, plain, x_label
from .flow import series_by_panel, title_of
from .points import Series, draw

__all__ = ["Choice", "over", "overlays"]

Others = dict[str, dict[int, list[Series]]]
"""The series that are held against the first file, by the result's name and by panel."""

_ERRORS_FROM_ZERO = 3.0  # a divisor must be so far from zero for a ratio to be established


def over(other: Series, first: Series) -> Series:
    """Divide two series from independent samples.

    Where their bins differ, the first is interpolated linearly. It is not extrapolated.
    """
    x = other.edges.mean(axis=1)
    centres = first.edges.mean(axis=1)
    if (np.diff(centres) < 0).any():  # classes stand at a falling N_ch
        order = np.argsort(centres)
        arrays: list[Any] = [None if part is None else part[order] for part in first[1:]]
        first = Series(first.label, *arrays)
        centres = centres[order]
    nearest = np.abs(x[:, None] - centres).argmin(axis=1)
    is_same = np.isclose(x, centres[nearest])
    is_between = (x >= centres.min()) & (x <= centres.max())
    is_in_a_bin = (x >= first.edges.min()) & (x <= first.edges.max())
    is_covered = is_in_a_bin & (is_same | is_between | (len(centres) == 1))

    def at_x(numbers: Array) -> Array:
        return np.where(is_same, numbers[nearest], np.interp(x, centres, numbers))

    divisor = at_x(first.values)
    divisor_error = at_x(first.errors)
    with np.errstate(all="ignore"):
        ratio = np.where(is_covered, other.values / divisor, np.nan)
        errors = np.hypot(other.errors, ratio * divisor_error) / np.abs(divisor)
        own = 0.0 if other.systematic is None else other.systematic
        of_divisor = 0.0 if first.systematic is None else ratio * at_x(first.systematic)
        systematic = np.hypot(own, of_divisor) / np.abs(divisor)
    established = other.established & (at_x(first.established.astype(float)) == 1)
    established &= np.abs(divisor) > _ERRORS_FROM_ZERO * divisor_error
    return Series(other.label, other.edges, ratio, errors, established, systematic, other.positions)


def _panel_limits(results: Results, measurement: Measurement) -> list[Any]:
    """Return the bounds of each panel's class, or without an axis of its event shape."""
    if measurement.axes:
        return results.config.event_classes
    return results.config.shapes


def _other_variable(first: Results, results: Results, name: str) -> str | None:
    """Say so if two results of one name have other axes, or classes in another variable."""
    ours = variable_of_axis(first.config, comparable(first)[name])
    theirs = variable_of_axis(results.config, comparable(results)[name])
    if not ours.is_like(theirs):
        return f"its axis is {theirs.label}, and the first file's is {ours.label}"
    ours = variable_of_classes(first.config)
    theirs = variable_of_classes(results.config)
    if not ours.is_like(theirs):
        return f"its classes are in {theirs.label}, and the first file's in {ours.label}"
    return None


def _other_definition(first: Results, results: Results, name: str) -> list[str]:
    """Say in what two results of one name are different quantities.

    Their cuts are not compared, since those of data and of a model are never spelled alike.
    """

    def definition(of: Results) -> dict[str, str]:
        measurement = comparable(of)[name]
        stated = {key: text for key, text, _ in qualifiers_of(of.config, measurement, 0)}
        symbol = measurement.description.symbol
        has_symbol = symbol.math.startswith("$")
        return {
            "symbol": mathematics_as_text(symbol.math.replace("$", "")),
            "formula": "" if has_symbol else stated.get("FORMULA", "").replace(" ", ""),
            "weight": stated.get("WEIGHT", "1"),
        }

    ours = definition(first)
    return [
        f"its {what} is {text}, and the first file's is {ours[what]}"
        for what, text in definition(results).items()
        if text != ours[what] and text and ours[what]
    ]


def _add_results(
    others: Others,
    first: Results,
    results: Results,
    path: str,
    wanted: str | None,
    say: Callable[[str], None],
) -> None:
    """Enter those of `results` for which `first` has the same name, axis and class."""
    names = comparable(first)
    any_shared = False
    for name, measurement in comparable(results).items():
        if name not in names:
            continue
        tell = say if wanted in (None, name) else lambda _: None
        if reason := _other_variable(first, results, name):
            tell(f"{path}: {name} is left out, since {reason}.")
            continue
        panels = _panel_limits(first, measurement)
        own_panels = _panel_limits(results, measurement)
        by_panel = series_by_panel(results, measurement, _label(path))
        for limits, points in zip(own_panels, by_panel, strict=True):
            if limits in panels:
                others[name][panels.index(limits)].append(points)
        unshared = sum(limits not in panels for limits in own_panels)
        if unshared:
            tell(f"{path}: {name} is left out in {unshared} class(es) that the first file lacks.")
        if unshared < len(own_panels):
            any_shared = True
            if differences := _other_definition(first, results, name):
                tell(f"Warning: {path}: {name} is another quantity: {'; '.join(differences)}.")
    if not any_shared:
        raise FlowError(
            f"{path} has no result with the same name and the same classes as the first file."
        )


def _label(path: str) -> str:
    """Name a file for the legend, which would leave out a label that starts with _."""
    return plain(os.path.splitext(path)[0][-30:].lstrip("_./"))


def _has_other_bins(points: Series, own: Series) -> bool:
    return not all(np.isclose(edges, own.edges).all(axis=1).any() for edges in points.edges)


def _what_it_is(column: Published, config: Config) -> str:
    stated = stated_class(column, config)
    return joined(", ", Label.given(column.title).text, stated.text if stated else None)


def _add_pairs(
    others: Others, first: Results, path: str, pairs: list[Pair], say: Callable[[str], None]
) -> None:
    """Enter a published table's columns."""
    panels = Counter((pair.name, pair.event_class) for pair in pairs)
    in_other_bins = []
    for pair in pairs:
        column = pair.column
        label = _label(path)
        if panels[pair.name, pair.event_class] > 1:
            label += f", column {pair.number}"
        if pair.verdict.unlike:  # the figure will be seen without the warning
            label += f" ({plain(_what_it_is(column, first.config))})"
        established = np.ones(len(column.values), bool)
        points = Series(
            label, column.edges, column.values, column.errors, established, column.systematic
        )
        others[pair.name][pair.event_class].append(points)
        own = series_by_panel(first, comparable(first)[pair.name], "")[pair.event_class]
        if _has_other_bins(points, own):
            in_other_bins.append(pair.number)
    if in_other_bins:
        say(
            f"{path}: the bins of column(s) {listing(in_other_bins)} are not ours. For the ratio, "
            "ours are interpolated to their centres."
        )


def overlays(
    results_by_path: dict[str, Results],
    tables: dict[str, list[Published]],
    wanted: str | None,
    say: Callable[[str], None],
    choice: Choice | None = None,
) -> Pages:
    """Draw a page for each result that the first file shares with another.

    Args:
        results_by_path: Our results. The others are divided by the first.
        tables: The columns of published tables, by path.
        wanted: The name of the only result to draw, if there is to be only one.
        say: Is told which result each published column was taken for, and what is left out.
        choice: The user's choice of a column and a class in the tables.
    """
    (first_path, first), *rest = results_by_path.items()
    require_result(first, wanted)
    others: Others = defaultdict(lambda: defaultdict(list))
    for path, results in rest:
        _add_results(others, first, results, path, wanted, say)
    for path, columns in tables.items():
        pairs = paired(path, columns, first, wanted, choice or Choice(), say)
        _add_pairs(others, first, path, pairs, say)
    for name, measurement in comparable(first).items():
        if name in others and wanted in (None, name):
            figure = _page(first, measurement, _label(first_path), others[name])
            yield f"overlay.{name.replace('/', '_')}", figure


def _page(
    first: Results, measurement: Measurement, label: str, others: dict[int, list[Series]]
) -> Figure:
    """Draw the values above their ratios, in each panel for which there are others."""
    own = series_by_panel(first, measurement, label)
    all_titles = panel_titles(first, measurement)
    titles = []
    values = []
    ratios = []
    for panel in sorted(others):
        titles.append(all_titles[panel])
        values.append([own[panel], *others[panel]])
        ratios.append([over(points, own[panel]) for points in others[panel]])

    figure, pairs = page_of_pairs(title_of(first, measurement), titles)
    upper, lower = zip(*pairs, strict=True)
    x_text = x_label(first, measurement)
    names = [] if x_text else ["all events"]
    draw(upper, values, ("", measurement.description.label.math), names)
    draw(lower, ratios, (x_text, "ratio"), names, baseline=1.0, legend=False, first_colour=1)
    for axes, in_panel in zip(lower, values, strict=True):
        edges = np.concatenate([points.edges for points in in_panel])
        axes.set_xlim(edges.min(), edges.max())
    return figure
