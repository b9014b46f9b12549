"""Pages of integrated and differential flow."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...results.labels import axis_label, histogram_name, symbol
from ...results.measurement import Key
from .canvas import Pages, Series, class_panels, colour_map, page, points, series, state

if TYPE_CHECKING:
    from ...results import Results


def grouped(results: "Results", quantity: str, by: Callable[[Key], Any], grid: bool = False) -> dict[Any, list[Key]]:
    """The best estimates of a quantity, gathered by what `by` returns."""
    groups: dict[Any, list[Key]] = {}
    for key in results._keys(quantity=quantity, corrected=results.config.acceptance.correct):
        if (key.axis == "pt_y") == grid:
            groups.setdefault(by(key), []).append(key)
    return groups


def family(key: Key) -> tuple[Any, ...]:
    """What the orders of one differential flow have in common."""
    return key.selection, key.axis, key.harmonic, key.reference_harmonic


def page_name(key: Key) -> str:
    return f"{key.selection}_{histogram_name(key, False).replace(f'_order{key.order}', '')}"


def by_order(results: "Results", keys: list[Key], label: str) -> Series:
    each = [series(results, key, label, (0, 0)) for key in keys]
    return Series(label, np.array([s.values for s in each]), np.array([s.errors for s in each]))


def integrated(results: "Results") -> Pages:
    config = results.config
    for n, keys in grouped(results, "V", lambda key: key.harmonic).items():
        figure, (axes,) = page(f"Integrated flow, {state(results)}")
        if centrality := config.events.centrality:
            every = [series(results, key, symbol(key, "math"), (slice(None), 0)) for key in keys]
            points(axes, centrality.edges, every, (centrality.label, f"$V_{{{n}}}$"))
        else:
            names = [symbol(key, "math") for key in keys]
            points(axes, names, [by_order(results, keys, "")], ("", f"$V_{{{n}}}$"), legend=False)
        yield f"V{n}", figure


def draw_spectra(results: "Results", title: str, keys: list[Key], labels: list[str], y_label: str) -> Any:
    figure, panels = class_panels(results, title)
    x_label = axis_label(results.config, str(keys[0].axis), "math", keys[0].selection)
    edges = [results._edges(key)[0] for key in keys]
    for place, axes in enumerate(panels):
        every = [series(results, key, label, (place, 0)) for key, label in zip(keys, labels, strict=True)]
        points(axes, edges, every, (x_label, y_label), legend=place == 0)
    return figure


def differential(results: "Results") -> Pages:
    for keys in grouped(results, "v", family).values():
        labels, title = [symbol(key, "math") for key in keys], f"{keys[0].selection}, {state(results)}"
        yield page_name(keys[0]), draw_spectra(results, title, keys, labels, f"$v'_{{{keys[0].harmonic}}}$")


def selections(results: "Results") -> Pages:
    for keys in grouped(results, "v", lambda key: key._replace(selection=None)).values():
        if len(keys) > 1:
            labels, title = [str(key.selection) for key in keys], f"Selections, {state(results)}"
            yield (
                f"by_selection.{histogram_name(keys[0], False)}",
                draw_spectra(results, title, keys, labels, symbol(keys[0], "math")),
            )


def grids(results: "Results") -> Pages:
    for key, *_ in grouped(results, "v", family, grid=True).values():
        figure, panels = class_panels(results, f"{key.selection}, {state(results)}", share=False)
        values = results._measurements[key].columns["value"][:, 0]
        reach = np.quantile(np.abs(values[np.isfinite(values)]), 0.98) if np.isfinite(values).any() else 1.0
        pt, y = (axis_label(results.config, axis, "math", key.selection) for axis in ("pt", "y"))
        for axes, cells in zip(panels, values, strict=True):
            colour_map(
                axes,
                cells,
                results._edges(key),
                (pt, y, symbol(key, "math")),
                (-reach, reach),
                "RdBu_r",
            )
        yield page_name(key), figure
