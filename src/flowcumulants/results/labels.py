"""Names and symbols, as plain text, as Matplotlib's mathtext and as ROOT's TLatex."""

import re
from typing import NamedTuple

from ..config import Config
from ..config.model import Limits


class Label(NamedTuple):
    text: str
    math: str
    root: str

    @classmethod
    def plain(cls, text: str) -> "Label":
        """A user's words, which must not be read as markup."""
        text = " ".join(text.split())
        harmless = (
            re.sub(r"[#\\;]", "", text).replace("{", "(").replace("}", ")").replace("^", "**")
        )
        return cls(text, text.replace("\\", "").replace("$", r"\$"), harmless)

    def followed_by(self, text: str) -> "Label":
        return Label(
            *(f"{own} {more}".strip() for own, more in zip(self, Label.plain(text), strict=True))
        )


def flow_symbol(letter: str, index: str, order: int, power: bool = False) -> Label:
    """V_2{4}, or v'_{2/1}{3}."""

    def typeset(opening: str, closing: str) -> str:
        text = f"{letter}_{{{index}}}{opening}{order}{closing}"
        return f"({text})^{{{order}}}" if power else text

    math = typeset("\\{", "\\}")
    return Label(
        f"{letter}_{index}{{{order}}}" + f"^{order}" * power, f"${math}$", typeset("{", "}")
    )


def axis_label(config: Config, axis: str, particles: str | None = None) -> Label:
    """For "centrality", "phi", or an axis of the set `particles`."""
    selection = config.differential.get(particles or "")
    if selection and axis in selection.axes:
        return Label.plain(selection.axes[axis].label or axis)
    if axis == "centrality":
        centrality = config.events.centrality
        unit = (
            " (%)" if centrality and centrality.percentiles and "(" not in centrality.label else ""
        )
        return Label.plain(centrality.label + unit if centrality else "")
    if axis == "pt":
        return Label("pT", "$p_T$ (GeV/$c$)", "p_{T} (GeV/#it{c})")
    if axis == "phi":
        return Label("φ", r"$\varphi$ (rad)", "#varphi (rad)")
    keys = config.particles_of(particles)
    return Label("y", "$y$", "y") if keys and not keys.y_is_eta else Label("η", r"$\eta$", "#eta")


def class_label(config: Config, place: int) -> str:
    """With the label "b (fm)", this is as in "b 0 to 4 fm"."""
    centrality, shape = config.event_classes[place]
    name, _, unit = axis_label(config, "centrality").text.removesuffix(")").partition(" (")
    parts = [f"{name} {centrality[0]:g} to {centrality[1]:g} {unit}".strip()] if centrality else []
    return ", ".join(parts + [shape_label(config, shape)] * bool(shape)) or "all events"


def shape_label(config: Config, shape: Limits) -> str:
    settings = config.events.shape
    if not (shape and settings):
        return ""
    return f"{settings.value} {shape[0]:g} to {shape[1]:g}" + " %" * bool(settings.percentiles)
