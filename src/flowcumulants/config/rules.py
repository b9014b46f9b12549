"""The rules that hold between the tables of a config. Each check raises ValueError."""

import re
from typing import TYPE_CHECKING, Any

from ..errors import FlowError, suggest
from ..expressions.parse import flow_vectors_in
from . import file, values, variations
from .factors import Flatten
from .histograms import BEFORE

if TYPE_CHECKING:
    from .model import Config

_NAME = r"[A-Za-z][A-Za-z0-9_+\-]{0,59}"
_NAMED_THINGS = {
    "differential": "selection",
    "subevents": "sub-event",
    "observables": "formula",
    "variations": "variation",
    "histograms": "histogram",
    "figures": "figure",
    "datasets": "data set",
    "fits": "fit",
    "pairs": "table of pairs",
}


def check_rules(config: "Config") -> None:
    """Refuse a config whose tables, each valid alone, contradict each other."""
    _check_names(config)
    if config.datasets:  # each is checked as a config of its own
        return
    _check_sets_of_flow_vectors(config)
    _check_axes(config)
    _check_gap(config)
    _check_masses(config)
    _check_multiplicity(config)
    _check_momentum_conservation(config)
    _check_flattening(config)
    if config.variations:
        nominal = _what_is_measured(config)
        for name in config.variations:
            _check_variation(config, name, nominal)


def _check_names(config: "Config") -> None:
    """Names become those of histograms and files, so they are kept plain."""
    for table, kind in _NAMED_THINGS.items():
        for name in getattr(config, table):
            if not re.fullmatch(_NAME, name) or name == "reference":
                raise ValueError(
                    f"{table}: {name!r} cannot name a {kind}. Use up to 60 letters, digits, _, + "
                    'and -, starting with a letter, and not "reference".'
                )
    for name in config.histograms:
        if name + BEFORE in config.histograms:
            raise ValueError(f"histograms.{name} also writes {name + BEFORE}. Rename one.")
    shared = sorted(set(config.differential) & set(config.subevents))
    if shared:
        raise ValueError(f"{shared[0]!r} names both a selection and a sub-event. Rename one.")


def _check_sets_of_flow_vectors(config: "Config") -> None:
    known = ["reference", *config.subevents, *config.differential]
    for key, text in config.events.expressions().items():
        for name, _ in flow_vectors_in(text):
            if name not in known:
                raise ValueError(
                    f"{key}: q() names no set {name!r}.{suggest(name, known)} Add it to "
                    "[subevents]."
                )
            if key in ("events.run", "events.vertex.value"):
                raise ValueError(f"{key} cannot use q(), whose corrections depend on it.")


def _check_axes(config: "Config") -> None:
    for name, selection in config.differential.items():
        particles = selection.particles or config.found_particles
        if particles is None:
            continue
        for axis in ("pt", "y"):
            if getattr(selection, axis) and not particles.has(axis):
                raise ValueError(
                    f"differential.{name}.{axis} needs {axis} among the particles' keys."
                )


def _check_gap(config: "Config") -> None:
    """Every list of particles that a gap divides needs the variable that the gap is in."""
    has_gap = config.reference.gap is not None
    lists = {"particles": config.found_particles}
    if has_gap:
        for name, selection in config.differential.items():
            lists[f"differential.{name}.particles"] = selection.particles
    for key, particles in lists.items():
        if particles is None:
            continue
        if config.reference.gap_in == "eta" and not particles.has("eta"):
            raise ValueError(
                f'reference.gap_in = "eta" needs eta, or pz and pt, among the keys of {key}.'
            )
        if has_gap and not particles.has("y"):
            raise ValueError("reference.gap needs y among the particles' keys.")


def _check_masses(config: "Config") -> None:
    particles = config.found_particles
    if particles is None or (particles.has("pt") and particles.has("eta")):
        return
    for table in ("differential", "subevents"):
        for name, settings in getattr(config, table).items():
            if settings.mass:
                raise ValueError(
                    f"{table}.{name}.mass makes y from pT and η, so it needs pt, and eta or pz, "
                    "among the particles' keys."
                )


