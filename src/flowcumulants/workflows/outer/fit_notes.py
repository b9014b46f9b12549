"""What is said about one table of [fits]."""

from collections.abc import Iterator

import numpy as np

from ...config import Config
from ...config.fits import CHI2, ResultFit
from ...core.hints import Array
from ...notes import Note, remark, warning
from ...results.labels import class_label, joined
from .fits import Fitted, Line

FIT_FAILED = warning("fit of results failed", "The fit {name} is undefined{where}: {why}.")
FIT_LEAVES_OUT = remark(
    "fit leaves out",
    "The fit {name} leaves out {count} point(s) that are undefined or not established.",
)
BAD_FIT = warning(
    "bad fit of results",
    "The model of the fit {name} misses its points{where}: χ² is {chi2:.1f} for each degree of "
    "freedom. Its parameters then depend on the range, by more than their errors. Add a term, or "
    "narrow the range.",
)
UNLIKE_POSITIONS = warning(
    "fit of unlike bins",
    "The fit {name} combines particles whose mean {axis} in a bin differs by up to {share:.0%} of "
    "its width. Where the result changes along {axis}, that alone makes a difference between them. "
    "Fit each, and combine their parameters in a formula.",
)
_SIGMAS_OF_A_BAD_FIT = 5.0  # high, since neighbouring points are correlated
_MOST_APART = 0.05  # of a bin's width


def in_points(is_meant: Array) -> str:
    return f" in {is_meant.sum()} of {is_meant.size} points" if is_meant.size > 1 else ""


def lines_by_title(config: Config, fits: list[Fitted]) -> dict[str, Line]:
    """Name each single fit by its class and its bin. `config` has the classes of their rows."""
    titled = {}
    for fitted in fits:
        chi2 = fitted.results[CHI2]
        for (centrality, shape, *bins), line in fitted.lines.items():
            event_class = centrality * len(config.shapes) + shape
            words = [class_label(config, event_class).removeprefix("all events"), chi2.component]
            for axis, index in zip(chi2.axes, bins, strict=True):
                low, high = axis.edges[index : index + 2]
                words.append(f"{axis.label.text} {low:g} to {high:g}")
            titled[joined(", ", *words)] = line
    return titled


def notes_on_fit(name: str, settings: ResultFit, fits: list[Fitted]) -> Iterator[Note]:
    lines = [line for fitted in fits for line in fitted.lines.values()]
    failed = np.array([np.isnan(line.parameters[0]).any() for line in lines])
    if failed.any():
        reasons = [reason for one in fits for reason in one.results[settings.results[0]].reasons]
        yield FIT_FAILED(name=name, where=in_points(failed), why="; ".join(dict.fromkeys(reasons)))
    if count := sum(line.left_out for line in lines):
        yield FIT_LEAVES_OUT(name=name, count=count)

    chi2 = np.array([one.results[CHI2].replicas[0][index] for one in fits for index in one.lines])
    freedom = np.maximum([line.is_used.sum() - len(settings.parameters) for line in lines], 1)
    misses = chi2 > 1 + _SIGMAS_OF_A_BAD_FIT * np.sqrt(2 / freedom) + 10 / freedom
    if misses.any():
        yield BAD_FIT(name=name, where=in_points(misses), chi2=chi2[misses].max())
    apart = max(one.apart for one in fits)
    if apart > _MOST_APART:
        yield UNLIKE_POSITIONS(name=name, axis=settings.along, share=apart)
