"""Pages on stability: run by run, variations, fits and calibrations, and the consistency checks."""

import numpy as np

from ...results import Results
from ...results.labels import axis_label, class_label, shape_label
from ...results.measurement import Measurement
from ..blocks import heading
from ..histograms import histogram_name
from .canvas import Pages, class_panels, page, page_of_pairs, plain, state
from .flow import family_label, flows_by_harmonic, spectra_by_order
from .points import COLOURS, Series, draw, series

_VERDICT_COLOURS = {"pass": COLOURS[2], "fail": COLOURS[1], "undecided": COLOURS[5]}
_CHECKS_ON_A_PAGE = 24
_VARIATIONS_IN_A_PANEL = 6
_REACH = 3.0


def runs(results: Results) -> Pages:
    for every in flows_by_harmonic(results) if results.runs else ():
        figure, panels = class_panels(
            results, f"Run by run, {state(results)} (bands: all runs)", share=False
        )
        by_panel = [
            [
                series(each, each.description.symbol.math, (place, slice(1, None)))._replace(
                    systematic=None
                )
                for each in every
            ]
            for place in range(len(panels))
        ]
        draw(
            panels,
            by_panel,
            ("run", family_label(every[0])),
            [str(run) for run in results.runs],
            baseline=None,
            share=False,
        )
        for place, axes in enumerate(panels):
            for each, colour in zip(every, COLOURS, strict=False):
                value, error, established = (
                    each.columns[name][place, 0] for name in ("value", "error", "established")
                )
                if established and np.isfinite(value + error):
                    axes.axhspan(
                        value - error, value + error, color=colour, alpha=0.15, linewidth=0
                    )
        yield f"runs.V{every[0].key.harmonic}", figure


def _over_nominal(results: Results, nominal: Measurement, name: str, place: int) -> Series:
    """With the error of the difference, since both come from the same events."""
    config, varied = results.config, results.measurements[nominal.key._replace(variation=name)]
    index = (place, 0) if nominal.axes else (slice(place, None, len(config.shapes)), 0)
    edges = (
        nominal.axes[0].edges
        if nominal.axes
        else config.events.centrality and config.events.centrality.bounds
    )
    own, theirs = (
        series(varied, plain(name), index, edges or None),
        series(nominal, "", index, edges or None),
    )
    with np.errstate(all="ignore"):
        errors = np.abs(varied.columns["difference_error"][index] / theirs.values)
        is_clear = (
            own.established & theirs.established & (np.abs(theirs.values) > 3 * theirs.errors)
        )
        return own._replace(values=own.values / theirs.values, errors=errors, established=is_clear)


def variations(results: Results) -> Pages:
    """For each integrated flow, each spectrum's lowest order, and each observable."""
    config = results.config
    shown = results.best(quantity="V") + [first for first, *_ in spectra_by_order(results)]
    for nominal in shown + [
        each for each in results.best(quantity="observable") if len(each.axes) < 2
    ]:
        names = [
            name
            for name in config.variations
            if nominal.key._replace(variation=name) in results.measurements
        ]
        for first in range(0, len(names), _VARIATIONS_IN_A_PANEL):
            title = f"Variations of {heading(nominal, True)}"
            figure, panels = (
                class_panels(results, title)
                if nominal.axes
                else page(title, len(config.shapes), share=True)
            )
            for axes, shape in zip(panels, config.shapes, strict=False) if not nominal.axes else ():
                axes.set_title(plain(shape_label(config, shape)))
            these = names[first : first + _VARIATIONS_IN_A_PANEL]
            by_panel = [
                [_over_nominal(results, nominal, name, place) for name in these]
                for place in range(len(panels))
            ]
            x_label = (
                nominal.axes[0].label.math
                if nominal.axes
                else axis_label(config, "centrality").math
            )
            draw(
                panels,
                by_panel,
                (x_label, "variation / nominal"),
                ["all events"] * (not x_label),
                baseline=1.0,
            )
            parts = [
                nominal.key.selection,
                histogram_name(nominal, False),
                first and str(first // _VARIATIONS_IN_A_PANEL + 1),
            ]
            yield "variations." + "_".join(str(part) for part in parts if part), figure


def curves(results: Results) -> Pages:
    """The pages that observables ask for themselves, such as those of fits."""
    for sketch in results.sketches:
        titles = [panel.title for panel in sketch.panels]
        if all(len(panel.layers) == 1 for panel in sketch.panels):
            figure, single = page(sketch.title, len(titles))
            stacks: list = [(axes,) for axes in single]
        else:
            figure, stacks = page_of_pairs(sketch.title, titles, heights=(1, 1))
        for panel, stack in zip(sketch.panels, stacks, strict=True):
            stack[0].set_title(plain(panel.title), fontsize=11)
            stack[-1].set_xlabel(sketch.x_label.math)
            for layer, axes in zip(panel.layers, stack, strict=True):
                for curve, colour in zip(
                    layer.curves,
                    ("black", *COLOURS) if layer.curves[0].errors is not None else COLOURS,
                    strict=False,
                ):
                    if curve.errors is None:
                        axes.plot(
                            curve.x, curve.y, color=colour, linewidth=1.5, label=plain(curve.label)
                        )
                    else:
                        axes.errorbar(
                            curve.x,
                            curve.y,
                            curve.errors,
                            fmt="o",
                            color=colour,
                            markersize=3,
                            elinewidth=0.8,
                            label=plain(curve.label),
                        )
                axes.set_ylabel(layer.y_label.math)
                if layer.from_zero:
                    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
                if stack is stacks[0]:
                    axes.legend(fontsize=9)
        yield sketch.name, figure


def checks(results: Results) -> Pages:
    """Each difference in units of what is allowed, so that all share one axis."""
    number = 0
    for place in range(len(results.config.event_classes)):
        every = [row for row in results.checks if results.config.event_class_of(row) == place]
        for first in range(0, len(every), _CHECKS_ON_A_PAGE):
            rows, number = every[first : first + _CHECKS_ON_A_PAGE], number + 1
            figure, (axes,) = page(f"Consistency checks, {class_label(results.config, place)}")
            figure.set_size_inches(12, 1.6 + 0.3 * len(rows))
            axes.axvspan(-1, 1, color="0.9", zorder=0)
            for line, row in enumerate(rows):
                colour = _VERDICT_COLOURS[row["verdict"]]
                axes.text(
                    1.01,
                    line,
                    row["verdict"],
                    color=colour,
                    va="center",
                    fontsize=11,
                    transform=axes.get_yaxis_transform(),
                )
                if row["limit"]:
                    x = row["difference"] / row["limit"]
                    marker = "o" if abs(x) < _REACH else ">" if x > 0 else "<"
                    axes.errorbar(
                        np.clip(x, -_REACH, _REACH),
                        line,
                        xerr=row["error"] / row["limit"] * (marker == "o"),
                        fmt=marker,
                        color=colour,
                    )
            axes.set_yticks(
                range(len(rows)),
                [row["compared"][:90] for row in rows],
                fontsize=10,
                parse_math=False,
            )
            axes.tick_params(axis="y", which="both", left=False, right=False)
            axes.set(xlim=(-1.1 * _REACH, 1.1 * _REACH), ylim=(len(rows) - 0.4, -0.6))
            axes.set_xlabel(
                "difference / limit (a cumulant passes to the right of the band of its nonflow scale)",
                fontsize=11,
            )
            yield f"checks.{number}", figure
