"""Pages on the acceptance, and on what its correction does."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.hints import Array
from ...results import Results
from ...results.labels import axis_label
from ...results.measurement import Measurement
from ...sums.maps import as_histogram, hit_maps, map_owners
from .canvas import Pages, colour_map, page
from .flow import (
    draw_together,
    family_label,
    flows_by_harmonic,
    page_name,
    series_by_panel,
    spectra_by_order,
)
from .points import COLOURS, draw, side_by_side

_VERSIONS = ["raw", "corrected"]
_CORRECTION_TITLE = "Raw and corrected for acceptance"


def _draw_azimuths(axes: Axes, by_species: dict[int, Array], edges: Array, x_label: str) -> None:
    """Draw the φ distributions of the most frequent species, from their maps (y, pT, φ)."""
    frequent = sorted(by_species, key=lambda code: -by_species[code].sum())
    for code, colour in zip(frequent, COLOURS, strict=False):
        counts = by_species[code].sum(axis=(0, 1))
        label = f"species {code}" if code else "all"
        axes.stairs(counts, edges, color=colour, linewidth=1.5, label=label)
    top = 1.4 * axes.get_ylim()[1]  # leaves room for the legend
    axes.set(xlabel=x_label, ylabel="particles", xlim=(-np.pi, np.pi), ylim=(0, top))
    axes.legend(ncols=2, fontsize=10, loc="upper center")


def _draw_map(results: Results, owner: str) -> Figure:
    config = results.config
    found = hit_maps(results.sums.contents.nominal, owner, by=("species",))
    by_species = {code: hits for (code,), hits in found.items()}
    total = as_histogram(np.sum(list(by_species.values()), axis=0), config)
    phi_axis, pt_axis, y_axis = total.axes
    hits = total.view(flow=True)
    projections = {
        "pt": (pt_axis.edges, hits.sum(axis=2)[:, 1:-1]),
        "y": (y_axis.edges, hits.sum(axis=1)[:, 1:-1]),
    }
    keys = config.particles_of(owner)
    shown = [axis for axis in projections if keys and keys.has(axis)]

    title = f"Acceptance: {owner}"
    if config.events.run:
        title += ", all runs"
    figure, (first, *panels) = page(title, 1 + len(shown))
    phi_label = axis_label(config, "phi", owner).math
    _draw_azimuths(first, by_species, phi_axis.edges, phi_label)
    for axes, axis in zip(panels, shown, strict=True):
        edges, counts = projections[axis]
        labels = (phi_label, axis_label(config, axis, owner).math, "particles")
        colour_map(axes, counts, (phi_axis.edges, edges), labels, (0, None))
    return figure


def maps(results: Results) -> Pages:
    """Draw a page of hits for each set of particles that has maps."""
    for owner in map_owners(results.sums.contents.nominal):
        yield f"acceptance.{owner}", _draw_map(results, owner)


def _raw_and_corrected(results: Results, measurement: Measurement) -> list[Measurement]:
    raw = results.measurements[measurement.key._replace(corrected=False)]
    corrected = results.measurements[measurement.key._replace(corrected=True)]
    return [raw, corrected]


def _draw_integrated(results: Results, orders: list[Measurement]) -> Figure:
    """Draw a panel for each order against centrality, or without classes one for all orders."""
    config = results.config
    by_order = []
    for order in orders:
        versions = zip(_raw_and_corrected(results, order), _VERSIONS, strict=True)
        by_order.append([series_by_panel(results, flow, label)[0] for flow, label in versions])
    symbols = [order.description.symbol.math for order in orders]
    y_label = family_label(orders[0])
    if config.events.centrality:
        figure, panels = page(_CORRECTION_TITLE, len(orders), share=True)
        draw(panels, by_order, (axis_label(config, "centrality").math, y_label))
        for axes, symbol in zip(panels, symbols, strict=True):
            axes.set_title(symbol)
    else:
        figure, panels = page(_CORRECTION_TITLE)
        by_version = zip(*by_order, strict=True)
        in_rows = [side_by_side(points, points[0].label) for points in by_version]
        draw(panels, [in_rows], ("", y_label), symbols)
    return figure


def corrections(results: Results) -> Pages:
    """Draw raw beside corrected values, for integrated flow and each spectrum's lowest order."""
    if not results.config.acceptance.correct:
        return
    if not results.config.events.shape:
        for orders in flows_by_harmonic(results):
            yield f"correction.V{orders[0].key.harmonic}", _draw_integrated(results, orders)
    for lowest, *_ in spectra_by_order(results):
        title = f"{_CORRECTION_TITLE}: {lowest.key.selection}"
        both = _raw_and_corrected(results, lowest)
        figure = draw_together(results, title, both, _VERSIONS, lowest.description.label.math)
        yield f"correction.{page_name(lowest)}", figure
