"""Pages on stability: run by run, variations, fits and calibrations, and the checks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results import Results
from ...results.labels import class_label, joined
from ...results.measurement import Measurement
from ...results.sketch import Layer
from ..blocks import heading, in_batches
from ..histograms import classes_of_shape, histogram_name
from .canvas import (
    Pages,
    class_titles,
    page,
    page_of_pairs,
    panel_titles,
    plain,
    state,
    titled_panels,
    x_label,
)
from .flow import family_label, flows_by_harmonic, series_by_panel, spectra_by_order
from .points import COLOURS, Series, draw, series

_VERDICT_COLOURS = {"pass": COLOURS[2], "fail": COLOURS[1], "undecided": COLOURS[5]}
_CHECKS_ON_A_PAGE = 24
_VARIATIONS_IN_A_PANEL = 6
_REACH = 3.0  # of the checks' axis, in units of the allowed difference


def _draw_bands(axes: Axes, orders: list[Measurement], event_class: int) -> None:
    """Draw the value of all runs together, with its error, for each order."""
    for order, colour in zip(orders, COLOURS, strict=False):
        value = order.columns["value"][event_class, 0]
        error = order.columns["error"][event_class, 0]
        if order.columns["established"][event_class, 0] and np.isfinite(value + error):
            axes.axhspan(value - error, value + error, color=colour, alpha=0.15, linewidth=0)


def _run_by_run(flow: Measurement, event_class: int) -> Series:
    points = series(flow, flow.description.symbol.math, (event_class, slice(1, None)))
    return points._replace(systematic=None)


def runs(results: Results) -> Pages:
    """Draw each harmonic's integrated flow against the run."""
    if not results.runs:
        return
    title = f"Run by run, {state(results)} (bands: all runs)"
    names = [str(run) for run in results.runs]
    for orders in flows_by_harmonic(results):
        figure, panels = titled_panels(title, class_titles(results), share=False)
        by_panel = []
        for event_class in range(len(panels)):
            by_panel.append([_run_by_run(order, event_class) for order in orders])
        draw(panels, by_panel, ("run", family_label(orders[0])), names, baseline=None, share=False)
        for event_class, axes in enumerate(panels):
            _draw_bands(axes, orders, event_class)
        yield f"runs.V{orders[0].key.harmonic}", figure


def _over_nominal(results: Results, nominal: Measurement, variation: str) -> list[Series]:
    """Return a variation over the nominal result, for each panel.

    Both come from the same events, so the ratio has the error of their difference.
    """
    varied = results.measurements[nominal.key._replace(variation=variation)]
    numerators = series_by_panel(results, varied, plain(variation))
    divisors = series_by_panel(results, nominal, "")
    ratios = []
    for panel, (numerator, divisor) in enumerate(zip(numerators, divisors, strict=True)):
        classes = panel if nominal.axes else classes_of_shape(results.config, panel)
        with np.errstate(all="ignore"):
            values = numerator.values / divisor.values
            errors = np.abs(varied.columns["difference_error"][classes, 0] / divisor.values)
            is_far_from_zero = np.abs(divisor.values) > 3 * divisor.errors
        established = numerator.established & divisor.established & is_far_from_zero
        ratios.append(numerator._replace(values=values, errors=errors, established=established))
    return ratios


def _draw_variations(results: Results, nominal: Measurement, names: list[str]) -> Figure:
    title = f"Variations of {heading(nominal)}"
    figure, panels = titled_panels(title, panel_titles(results, nominal))
    by_variation = [_over_nominal(results, nominal, name) for name in names]
    by_panel = list(zip(*by_variation, strict=True))
    label = x_label(results, nominal)
    point_names = [] if label else ["all events"]
    draw(panels, by_panel, (label, "variation / nominal"), point_names, baseline=1.0)
    return figure


def variations(results: Results) -> Pages:
    """Draw the variations of each integrated flow, spectrum's lowest order, and observable."""
    shown = results.best(quantity="V")
    shown += [orders[0] for orders in spectra_by_order(results)]
    shown += [one for one in results.best(quantity="observable") if len(one.axes) < 2]
    for nominal in shown:
        names = []
        for name in results.config.variations:
            if nominal.key._replace(variation=name) in results.measurements:
                names.append(name)
        stem = joined("_", nominal.key.selection, histogram_name(nominal, with_correction=False))
        for number, some in enumerate(in_batches(names, _VARIATIONS_IN_A_PANEL), 1):
            suffix = f"_{number}" if number > 1 else ""
            yield f"variations.{stem}{suffix}", _draw_variations(results, nominal, some)


