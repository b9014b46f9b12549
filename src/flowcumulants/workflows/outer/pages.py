"""The page of a fit: its points, its curve, and the band of its error."""

import numpy as np

from ...config.fits import ResultFit
from ...math.jackknife import Jackknife
from ...results.labels import Label
from ...results.sketch import Curve, Layer, Panel, Sketch
from .fits import Line, model_of

_CURVE_POINTS = 80
_MOST_PANELS = 12


def on_pages(sketch: Sketch) -> list[Sketch]:
    """Spread a sketch's panels over as many pages as they need."""
    starts = range(0, len(sketch.panels), _MOST_PANELS)
    return [sketch._replace(panels=sketch.panels[first : first + _MOST_PANELS]) for first in starts]


def _curves(settings: ResultFit, line: Line, jackknife: Jackknife) -> list[Curve]:
    used = line.is_used
    curves = [Curve("fitted", line.x[used], line.values[used], line.errors[used])]
    if np.isfinite(line.parameters).all():
        low, high = settings.range or (-np.inf, np.inf)
        shown = line.x[np.isfinite(line.x)]
        margin = 0.05 * np.ptp(shown)
        x = np.linspace(
            max(low, shown.min() - margin), min(high, shown.max() + margin), _CURVE_POINTS
        )
        replicas = np.array([model_of(settings)(x, parameters) for parameters in line.parameters])
        curves.append(Curve(settings.model[:50], x, replicas[0], band=jackknife.error(replicas)))
    others = ~used & np.isfinite(line.x + line.values + line.errors)
    if others.any():
        curves.append(Curve("not fitted", line.x[others], line.values[others], line.errors[others]))
    return curves


def sketches_of(
    name: str, settings: ResultFit, lines: dict[str, Line], x_label: Label, jackknife: Jackknife
) -> list[Sketch]:
    """Describe the pages of a fit, with a panel for each of its `lines`, which are by title."""
    y_label = Label.plain(settings.of if len(settings.of) <= 30 else "value")
    panels = [
        Panel(title, [Layer(y_label, _curves(settings, line, jackknife))])
        for title, line in lines.items()
    ]
    title = f"Fit {name} of {settings.of[:60]}"
    return on_pages(Sketch(f"fit.{name}", title, x_label, panels))
