"""Pages on the acceptance, and on what its correction does."""

import numpy as np

from ...results import Results
from ...results.labels import axis_label
from ...sums.maps import as_histogram, hit_maps, map_owners
from .canvas import Pages, colour_map, page
from .flow import (
    against_centrality,
    draw_together,
    family_label,
    flows_by_harmonic,
    page_name,
    spectra_by_order,
)
from .points import COLOURS, draw, side_by_side

_VERSIONS = {"raw": False, "corrected": True}


def maps(results: Results) -> Pages:
    config, part = results.config, results.sums.contents.nominal
    for name in map_owners(part):
        by_species = {code: hits for (code,), hits in hit_maps(part, name, by=("species",)).items()}
        total = as_histogram(np.sum(list(by_species.values()), axis=0), config)
        edges = {
            axis: each.edges for axis, each in zip(("phi", "pt", "y"), total.axes, strict=True)
        }
        labels = {axis: axis_label(config, axis, name).math for axis in edges}
        keys = config.particles_of(name)
        others = [
            (axis, summed) for axis, summed in (("pt", 2), ("y", 1)) if keys and keys.has(axis)
        ]
        figure, (first, *panels) = page(
            f"Acceptance: {name}" + ", all runs" * bool(results.runs), 1 + len(others)
        )
        frequent = sorted(by_species, key=lambda code: -by_species[code].sum())
        for code, colour in zip(frequent, COLOURS, strict=False):
            counts = by_species[code].sum(axis=(0, 1))
            first.stairs(
                counts,
                edges["phi"],
                color=colour,
                linewidth=1.5,
                label=f"species {code}" if code else "all",
            )
        first.set(
            xlabel=labels["phi"],
            ylabel="particles",
            xlim=(-np.pi, np.pi),
            ylim=(0, 1.4 * first.get_ylim()[1]),
        )
        first.legend(ncols=2, fontsize=10, loc="upper center")
        for axes, (axis, summed) in zip(panels, others, strict=True):
            counts = total.view(flow=True).sum(axis=summed)[:, 1:-1]
            colour_map(
                axes,
                counts,
                (edges["phi"], edges[axis]),
                (labels["phi"], labels[axis], "particles"),
                (0, None),
            )
        yield f"acceptance.{name}", figure


def corrections(results: Results) -> Pages:
    config, title = results.config, "Raw and corrected for acceptance"
    if not config.acceptance.correct:
        return
    for every in flows_by_harmonic(results) if not config.events.shape else ():
        by_order = [
            [
                against_centrality(
                    results, results.measurements[each.key._replace(corrected=flag)], label
                )
                for label, flag in _VERSIONS.items()
            ]
            for each in every
        ]
        figure, panels = page(title, len(every) if config.events.centrality else 1, share=True)
        symbols = [each.description.symbol.math for each in every]
        if config.events.centrality:
            draw(panels, by_order, (axis_label(config, "centrality").math, family_label(every[0])))
            for axes, symbol in zip(panels, symbols, strict=True):
                axes.set_title(symbol)
        else:
            versions = [
                side_by_side(points, points[0].label) for points in zip(*by_order, strict=True)
            ]
            draw(panels, [versions], ("", family_label(every[0])), symbols)
        yield f"correction.V{every[0].key.harmonic}", figure
    for first, *_ in spectra_by_order(results):
        both = [
            results.measurements[first.key._replace(corrected=flag)] for flag in _VERSIONS.values()
        ]
        figure = draw_together(
            results,
            f"{title}: {first.key.selection}",
            both,
            list(_VERSIONS),
            first.description.label.math,
        )
        yield f"correction.{page_name(first)}", figure
