"""The cut flow and the tables [histograms], as boost-histograms and as text."""

from collections.abc import Iterator
from itertools import groupby, product

import boost_histogram as bh
import numpy as np

from ..config.histograms import BEFORE, EVENTS, ControlHistogram
from ..results import Results
from ..results.labels import Label
from ..sums.control import READ, USED, counts_of
from .blocks import TextBlock
from .histograms import Named, Style, labelled


def axis_labels(settings: ControlHistogram) -> list[Label]:
    return [Label.given(axis.label or name) for name, axis in settings.axes.items()]


def what_is_counted(settings: ControlHistogram) -> str:
    return EVENTS if settings.of == EVENTS else f"particles of {settings.of}"


def control_histograms(results: Results, style: Style) -> Named:
    """Yield each histogram of what was used, and then that of what was read."""
    part = results.sums.contents.nominal
    for name, settings in results.config.histograms.items():
        for suffix, row, words in (("", USED, "used"), (BEFORE, READ, "read")):
            axes = []
            for axis, label in zip(settings.axes.values(), axis_labels(settings), strict=True):
                axes.append(labelled(bh.axis.Variable(axis.edges), getattr(label, style)))
            histogram = bh.Histogram(*axes)
            histogram.view(flow=True)[...] = counts_of(part, name, settings, row)
            title = Label.plain(f"{what_is_counted(settings)}, as {words}")
            counted = EVENTS if settings.of == EVENTS else "particles"
            histogram.__dict__.update(title=getattr(title, style), label=counted)
            yield name + suffix, histogram


def cut_flow_block(results: Results) -> Iterator[TextBlock]:
    """Yield the table of the cut flow, if there is a cut."""
    rows = []
    for of, group in groupby(results.cut_flow, lambda step: step["of"]):
        before = results.account["events"]["read"] if of == EVENTS else None
        for number, step in enumerate(group):
            kept = f"{step['passed'] / before:.1%}" if before else ""
            rows.append(["" if number else of, step["cut"], f"{step['passed']:,}", kept])
            before = step["passed"]
    if rows:
        yield TextBlock("Cut flow", ["", "cut", "left", "of the line above"], rows)


def histograms_block(results: Results) -> Iterator[TextBlock]:
    """Yield a table with a line for each axis of each histogram, if there are any."""
    rows = []
    histograms = results.histograms
    for plain_name, suffix in product(results.config.histograms, (BEFORE, "")):
        name = plain_name + suffix
        histogram = histograms[name]
        settings = results.config.histograms[plain_name]
        for index, label in enumerate(axis_labels(settings)):
            others = tuple(axis for axis in range(histogram.ndim) if axis != index)
            below, *inside, above = histogram.values(flow=True).sum(axis=others)
            mean = ""
            if sum(inside):
                mean = f"{np.average(histogram.axes[index].centers, weights=inside):.4g}"
            counts = [f"{count:,.0f}" for count in (sum(inside), below, above)]
            rows.append([name, label.text, *counts, mean])
    if rows:
        header = ["", "axis", "in the bins", "below", "above or missing", "mean"]
        yield TextBlock("Histograms", header, rows)
