"""Pages on the acceptance, and on what its correction does."""

from typing import TYPE_CHECKING

import numpy as np

from ...results.labels import axis_label, symbol
from .canvas import COLOURS, Pages, colour_map, page, points, series
from .flow import by_order, draw_spectra, family, grouped, page_name

if TYPE_CHECKING:
    from ...results import Results

_VERSIONS = {"raw": False, "corrected": True}


def maps(results: "Results") -> Pages:
    every = results.sums._maps
    for name in sorted({key.particles for key in every}):
        by_species: dict[int, np.ndarray] = {}
        for key, hits in every.items():
            if key.particles == name:
                by_species[key.species] = by_species.get(key.species, 0) + hits.view(flow=True)
                edges = {axis: each.edges for axis, each in zip(("phi", "pt", "y"), hits.axes, strict=True)}
        labels = {axis: axis_label(results.config, axis, "math", name) for axis in edges}
        figure, (first, *others) = page(f"Acceptance: {name}" + ", all runs" * bool(results.runs), 3)
        frequent = sorted(by_species, key=lambda code: -by_species[code].sum())
        for code, colour in zip(frequent, COLOURS, strict=False):
            counts = by_species[code].sum(axis=(1, 2))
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
        total = np.sum(list(by_species.values()), axis=0)
        for axes, (axis, summed) in zip(others, (("pt", 2), ("y", 1)), strict=True):
            counts = total.sum(axis=summed)[:, 1:-1]
            colour_map(
                axes,
                counts,
                (edges["phi"], edges[axis]),
                (labels["phi"], labels[axis], "particles"),
                (0, None),
            )
        yield f"acceptance.{name}", figure


def corrections(results: "Results") -> Pages:
    config = results.config
    if not config.acceptance.correct:
        return
    title = "Raw and corrected for acceptance"
    for n, keys in grouped(results, "V", lambda key: key.harmonic).items():
        versions = {label: [key._replace(corrected=flag) for key in keys] for label, flag in _VERSIONS.items()}
        centrality = config.events.centrality
        figure, panels = page(title, len(keys) if centrality else 1, share=True)
        for place, axes in enumerate(panels):
            if centrality:
                every = [series(results, these[place], label, (slice(None), 0)) for label, these in versions.items()]
                points(
                    axes,
                    centrality.edges,
                    every,
                    (centrality.label, symbol(keys[place], "math")),
                    legend=place == 0,
                )
            else:
                every = [by_order(results, these, label) for label, these in versions.items()]
                points(axes, [symbol(key, "math") for key in keys], every, ("", f"$V_{{{n}}}$"))
        yield f"correction.V{n}", figure
    for key, *_ in grouped(results, "v", family).values():
        both = [key._replace(corrected=flag) for flag in _VERSIONS.values()]
        yield (
            f"correction.{page_name(key)}",
            draw_spectra(results, f"{title}: {key.selection}", both, list(_VERSIONS), symbol(key, "math")),
        )
