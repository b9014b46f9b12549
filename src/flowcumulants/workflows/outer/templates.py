"""The page of a template fit: Y(Δφ) of each class, with the parts that it is fitted by."""

from collections.abc import Iterator

import numpy as np

from ...backends.pairs import HARMONICS
from ...config import Config
from ...core.hints import Array
from ...math.pairs.yields import template_parts
from ...observables.formulas.outer import WHOLE, Across
from ...observables.framework.syntax import Described, Number
from ...results import Results
from ...results.labels import Label, class_label
from ...results.measurement import PAIR_YIELD, Measurement
from ...results.sketch import Curve, Layer, Panel, Sketch
from .pages import on_pages
from .reach import Where
from .values import OuterValues


def _low_sample(config: Config, name: str, values: OuterValues, where: Where) -> Where | None:
    low = config.pairs[name].low
    if low is None or (low.dataset or where.dataset) not in values.reach.configs:
        return None
    where = Where(low.dataset or where.dataset)
    first, last = low.classes or (0, 0)
    node = Across("classes" if low.classes else WHOLE, (first, last), Number(0), ("", 0))
    return where.within(node, values.reach.configs[where.dataset])


def _panel(title: str, high: Measurement, event_class: int, low: Array) -> Panel | None:
    values, errors = (high.columns[name][event_class, 0] for name in ("value", "error"))
    if not np.isfinite(values + low).all() or np.array_equal(values, low):
        return None
    x = high.axes[0].centres
    parts = template_parts(values, low, HARMONICS)
    at_zero = np.interp(0, x, parts.scaled_low)
    curves = [
        Curve("Y", x, values, errors),
        Curve("the fit", x, parts.scaled_low + parts.pedestal + parts.ridge),
        Curve("F Y(low) + G", x, parts.scaled_low + parts.pedestal),
        Curve("the ridge, raised by F Y(low) at 0", x, at_zero + parts.pedestal + parts.ridge),
    ]
    return Panel(title, [Layer(Label.given(r"$Y(\Delta\varphi)$"), curves)])


def template_sketches(results: Results, values: OuterValues, where: Where) -> Iterator[Sketch]:
    """Describe the pages of each table that has a map, and that a template is fitted to."""
    config = results.config
    written = values.reach.split(where.dataset).written.values()
    nodes = [node for formula in written for node in formula.walk() if isinstance(node, Described)]
    texts = [node.text for node in nodes if node.method in ("template", "improved")]
    for high in results.best(quantity=PAIR_YIELD):
        name = str(high.key.name)
        sample = _low_sample(config, name, values, where)
        if sample is None or not any(text.startswith(f"subtracted({name},") for text in texts):
            continue
        panels: list[Panel] = []
        for low in values.measured(name, sample, PAIR_YIELD):
            by_shape = low.replicas[0, 0]  # (shape, Δφ)
            if by_shape.shape[1:] != high.replicas.shape[2:]:
                continue  # another data set may have other bins
            for event_class in range(len(config.event_classes)):
                title = class_label(config, event_class)
                of_shape = by_shape[event_class % len(by_shape)]
                panels += filter(None, [_panel(title, high, event_class, of_shape)])
        title = f"Template fit of pairs.{name}, {high.description.remark}"
        yield from on_pages(Sketch(f"template.{name}", title, high.axes[0].label, panels))