def _check_multiplicity(config: "Config") -> None:
    counts = config.reference.multiplicity
    classes = len(config.classes)
    if isinstance(counts, list) and len(counts) != classes:
        raise ValueError(
            f"reference.multiplicity needs one number for each of the {classes} classes."
        )
    for count in values.as_list(counts):
        if values.is_whole(count) and count < config.highest_order:
            raise ValueError(
                "reference.multiplicity must be at least the highest order, "
                f"{config.highest_order}."
            )


def _check_momentum_conservation(config: "Config") -> None:
    setting = config.reference.momentum_conservation
    particles = config.found_particles
    if setting and particles and not particles.has("pt"):
        raise ValueError("reference.momentum_conservation needs pt among the particles' keys.")
    sides = 1 if config.reference.gap is None else 2
    classes = len(config.classes)
    if isinstance(setting, list) and list(map(len, setting)) != [sides] * classes:
        raise ValueError(
            f"reference.momentum_conservation needs a list of {sides} number(s), one for each "
            f"side, for each of the {classes} classes."
        )


def _check_flattening(config: "Config") -> None:
    if not config.events.rotate:
        return
    if any(isinstance(factor, Flatten) for factor in config.factors()):
        raise ValueError(
            "events.rotate leaves nothing to flatten. Drop it, or the flattening correction."
        )


def _what_is_measured(config: "Config") -> dict[str, Any]:
    """Give a config as plain data, with its defaults and with its names written out."""
    unrelated = ("define", "variations", "histograms", "figures")
    tables = {name: table for name, table in config if name not in unrelated}
    return file.plain(tables, defaults=True)


def check_new_names(config: "Config", key: str, changes: dict[str, Any], text: str) -> None:
    """Refuse a name that only some `changes` define, if a `text` has it only once: a misprint."""
    words = re.findall(r"\w+", text)
    defined = changes.get("define")
    for name in defined if isinstance(defined, dict) else ():
        if name not in config.define and words.count(name) == 1:
            raise ValueError(f"{key}: [define] has no {name}.{suggest(name, config.define)}")


def changes_something(config: "Config", variation: str) -> bool:
    # A change to particles that are yet to be found in the file cannot show here.
    if config.found_particles is None and "particles" in config.variations[variation]:
        return True
    return _what_is_measured(config.variation(variation)) != _what_is_measured(config)


def _check_variation(config: "Config", name: str, nominal: dict[str, Any]) -> None:
    """Check one variation against `nominal`, which is from `_what_is_measured`."""
    changes = config.variations[name]
    source = str(changes.get("source", name))
    if not re.fullmatch(r"[^\x00-\x1f]{1,60}", source):
        raise ValueError(
            f"variations.{name}.source = {source!r:.80} is not a name of up to 60 characters."
        )
    for table in (
        "input",
        "variations",
        "systematics",
        "histograms",
        "figures",
        "datasets",
        "of_dataset",
    ):
        if table in changes:
            raise ValueError(
                f"variations.{name}: all variations share one reading, so none can change "
                f"[{table}]."
            )
    try:
        varied = _what_is_measured(config.variation(name))
    except FlowError as error:
        raise ValueError(f"variations.{name}: {error}") from None

    if not config.of_dataset:
        check_new_names(config, f"variations.{name}", changes, str(changes))
    if varied["input"] != nominal["input"]:
        raise ValueError(
            f"variations.{name}: all variations share one reading, so none can change a name that "
            "[input] uses."
        )

    # It may be meant for another data set.
    if varied == nominal and not config.of_dataset and not changes_something(config, name):
        raise ValueError(
            f"variations.{name} changes nothing. Give it a key that differs from the nominal one."
        )
    layouts = zip(variations.layout(varied), variations.layout(nominal), strict=False)
    for (key, varied_value), (_, nominal_value) in layouts:
        if varied_value != nominal_value:
            raise ValueError(
                f"variations.{name} changes {key}, but a variation must leave the bins, the "
                "classes and the subsamples as they are."
            )
