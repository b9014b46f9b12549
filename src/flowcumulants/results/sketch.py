"""A page that an observable wants drawn, as data: such as a fit, or a distribution before and after."""

from typing import NamedTuple

from ..core.hints import Array
from .labels import Label


class Curve(NamedTuple):
    """Points if it has errors, and otherwise a line."""

    label: str
    x: Array
    y: Array
    errors: Array | None = None


class Layer(NamedTuple):
    y_label: Label
    curves: list[Curve]
    from_zero: bool = False


class Panel(NamedTuple):
    title: str
    layers: list[Layer]  # one, or two above each other


class Sketch(NamedTuple):
    name: str
    title: str
    x_label: Label
    panels: list[Panel]
