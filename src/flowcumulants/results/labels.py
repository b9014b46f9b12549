"""Names and symbols, as plain text, as Matplotlib's mathtext and as ROOT's TLatex."""

from typing import Literal

from ..config import Config
from .measurement import Key

Style = Literal["text", "math", "root"]


def symbol(key: Key, style: Style = "text") -> str:
    """V_2{4}, or v'_{2/1}{3}."""
    letter = {"V_power": "V", "v": "v'"}.get(key.quantity, key.quantity)
    index = f"{key.harmonic}/{key.reference_harmonic}" if key.selection else str(key.harmonic)
    power = key.quantity == "V_power"
    if style == "text":
        return f"{letter}_{index}{{{key.order}}}" + f"^{key.order}" * power
    opening, closing = ("\\{", "\\}") if style == "math" else ("{", "}")
    text = f"{letter}_{{{index}}}{opening}{key.order}{closing}"
    text = f"({text})^{{{key.order}}}" if power else text
    return f"${text}$" if style == "math" else text


def axis_label(config: Config, axis: str, style: Style, selection: str | None = None) -> str:
    if axis == "centrality":
        return config.events.centrality.label if config.events.centrality else ""
    if axis == "pt":
        return {"text": "pT", "math": "$p_T$ (GeV/$c$)", "root": "p_{T} (GeV/#it{c})"}[style]
    if axis == "phi":
        return {"text": "φ", "math": r"$\varphi$ (rad)", "root": "#varphi (rad)"}[style]
    keys = (config.differential[selection].particles if selection in config.differential else None) or config.particles
    if keys and keys.y:
        pseudo = "eta" in keys.y.lower()
    else:
        pseudo = not (keys and (keys.mass or (keys.pz and (keys.energy or keys.species))))
    names = {"text": ("y", "η"), "math": ("$y$", r"$\eta$"), "root": ("y", "#eta")}
    return names[style][pseudo]


def class_label(config: Config, place: int) -> str:
    """With the label "b (fm)", this is as in "b 0 to 4 fm"."""
    limits = config.classes[place]
    name, _, unit = axis_label(config, "centrality", "text").removesuffix(")").partition(" (")
    return f"{name} {limits[0]:g} to {limits[1]:g} {unit}".strip() if limits else "all events"


def class_folder(config: Config, place: int) -> str:
    """Empty without centrality; else as in "centrality_0_10/"."""
    limits = config.classes[place]
    edges = "_".join(repr(edge).removesuffix(".0") for edge in limits or ())
    return f"centrality_{edges}/" if limits else ""


def histogram_name(key: Key, with_correction: bool) -> str:
    """The name with no suffix is the best estimate: corrected, unless the correction is off."""
    index = f"{key.harmonic}over{key.reference_harmonic}" if key.harmonic != key.reference_harmonic else key.harmonic
    name = f"V{index}_power" if key.quantity == "V_power" else f"{key.quantity}{index}"
    raw = with_correction and not key.corrected and key.quantity not in ("c", "d")
    return f"{name}_order{key.order}" + (f"_{key.axis}" if key.axis else "") + "_raw" * raw
