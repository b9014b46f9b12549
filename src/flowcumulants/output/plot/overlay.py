"""Several results, or published tables, on top of each other and divided by the first."""

import os
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.hints import Array
from ...errors import FlowError
from ...results import Results
from ...results.labels import class_label
from ...results.measurement import Measurement
from ..matching import comparable, matched
from ..published import Published
from .canvas import Pages, page_of_pairs, panel_titles, plain, x_label
from .flow import series_by_panel, title_of
from .points import Series, draw

Others = dict[str, dict[int, list[Series]]]
"""The series that are held against the first file, by the result's name and by panel."""

_ERRORS_FROM_ZERO = 3.0  # a divisor must be so far from zero for a ratio to be established


def over(other: Series, first: Series) -> Series:
    """Divide two series from independent samples.

    Where their bins differ, the first is interpolated linearly. It is not extrapolated.
    """
    x = other.edges.mean(axis=1)
    centres = first.edges.mean(axis=1)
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
        systematic = None if other.systematic is None else np.abs(other.systematic / divisor)
    established = other.established & (at_x(first.established.astype(float)) == 1)
    established &= np.abs(divisor) > _ERRORS_FROM_ZERO * divisor_error
    return Series(other.label, other.edges, ratio, errors, established, systematic)


def _panel_limits(results: Results, measurement: Measurement) -> list[Any]:
    """Return the bounds of each panel's class, or without an axis of its event shape."""
    if measurement.axes:
        return results.config.event_classes
    return results.config.shapes


def _add_results(others: Others, first: Results, results: Results, path: str) -> None:
    """Enter those of `results` for which `first` has the same name and the same class."""
    names = comparable(first)
    alike_in_centrality = bool(first.config.events.centrality) == bool(
        results.config.events.centrality
    )
    any_shared = False
    for name, measurement in comparable(results).items():
        if name not in names or not (measurement.axes or alike_in_centrality):
            continue
        panels = _panel_limits(first, measurement)
        by_panel = series_by_panel(results, measurement, _label(path))
        for limits, points in zip(_panel_limits(results, measurement), by_panel, strict=True):
            if limits in panels:
                others[name][panels.index(limits)].append(points)
                any_shared = True
    if not any_shared:
        raise FlowError(
            f"{path} has no result with the same name and the same classes as the first file."
        )


def _label(path: str) -> str:
    """Name a file for the legend, which would leave out a label that starts with _."""
    return plain(os.path.splitext(path)[0][-30:].lstrip("_./"))


def _add_table(
    others: Others,
    first: Results,
    path: str,
    columns: list[Published],
    wanted: str | None,
    say: Callable[[str], None],
) -> None:
    """Enter a published table's columns, and say what each was taken for."""
    for column, name, event_class in matched(path, columns, first, wanted):
        if name is None:
            say(f"{path}: {column.name} is left out, since no result has its name and its class.")
            continue
        target = name
        if comparable(first)[name].axes and len(first.config.event_classes) > 1:
            target += f", {class_label(first.config, event_class)}"
        say(f"{path}: {column.name} is held against {target}.")
        established = np.ones(len(column.values), bool)
        points = Series(
            _label(path), column.edges, column.values, column.errors, established, column.systematic
        )
        others[name][event_class].append(points)


def overlays(
    results_by_path: dict[str, Results],
    tables: dict[str, list[Published]],
    wanted: str | None,
    say: Callable[[str], None],
) -> Pages:
    """Draw a page for each result that the first file shares with another.

    Args:
        results_by_path: Our results. The others are divided by the first.
        tables: The columns of published tables, by path.
        wanted: The name of the only result to draw, if there is to be only one.
        say: Is told which result each published column was taken for.
    """
    (first_path, first), *rest = results_by_path.items()
    others: Others = defaultdict(lambda: defaultdict(list))
    for path, results in rest:
        _add_results(others, first, results, path)
    for path, columns in tables.items():
        _add_table(others, first, path, columns, wanted, say)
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