def _draw_layer(axes: Axes, layer: Layer) -> None:
    """Draw a layer's curves. If the first is points, it is the data, and is black."""
    colours = COLOURS if layer.curves[0].errors is None else ("black", *COLOURS)
    for curve, colour in zip(layer.curves, colours, strict=False):
        look: dict[str, Any] = {"color": colour, "label": plain(curve.label)}
        if curve.errors is None:
            axes.plot(curve.x, curve.y, linewidth=1.5, **look)
            if curve.band is not None:
                low = curve.y - curve.band
                axes.fill_between(
                    curve.x, low, curve.y + curve.band, color=colour, alpha=0.25, lw=0
                )
        else:
            axes.errorbar(
                curve.x, curve.y, curve.errors, fmt="o", markersize=3, elinewidth=0.8, **look
            )
    axes.set_ylabel(layer.y_label.math)
    if layer.from_zero:
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])


def curves(results: Results) -> Pages:
    """Draw the pages that observables ask for themselves, such as those of fits."""
    for sketch in results.sketches:
        titles = [panel.title for panel in sketch.panels]
        title = joined(", ", sketch.title, results.config.of_dataset)
        if all(len(panel.layers) == 1 for panel in sketch.panels):
            figure, single = page(title, len(titles))
            stacks: list = [(axes,) for axes in single]
        else:
            figure, stacks = page_of_pairs(title, titles, heights=(1, 1))
        for panel, stack in zip(sketch.panels, stacks, strict=True):
            stack[0].set_title(plain(panel.title), fontsize=11)
            stack[-1].set_xlabel(sketch.x_label.math)
            stack[-1].locator_params(axis="x", nbins=6)
            for layer, axes in zip(panel.layers, stack, strict=True):
                _draw_layer(axes, layer)
        for axes in stacks[0]:
            axes.legend(fontsize=9)
        yield sketch.name, figure


def _draw_check(axes: Axes, line: int, row: dict[str, Any]) -> None:
    """Draw one comparison at the height `line`, with its verdict to the right of the panel."""
    colour = _VERDICT_COLOURS[row["verdict"]]
    beside = axes.get_yaxis_transform()
    axes.text(1.01, line, row["verdict"], color=colour, va="center", fontsize=11, transform=beside)
    if not row["limit"]:
        return
    x = row["difference"] / row["limit"]
    if abs(x) < _REACH:
        axes.errorbar(x, line, xerr=row["error"] / row["limit"], fmt="o", color=colour)
    else:
        arrow = ">" if x > 0 else "<"
        axes.errorbar(np.clip(x, -_REACH, _REACH), line, xerr=0.0, fmt=arrow, color=colour)


def _draw_checks(title: str, rows: list[dict[str, Any]]) -> Figure:
    figure, (axes,) = page(title)
    figure.set_size_inches(12, 1.6 + 0.3 * len(rows))
    axes.axvspan(-1, 1, color="0.9", zorder=0)
    for line, row in enumerate(rows):
        _draw_check(axes, line, row)
    names = [row["compared"][:90] for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=10, parse_math=False)
    axes.tick_params(axis="y", which="both", left=False, right=False)
    axes.set(xlim=(-1.1 * _REACH, 1.1 * _REACH), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel(
        "difference / limit (a cumulant passes to the right of the band of its nonflow scale)",
        fontsize=11,
    )
    return figure


def checks(results: Results) -> Pages:
    """Draw each check's difference in units of what is allowed, so that all share one axis."""
    config = results.config
    number = 0
    for event_class in range(len(config.event_classes)):
        title = f"Consistency checks, {class_label(config, event_class)}"
        in_class = [row for row in results.checks if config.event_class_of(row) == event_class]
        for rows in in_batches(in_class, _CHECKS_ON_A_PAGE):
            number += 1
            yield f"checks.{number}", _draw_checks(title, rows)
