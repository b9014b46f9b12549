"""Pages on stability: run by run, and the consistency checks."""

from typing import TYPE_CHECKING

import numpy as np

from ...results.labels import class_label, symbol
from .canvas import COLOURS, Pages, class_panels, page, points, series, state
from .flow import grouped

if TYPE_CHECKING:
    from ...results import Results

_VERDICT_COLOURS = {"pass": COLOURS[2], "fail": COLOURS[1], "undecided": COLOURS[5]}
_CHECKS_ON_A_PAGE = 24
_REACH = 3.0


def runs(results: "Results") -> Pages:
    for n, keys in grouped(results, "V", lambda key: key.harmonic).items() if results.runs else ():
        figure, panels = class_panels(results, f"Run by run, {state(results)} (bands: all runs)", share=False)
        for place, axes in enumerate(panels):
            every = [series(results, key, symbol(key, "math"), (place, slice(1, None))) for key in keys]
            points(axes, [str(run) for run in results.runs], every, ("run", f"$V_{{{n}}}$"), legend=place == 0)
            for key, colour in zip(keys, COLOURS, strict=False):
                _, value, error = series(results, key, "", (place, 0))
                if np.isfinite(value + error):
                    axes.axhspan(float(value - error), float(value + error), color=colour, alpha=0.15, linewidth=0)
        yield f"runs.V{n}", figure


def checks(results: "Results") -> Pages:
    """Each difference in units of what is allowed, so that all share one axis."""
    number = 0
    for place, limits in enumerate(results.config.classes):
        every = [row for row in results.checks if row["centrality"] == (limits and list(limits))]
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
            axes.set_yticks(range(len(rows)), [row["compared"][:90] for row in rows], fontsize=10, parse_math=False)
            axes.tick_params(axis="y", which="both", left=False, right=False)
            axes.set(xlim=(-1.1 * _REACH, 1.1 * _REACH), ylim=(len(rows) - 0.4, -0.6))
            axes.set_xlabel("difference / limit (nonflow passes to the right of the band)", fontsize=11)
            yield f"checks.{number}", figure
