"""A page that an observable wants drawn, such as that of a fit, described as data."""

from typing import NamedTuple

from ..core.hints import Array
from .labels import Label


class Curve(NamedTuple):
    """Points if it has errors, and otherwise a line, which may have a band of that half width."""

    label: str
    x: Array
    y: Array
    errors: Array | None = None
    band: Array | None = None


class Layer(NamedTuple):
    """Curves that share a y axis."""

    y_label: Label
    curves: list[Curve]
    from_zero: bool = False


class Panel(NamedTuple):
    """One plot of a page."""

    title: str
    layers: list[Layer]  # one, or two above each other


class Sketch(NamedTuple):
    """A page. Its `name` is its key in `Results.plot`, with a number added if that is taken."""

    name: str
    title: str
    x_label: Label
    panels: list[Panel]
