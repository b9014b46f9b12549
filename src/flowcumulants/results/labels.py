"""Names and symbols, as plain text, as Matplotlib's mathtext and as ROOT's TLatex."""

import re
from typing import NamedTuple

from ..config import Config
from ..config.model import Limits


class Label(NamedTuple):
    """One label in three notations: plain `text`, Matplotlib's `math` and ROOT's TLatex."""

    text: str
    math: str
    root: str

    @classmethod
    def plain(cls, text: str) -> "Label":
        """Make the label for a user's words, which must not be read as markup."""
        text = " ".join(text.split())
        math = text.replace("\\", "").replace("$", r"\$")
        root = re.sub(r"[#\\;]", "", text)
        root = root.replace("{", "(").replace("}", ")").replace("^", "**")
        return cls(text, math, root)

    def followed_by(self, text: str) -> "Label":
        """Return this label with some plain words after it."""
        more = Label.plain(text)
        return Label(
            f"{self.text} {more.text}".strip(),
            f"{self.math} {more.math}".strip(),
            f"{self.root} {more.root}".strip(),
        )


def flow_symbol(letter: str, index: str, order: int, power: bool = False) -> Label:
    """Make a symbol such as V_2{4} or v'_{2/1}{3}. With `power`, it is raised to its order."""
    text = f"{letter}_{index}{{{order}}}"
    math = rf"{letter}_{{{index}}}\{{{order}\}}"
    root = f"{letter}_{{{index}}}{{{order}}}"
    if power:
        text = f"{text}^{order}"
        math = f"({math})^{{{order}}}"
        root = f"({root})^{{{order}}}"
    return Label(text, f"${math}$", root)


def _centrality_label(config: Config) -> Label:
    centrality = config.events.centrality
    if centrality is None:
        return Label.plain("")
    has_unit = "(" in centrality.label
    if centrality.percentiles and not has_unit:
        return Label.plain(f"{centrality.label} (%)")
    return Label.plain(centrality.label)


def axis_label(config: Config, axis: str, particles: str | None = None) -> Label:
    """Return the label of "centrality", of "phi", or of an axis of the set named `particles`."""
    selection = config.differential.get(particles or "")
    if selection and axis in selection.axes:
        return Label.plain(selection.axes[axis].label or axis)
    if axis == "centrality":
        return _centrality_label(config)
    if axis == "pt":
        return Label("pT", "$p_T$ (GeV/$c$)", "p_{T} (GeV/#it{c})")
    if axis == "phi":
        return Label("φ", r"$\varphi$ (rad)", "#varphi (rad)")
    keys = config.particles_of(particles)
    if keys and not keys.y_is_eta:
        return Label("y", "$y$", "y")
    return Label("η", r"$\eta$", "#eta")


def name_and_unit(label: Label) -> tuple[str, str]:
    """Split a label such as "b (fm)". The unit is empty if there is none."""
    name, _, unit = label.text.removesuffix(")").partition(" (")
    return name, unit


def class_label(config: Config, event_class: int) -> str:
    """Name a class by its index in `config.event_classes`, as in "b 0 to 4 fm"."""
    centrality, shape = config.event_classes[event_class]
    parts = []
    if centrality:
        name, unit = name_and_unit(_centrality_label(config))
        low, high = centrality
        parts.append(f"{name} {low:g} to {high:g} {unit}".strip())
    if shape:
        parts.append(shape_label(config, shape))
    return ", ".join(parts) or "all events"


def shape_label(config: Config, shape: Limits) -> str:
    """Name an event-shape class by its bounds. The name is empty without such classes."""
    settings = config.events.shape
    if shape is None or settings is None:
        return ""
    low, high = shape
    unit = " %" if settings.percentiles else ""
    return f"{settings.value} {low:g} to {high:g}{unit}"


def joined(separator: str, *parts: str | None) -> str:
    """Join the parts that are neither None nor empty."""
    return separator.join(part for part in parts if part)
