"""Choosing among the candidates for the particles, and writing the choice into the config."""

from typing import Any

from ..config import Config
from ..core import choices
from ..core.columns import Chunk
from ..errors import BadFileError, FlowError, listing
from ..notes import Note
from .candidates import Candidate
from .guessing import by_names

DEFAULT_PT_EDGES = [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3]
LAYOUT_KEYS = {"layout", "event_index", "event_tree", "event_id", "time", "join"}

_MOST_LISTED = 12
_PLAIN_FIELDS = ("phi", "pt", "y", "eta", "species", "charge")


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    """Sort by falling multiplicity. A lone azimuth counts only if nothing has a momentum too."""
    with_momentum = [
        candidate for candidate in candidates if {"pt", "px"} & set(candidate.particles)
    ]
    return sorted(with_momentum or candidates, key=lambda candidate: -candidate.multiplicity)


def choose(candidates: list[Candidate], advice: str) -> Candidate:
    """Return the first candidate if it is beyond doubt. Otherwise refuse, and give the advice."""
    if not candidates:
        raise BadFileError(f"nothing here looks like particles (φ and pT, or px and py). {advice}")
    first = candidates[0]
    is_alone = len(candidates) == 1
    if is_alone and first.format:
        return first
    if not first.doubt and (is_alone or first.format):
        return first
    lines = "".join(f"\n  {candidate}" for candidate in candidates[:_MOST_LISTED])
    if len(candidates) > _MOST_LISTED:
        lines += f"\n  and {len(candidates) - _MOST_LISTED} more"
    raise FlowError(
        f"it is not clear which particles to analyse. {advice} The candidates are:{lines}"
    )


def adopt(
    config: Config, candidate: Candidate, always_as_model: bool = False
) -> tuple[Config, list[Note]]:
    """Put the candidate's keys wherever the config has none of its own.

    Args:
        config: As the user gave it.
        candidate: What was chosen.
        always_as_model: Whether a model's events are rotated and weighted by default even if
            the config names its own particles.

    Returns:
        The completed config, and notes on what was chosen.
    """
    given = set(config.to_dict().get("input", {}))
    if given & LAYOUT_KEYS:  # half of the user's layout and half of ours would fit neither
        given |= LAYOUT_KEYS
    sections = {"input": _without(candidate.input_keys, given)}
    if config.particles is None:
        sections["particles"] = candidate.particles
    if candidate.model and (config.particles is None or always_as_model):
        defaults = {"rotate": True, "weight": candidate.weight}
        sections["events"] = _without(defaults, config.events.model_fields_set)
    completed = config.replace(**sections)
    return completed, _notes_on_choice(config, completed, candidate)


def _without(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _added_keys(before: Config, after: Config) -> str:
    """Write out the keys that only the second config has."""
    old = before.to_dict()
    new = after.to_dict()
    added = []
    for section in ("input", "particles", "events"):
        for key, value in new.get(section, {}).items():
            if key not in old.get(section, {}):
                added.append(f"{key} = {value!r}")
    return ", ".join(added)


def _notes_on_choice(before: Config, after: Config, candidate: Candidate) -> list[Note]:
    """Tell the user everything that was chosen for them."""
    notes = []
    keys = _added_keys(before, after)
    if keys and candidate.format:
        notes.append(choices.KNOWN_FORMAT(format=candidate.format, keys=keys))
    elif keys:
        notes.append(choices.CHOSE(keys=keys))
    if before.particles is None and candidate.remark:
        notes.append(choices.TEXT(text=candidate.remark))
    if before.particles is None and candidate.warning:
        notes.append(choices.WARNING_TEXT(text=candidate.warning))
    if after.events.rotate and not before.events.rotate:
        is_weighted = after.events.weight != before.events.weight
        weighted = " Its event weights are used." if is_weighted else ""
        notes.append(choices.AS_MODEL(weighted=weighted))
    if candidate.model and not after.events.rotate:
        notes.append(choices.NOT_ROTATED(format=candidate.format))
    return notes


def complete_arrays(config: Config, chunk: Chunk) -> tuple[Config, list[Note]]:
    """Find the particles among events in memory, unless the config names them."""
    if config.particles is not None:
        return config, []
    candidates = ranked([candidate for candidate in by_names(chunk) if not candidate.input])
    if chunk.has("phi") and chunk.has("pt"):
        # These names are taken on trust: a first chunk may be too small to confirm anything.
        particles = {key: key for key in _PLAIN_FIELDS if chunk.has(key)}
        if candidates and "counter" in candidates[0].particles:
            particles["counter"] = candidates[0].particles["counter"]
        candidates = [Candidate(particles)]
    advice = f"Name them under [particles]. The fields are {listing(chunk.names(), 12)}."
    return adopt(config, choose(candidates, advice))
