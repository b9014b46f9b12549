"""Figures of results. They are plain Matplotlib figures, and pyplot keeps no hold on them."""

import os
from collections.abc import Callable
from copy import copy

from ...config import Config
from ...config.references import require_known_names
from ...errors import FlowError
from ...files.atomic import Path, atomic
from ...results import Results
from ...results.labels import joined
from ..published import Published

try:
    import matplotlib
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    from . import control, detector, diagnostics, flow, overlay, pairs, paper
    from .canvas import Pages, require_drawable_labels, style_named
except ModuleNotFoundError as error:
    raise FlowError(
        f"plots need {error.name}: install flowcumulants with the extra [plot]."
    ) from None


_MAKERS = (
    flow.integrated,
    flow.differential,
    flow.selections,
    flow.grids,
    flow.observables,
    pairs.slices,
    pairs.ridges,
    diagnostics.variations,
    diagnostics.curves,
    detector.maps,
    detector.corrections,
    diagnostics.runs,
    diagnostics.checks,
    control.cut_flow,
    control.histograms,
)
_MAKERS_OF_DERIVED = (flow.grids, flow.observables, pairs.slices, diagnostics.curves)


def _by_distinct_names(pages: Pages) -> dict[str, Figure]:
    """Collect figures by name. A name that is taken gets ".2", ".3" and so on.

    Names become those of files, so two that differ only in case count as the same.
    """
    named = {}
    taken = set()
    for wanted, figure in pages:
        name = wanted
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{wanted}.{number}"
        taken.add(name.lower())
        named[name] = figure
    return named


def figures(results: Results, style: str | None = None) -> dict[str, Figure]:
    """Draw all pages of the results, by name."""
    named = figures_of(results.config, results, style)
    with matplotlib.rc_context(style_named(style)):
        pages = _by_distinct_names(_pages_of(results))
    # The name of one of [figures] has no dot.
    return named | {f"{name}.page" if name in named else name: pages[name] for name in pages}


def _pages_of(results: Results) -> Pages:
    """Draw the pages of each section. Those of a data set begin with its name."""
    ordinary = results.datasets.values() or [results]
    for section in results.sections:
        for make in _MAKERS if section in ordinary else _MAKERS_OF_DERIVED:
            for name, figure in make(section):
                yield joined(".", section.config.of_dataset, name), figure


def figures_of(config: Config, results: Results, style: str | None = None) -> dict[str, Figure]:
    """Draw just the [figures] of a config, which may be newer than that of the results."""
    shown = copy(results)
    shown.config = results.config.model_copy(update={"figures": config.figures})
    require_known_names(shown.config)
    require_drawable_labels(shown.config)
    with matplotlib.rc_context(style_named(style)):
        return dict(paper.paper_figures(shown))


def compared(
    results_by_path: dict[str, Results],
    tables: dict[str, list[Published]],
    wanted: str | None,
    style: str | None,
    say: Callable[[str], None],
    choice: overlay.Choice | None = None,
) -> dict[str, Figure]:
    """Draw several results and tables on top of each other. `overlay.overlays` has the details."""
    with matplotlib.rc_context(style_named(style)):
        drawn = overlay.overlays(results_by_path, tables, wanted, say, choice)
        pages = _by_distinct_names(drawn)
    if not pages:
        raise FlowError(
            f"the files do not share a result {wanted!r}. Leave out --result to see all that they "
            "share."
        )
    return pages


def save(pages: dict[str, Figure], path: Path, style: str | None = None) -> list[str]:
    """Write the pages as one PDF, or as a PNG for each. Returns the names of the files."""
    stem, suffix = os.path.splitext(os.fspath(path))
    if suffix.lower() not in (".pdf", ".png"):
        raise FlowError(f"cannot write plots to {path}: the name must end in .pdf or .png.")
    with matplotlib.rc_context(style_named(style)):
        if suffix.lower() == ".pdf":
            with atomic(path) as temporary, PdfPages(temporary) as pdf:
                for figure in pages.values():
                    pdf.savefig(figure)
            return [os.fspath(path)]
        names = [f"{stem}_{name}{suffix}" for name in _by_distinct_names(iter(pages.items()))]
        for name, figure in zip(names, pages.values(), strict=True):
            with atomic(name) as temporary:
                figure.savefig(temporary, format="png", dpi=120)
        return names


def plot(results: Results, path: Path | None, style: str | None = None) -> dict[str, Figure]:
    pages = figures(results, style)
    if path is not None:
        save(pages, path, style)
    return pages
