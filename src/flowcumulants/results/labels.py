"""Names and symbols, as plain text, as Matplotlib's mathtext and as ROOT's TLatex."""

from typing import NamedTuple

from ..config import Config
from ..config.model import Limits
from ..config.pairs import FAR, GRID
from . import notation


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
        return cls(text, math, notation.words_for_root(text))

    @classmethod
    def given(cls, label: str) -> "Label":
        """Make the label that a user has written. What stands between two $ is mathematics."""
        text = math = root = ""
        for piece, is_mathematics in notation.pieces_of(" ".join(label.split())):
            if is_mathematics:
                text += notation.mathematics_as_text(piece)
                math += f"${piece}$"
                root += notation.mathematics_for_root(piece)
            else:
                text += piece
                math += piece.replace("\\", "").replace("$", r"\$")
                root += notation.words_for_root(piece)
        return cls(text, math, root)

    def followed_by(self, text: str) -> "Label":
        """Return this label with some plain words after it."""
        more = Label.plain(text)
        return Label(
            f"{self.text} {more.text}".strip(),
            f"{self.math} {more.math}".strip(),
            f"{self.root} {more.root}".strip(),
        )


class Gap(NamedTuple):
    """How far apart the sub-events of a result are. The width is None where no cut tells it."""

    variable: str | None = None  # "η" or "y"
    width: float | None = None
    subevents: int = 2

    @property
    def mathematics(self) -> str:
        if self.width is None:
            return rf"\mathrm{{{self.subevents}\ sub}}"
        variable = r"\eta" if self.variable == "η" else " y"
        return rf"|\Delta{variable}| > {self.width:g}"

    @property
    def text(self) -> str:
        if self.width is None:
            return f"{self.subevents} sub"
        return f"|Δ{self.variable}| > {self.width:g}"


def gap_of_pairs(config: Config, name: str) -> Gap:
    """Describe the lower end of the long range of a table of [pairs]."""
    variable = "η" if config.variable_of_pairs(name) == "eta" else "y"
    return Gap(variable, config.pairs[name].long_range[0])


def pair_range_label(config: Config, name: str) -> str:
    """Write the whole of that range."""
    gap = gap_of_pairs(config, name)
    low, high = config.pairs[name].long_range
    return gap.text if high >= FAR else f"{low:g} < |Δ{gap.variable}| < {high:g}"


def gap_of_reference(config: Config, of_interest: bool) -> Gap | None:
    """Describe reference.gap. Between two given ranges, particles `of_interest` keep no gap."""
    gap = config.reference.gap
    if gap is None:
        return None
    if isinstance(gap, list):
        if of_interest:
            return Gap()
        (_, end_of_first), (start_of_second, _) = gap
        gap = round(start_of_second - end_of_first, 10)
    is_eta = config.reference.gap_in == "eta" or (config.particles and config.particles.y_is_eta)
    return Gap("η" if is_eta else "y", gap)


def flow_symbol(name: str, order: int, gap: Gap | None, power: bool, in_papers: str) -> Label:
    """Make a symbol such as V_2{4} or v'_{2/1}{3}. With `power`, it is raised to its order.

    Args:
        name: The guide's letter and subscript, as in "V_2". Plain text uses this.
        order: That of the cumulant.
        gap: It is added to the order.
        power: Whether it is the signed power, and not its root.
        in_papers: The letter and subscript for figures and histograms.
    """
    text = f"{name}{{{order}, {gap.text}}}" if gap else f"{name}{{{order}}}"
    inside = rf"{order},\,{gap.mathematics}" if gap else str(order)
    letter, subscript = in_papers.split("_")
    mathematics = rf"{letter}_{{{subscript}}}\{{{inside}\}}"
    if power:
        text = f"{text}^{order}"
        mathematics = f"({mathematics})^{{{order}}}"
    return Label.given(f"${mathematics}$")._replace(text=text)


def _centrality_label(config: Config) -> Label:
    centrality = config.events.centrality
    if centrality is None:
        return Label.plain("")
    has_unit = "(" in centrality.label or "%" in centrality.label
    if centrality.percentiles and not has_unit:
        return Label.given(f"{centrality.label} (%)")
    return Label.given(centrality.label)


def axis_label(config: Config, axis: str, particles: str | None = None) -> Label:
    """Return the label of "centrality", of "phi", or of an axis of the set named `particles`."""
    trigger, _, partner = (particles or "").partition(GRID)
    if partner and axis in config.differential[trigger].all_axes:
        return axis_label(config, axis, trigger).followed_by("of the trigger")
    if partner:
        return axis_label(config, axis.removeprefix("partner_"), partner).followed_by(
            "of the partner"
        )
    selection = config.differential.get(particles or "")
    if selection and axis in selection.axes:
        return Label.given(selection.axes[axis].label or axis)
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


def position_label(config: Config) -> Label:
    """Label the axis along which the classes stand: their `position`, or else the centrality."""
    name = config.events.centrality.position if config.events.centrality else None
    if name is None:
        return _centrality_label(config)
    if name.lower().replace("_", "") == "nch":
        return Label.given(r"$\langle N_\mathrm{ch}\rangle$")._replace(text="N_ch")
    return Label.plain(name)


def name_and_unit(label: Label) -> tuple[str, str]:
    """Split a label such as "b (fm)". The unit is empty if there is none."""
    name, bracket, unit = label.text.rpartition(" (")
    is_unit = bracket and unit.endswith(")") and not set(unit[:-1]) & set("()<>=|")
    return (name, unit[:-1]) if is_unit else (label.text, "")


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
