"""Several results, or published tables, on top of each other and over the first."""

import os
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from ...errors import FlowError
from ...results import Results
from ...results.labels import axis_label, class_label, shape_label
from ...results.measurement import Measurement
from ..matching import comparable, matched
from ..published import Published
from .canvas import Pages, class_titles, page_of_pairs, plain
from .flow import against_centrality, title_of
from .points import Series, draw, series

Others = dict[str, dict[int, list[Series]]]
"""By result and panel."""

_CLEAR = 3.0  # errors from zero, for a divisor


def _own_series(results: Results, measurement: Measurement, label: str) -> list[Series]:
    """For each panel: a class, or without an axis an event shape."""
    config = results.config
    if not measurement.axes:
        return [
            against_centrality(results, measurement, label, place)
            for place in range(len(config.shapes))
        ]
    return [
        series(measurement, label, (place, 0), measurement.axes[0].edges)
        for place in range(len(config.event_classes))
    ]


def over(other: Series, first: Series) -> Series:
    """The ratio of independent samples. Where the bins differ, the first is interpolated linearly."""
    x, centres = other.edges.mean(axis=1), first.edges.mean(axis=1)
    is_inside = (x >= first.edges.min()) & (x <= first.edges.max())
    nearest = np.abs(x[:, None] - centres).argmin(axis=1)
    is_same = np.isclose(x, centres[nearest])
    is_inside &= is_same | ((x >= centres.min()) & (x <= centres.max())) | (len(centres) == 1)
    value, error, established = (
        np.where(is_same, each[nearest], np.interp(x, centres, each))
        for each in (first.values, first.errors, first.established * 1.0)
    )
    with np.errstate(all="ignore"):
        ratio = np.where(is_inside, other.values / value, np.nan)
        errors = np.hypot(other.errors, ratio * error) / np.abs(value)
        systematic = None if other.systematic is None else np.abs(other.systematic / value)
    is_clear = other.established & (established == 1) & (np.abs(value) > _CLEAR * error)
    return Series(other.label, other.edges, ratio, errors, is_clear, systematic)


def _add_results(others: Others, first: Results, results: Results, path: str) -> None:
    own, count = comparable(first), 0
    for name, measurement in comparable(results).items():
        panels, theirs = (
            each.config.event_classes if measurement.axes else each.config.shapes
            for each in (first, results)
        )
        for limits, each in zip(
            theirs, _own_series(results, measurement, _label(path)), strict=True
        ):
            has_like_axis = measurement.axes or bool(first.config.events.centrality) == bool(
                results.config.events.centrality
            )
            if name in own and limits in panels and has_like_axis:
                others[name][panels.index(limits)].append(each)  # type: ignore[arg-type]
                count += 1
    if not count:
        raise FlowError(
            f"{path} has no result with the same name and the same classes as the first file."
        )


def _label(path: str) -> str:
    """Matplotlib leaves a label that starts with _ out of the legend."""
    return plain(os.path.splitext(path)[0][-30:].lstrip("_./"))


def overlays(
    every: dict[str, Results],
    tables: dict[str, list[Published]],
    wanted: str | None,
    say: Callable[[str], None],
) -> Pages:
    """A page for each result that the first shares with another file. `say` is told what the tables were taken for."""
    (first_path, first), *rest = every.items()
    others: Others = defaultdict(lambda: defaultdict(list))
    for path, results in rest:
        _add_results(others, first, results, path)
    for path, columns in tables.items():
        for column, name, place in matched(path, columns, first, wanted):
            if name is None:
                say(
                    f"{path}: {column.name} is left out, since no result has its name and its class."
                )
                continue
            has_class = comparable(first)[name].axes and len(first.config.event_classes) > 1
            say(
                f"{path}: {column.name} is held against {name}"
                + f", {class_label(first.config, place)}" * bool(has_class)
                + "."
            )
            drawn = Series(
                _label(path),
                column.edges,
                column.values,
                column.errors,
                column.values == column.values,
                column.systematic,
            )
            others[name][place].append(drawn)
    for name, measurement in comparable(first).items():
        if name in others and wanted in (None, name):
            yield (
                f"overlay.{name.replace('/', '_')}",
                _page(first, measurement, _label(first_path), others[name]),
            )


def _page(
    first: Results, measurement: Measurement, label: str, others: dict[int, list[Series]]
) -> Figure:
    config, own, places = first.config, _own_series(first, measurement, label), sorted(others)
    titles = (
        class_titles(first)
        if measurement.axes
        else [shape_label(config, shape) for shape in config.shapes]
    )
    figure, pairs = page_of_pairs(title_of(first, measurement), [titles[place] for place in places])
    x_label = (
        measurement.axes[0].label.math
        if measurement.axes
        else axis_label(config, "centrality").math
    )
    names = ["all events"] * (not x_label)
    upper, lower = zip(*pairs, strict=True)
    draw(
        upper,
        [[own[place], *others[place]] for place in places],
        ("", measurement.description.label.math),
        names,
    )
    ratios = [[over(each, own[place]) for each in others[place]] for place in places]
    draw(lower, ratios, (x_label, "ratio"), names, baseline=1.0, legend=False, first_colour=1)
    for axes, place in zip(lower, places, strict=True):
        edges = np.concatenate([each.edges for each in (own[place], *others[place])])
        axes.set_xlim(edges.min(), edges.max())
    return figure
