"""Pages of integrated and differential flow, and of observables."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...results import Results
from ...results.labels import Label, axis_label, shape_label
from ...results.measurement import Measurement
from ..histograms import histogram_name
from .canvas import Pages, class_panels, colour_map, page, plain, state
from .points import Series, draw, series, side_by_side


def grouped(
    measurements: Iterable[Measurement], by: Callable[[Measurement], Any]
) -> list[list[Measurement]]:
    groups: dict[Any, list[Measurement]] = {}
    for each in measurements:
        groups.setdefault(by(each), []).append(each)
    return list(groups.values())


def flows_by_harmonic(results: Results) -> list[list[Measurement]]:
    return grouped(results.best(quantity="V"), lambda each: each.key.harmonic)


def spectra_by_order(results: Results, axes: tuple[int, ...] = (0, 1)) -> list[list[Measurement]]:
    """The orders of each differential flow that has so many axes."""
    every = (each for each in results.best(quantity="v") if len(each.axes) in axes)
    return grouped(every, lambda each: each.key._replace(order=None))


def page_name(measurement: Measurement) -> str:
    """Without the order."""
    name = histogram_name(measurement, False).replace(f"_order{measurement.key.order}", "")
    return (
        f"observable.{name}"
        if measurement.key.name
        else "_".join(filter(None, [measurement.key.selection, name]))
    )


def family_label(measurement: Measurement) -> str:
    """For the y axis of several orders."""
    key, weight = measurement.key, measurement.description.weight
    symbol = f"$V_{{{key.harmonic}}}$" if key.quantity == "V" else f"$v'_{{{key.harmonic}}}$"
    return Label("", symbol, "").followed_by(f"(w = {weight})" if weight else "").math


def title_of(results: Results, measurement: Measurement, start: str | None = None) -> str:
    key = measurement.key
    return ", ".join(
        filter(
            None,
            [start, key.selection, key.component, state(results), measurement.description.remark],
        )
    )


def against_centrality(
    results: Results, measurement: Measurement, label: str, shape: int = 0
) -> Series:
    centrality = results.config.events.centrality
    return series(
        measurement,
        label,
        (slice(shape, None, len(results.config.shapes)), 0),
        centrality.bounds if centrality else None,
    )


def draw_together(
    results: Results, title: str, every: list[Measurement], labels: list[str], y_label: str
) -> Figure:
    """Against their axis, with a panel for each class; or without one, against centrality."""
    config = results.config
    if every[0].axes:
        figure, panels = class_panels(results, title)
        by_panel = [
            [
                series(each, label, (place, 0), each.axes[0].edges)
                for each, label in zip(every, labels, strict=True)
            ]
            for place in range(len(panels))
        ]
        draw(panels, by_panel, (every[0].axes[0].label.math, y_label))
        return figure
    figure, panels = page(title, len(config.shapes), share=True)
    by_panel = [
        [
            against_centrality(results, each, label, place)
            for each, label in zip(every, labels, strict=True)
        ]
        for place in range(len(panels))
    ]
    for axes, shape in zip(panels, config.shapes, strict=True):
        axes.set_title(plain(shape_label(config, shape)))
    if config.events.centrality:
        draw(panels, by_panel, (axis_label(config, "centrality").math, y_label))
    else:
        draw(
            panels,
            [[side_by_side(in_panel, "")] for in_panel in by_panel],
            ("", y_label),
            [label or "all events" for label in labels],
        )
    return figure


def _symbols(every: list[Measurement]) -> list[str]:
    return [each.description.symbol.math for each in every]


def integrated(results: Results) -> Pages:
    for every in flows_by_harmonic(results):
        title = title_of(results, every[0], "Integrated flow")
        yield (
            f"V{every[0].key.harmonic}",
            draw_together(results, title, every, _symbols(every), family_label(every[0])),
        )


def differential(results: Results) -> Pages:
    for every in spectra_by_order(results):
        yield (
            page_name(every[0]),
            draw_together(
                results, title_of(results, every[0]), every, _symbols(every), family_label(every[0])
            ),
        )


def selections(results: Results) -> Pages:
    spectra = (
        each
        for each in results.best(quantity="v")
        if len(each.axes) == 1 and each.key.component != "background"
    )
    for every in grouped(spectra, lambda each: each.key._replace(selection=None, component=None)):
        if len({each.key.selection for each in every}) > 1:
            labels = [
                plain(" ".join(filter(None, [each.key.selection, each.key.component])))
                for each in every
            ]
            figure = draw_together(
                results,
                f"Selections, {state(results)}",
                every,
                labels,
                every[0].description.label.math,
            )
            yield f"by_selection.{histogram_name(every[0], False)}", figure


def observables(results: Results) -> Pages:
    for each in results.best():
        if each.key.name and len(each.axes) < 2:
            formula = results.config.observables.get(each.key.name, "")
            title = title_of(results, each, formula if len(formula) <= 50 else None)
            yield (
                page_name(each),
                draw_together(results, title, [each], [""], each.description.label.math),
            )


def grids(results: Results) -> Pages:
    every = [first for first, *_ in spectra_by_order(results, axes=(2,))]
    for each in every + [
        each for each in results.best(quantity="observable") if len(each.axes) == 2
    ]:
        if results.config.differential[
            str(each.key.selection)
        ].fit:  # the pages of the fit show these
            continue
        figure, panels = class_panels(results, title_of(results, each), share=False)
        values = np.where(
            each.columns["established"][:, 0] == 1, each.columns["value"][:, 0], np.nan
        )
        reach = (
            float(np.quantile(np.abs(values[np.isfinite(values)]), 0.98))
            if np.isfinite(values).any()
            else 1.0
        )
        labels = (each.axes[0].label.math, each.axes[1].label.math, each.description.label.math)
        for axes, cells in zip(panels, values, strict=True):
            colour_map(
                axes, cells, [axis.edges for axis in each.axes], labels, (-reach, reach), "RdBu_r"
            )
        yield page_name(each), figure
