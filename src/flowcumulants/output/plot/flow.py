"""Pages of integrated and differential flow, and of observables."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...results import Results
from ...results.definition import formula_of, method_of
from ...results.labels import joined
from ...results.measurement import Measurement
from ..histograms import classes_of_shape, histogram_name
from .canvas import (
    Pages,
    class_titles,
    colour_map,
    has_positions,
    panel_titles,
    plain,
    state,
    titled_panels,
    x_label,
)
from .points import Series, draw, series, side_by_side


def grouped(
    measurements: Iterable[Measurement], by: Callable[[Measurement], Any]
) -> list[list[Measurement]]:
    """Group the measurements for which `by` gives the same, keeping their order."""
    groups: dict[Any, list[Measurement]] = {}
    for measurement in measurements:
        groups.setdefault(by(measurement), []).append(measurement)
    return list(groups.values())


def flows_by_harmonic(results: Results) -> list[list[Measurement]]:
    """List the orders of each integrated flow."""
    return grouped(results.best(quantity="V"), lambda flow: flow.key.harmonic)


def spectra_by_order(results: Results, axes: tuple[int, ...] = (0, 1)) -> list[list[Measurement]]:
    """List the orders of each differential flow whose number of axes is among `axes`."""
    spectra = [flow for flow in results.best(quantity="v") if len(flow.axes) in axes]
    return grouped(spectra, lambda flow: flow.key._replace(order=None))


def page_name(measurement: Measurement) -> str:
    """Name the page that shows all orders of a measurement."""
    key = measurement.key
    name = histogram_name(measurement, with_correction=False).replace(f"_order{key.order}", "")
    if key.name:
        return f"observable.{name}"
    return joined("_", key.selection, name)


def family_label(measurement: Measurement) -> str:
    """Return the label of a y axis that shows several orders of a flow."""
    symbol = measurement.description.symbol.math.partition(r"\{")[0] + "$"
    weight = measurement.description.weight
    if weight:
        return f"{symbol} {plain(f'(w = {weight})')}"
    return symbol


def title_of(results: Results, measurement: Measurement, start: str | None = None) -> str:
    """Write the title of a measurement's page."""
    key = measurement.key
    remark = measurement.description.remark
    method = method_of(results.config, measurement)
    return joined(
        ", ", start, key.dataset, key.selection, key.component, state(results), remark, method
    )


def series_by_panel(results: Results, measurement: Measurement, label: str) -> list[Series]:
    """Return a series against the axis for each class, or against centrality for each shape."""
    config = results.config
    if measurement.axes:
        edges = measurement.axes[0].edges
        classes = range(len(config.event_classes))
        return [series(measurement, label, (event_class, 0), edges) for event_class in classes]
    bounds = config.events.centrality.bounds if config.events.centrality else None
    found = []
    for shape_index in range(len(config.shapes)):
        index = (classes_of_shape(config, shape_index), 0)
        points = series(measurement, label, index, bounds)
        found.append(points.without_widths() if has_positions(config) else points)
    return found


def draw_together(
    results: Results, title: str, measurements: list[Measurement], labels: list[str], y_label: str
) -> Figure:
    """Draw measurements on one page, against their axis or without one against centrality."""
    first = measurements[0]
    figure, panels = titled_panels(title, panel_titles(results, first))
    by_measurement = []
    for measurement, label in zip(measurements, labels, strict=True):
        by_measurement.append(series_by_panel(results, measurement, label))
    by_panel = list(zip(*by_measurement, strict=True))
    if first.axes or results.config.events.centrality:
        draw(panels, by_panel, (x_label(results, first), y_label))
    else:  # each measurement is a single point
        in_a_row = [[side_by_side(points, "")] for points in by_panel]
        names = [label or "all events" for label in labels]
        draw(panels, in_a_row, ("", y_label), names)
    return figure


def _draw_orders(results: Results, title: str, orders: list[Measurement]) -> Figure:
    symbols = [order.description.symbol.math for order in orders]
    return draw_together(results, title, orders, symbols, family_label(orders[0]))


def integrated(results: Results) -> Pages:
    """Draw a page for each harmonic, with all its orders."""
    for orders in flows_by_harmonic(results):
        title = title_of(results, orders[0], "Integrated flow")
        yield f"V{orders[0].key.harmonic}", _draw_orders(results, title, orders)


def differential(results: Results) -> Pages:
    """Draw a page for each differential flow, with all its orders."""
    for orders in spectra_by_order(results):
        title = title_of(results, orders[0])
        yield page_name(orders[0]), _draw_orders(results, title, orders)


def selections(results: Results) -> Pages:
    """Draw a page for each differential flow that several selections have."""
    spectra = []
    for flow in results.best(quantity="v"):
        if len(flow.axes) == 1 and flow.key.component != "background":
            spectra.append(flow)
    title = f"Selections, {state(results)}"
    for flows in grouped(spectra, lambda flow: flow.key._replace(selection=None, component=None)):
        if len({flow.key.selection for flow in flows}) < 2:
            continue
        labels = [plain(joined(" ", flow.key.selection, flow.key.component)) for flow in flows]
        figure = draw_together(results, title, flows, labels, flows[0].description.label.math)
        yield f"by_selection.{histogram_name(flows[0], with_correction=False)}", figure


def observables(results: Results) -> Pages:
    """Draw a page for each named result that has at most one axis."""
    for measurement in results.best():
        if (
            not measurement.key.name
            or measurement.key.quantity == "fit"
            and len(results.config.event_classes) == 1
            and not measurement.axes
        ):
            continue  # a single number of a fit needs no page
        if len(measurement.axes) > 1:
            continue
        formula = formula_of(results.config, measurement)
        title = title_of(results, measurement, formula if len(formula) <= 50 else None)
        y_label = measurement.description.label.math
        yield page_name(measurement), draw_together(results, title, [measurement], [""], y_label)


def _draw_grid(results: Results, measurement: Measurement) -> Figure:
    title = title_of(results, measurement)
    figure, panels = titled_panels(title, class_titles(results), share=False)
    is_established = measurement.columns["established"][:, 0] == 1
    values = np.where(is_established, measurement.columns["value"][:, 0], np.nan)
    sizes = np.abs(values[np.isfinite(values)])
    # A quantile keeps a few wild cells from taking up the range of colours.
    reach = float(np.quantile(sizes, 0.98)) if len(sizes) else 1.0
    x_axis, y_axis = measurement.axes
    labels = (x_axis.label.math, y_axis.label.math, measurement.description.label.math)
    for axes, cells in zip(panels, values, strict=True):
        colour_map(axes, cells, [x_axis.edges, y_axis.edges], labels, (-reach, reach), "RdBu_r")
    return figure


def grids(results: Results) -> Pages:
    """Draw a colour map of each result that has two axes. Of a flow, it is the lowest order."""
    shown = [orders[0] for orders in spectra_by_order(results, axes=(2,))]
    shown += [one for one in results.best(quantity="observable") if len(one.axes) == 2]
    for measurement in shown:
        selection = results.config.bins_of(str(measurement.key.selection))
        if not selection.fit:  # a fit has pages of its own
            yield page_name(measurement), _draw_grid(results, measurement)
