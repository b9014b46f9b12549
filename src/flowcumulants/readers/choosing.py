"""Choosing among the candidates for the particles, and writing the choice into the config."""

from typing import Any

from ..config import Config
from ..core import choices
from ..core.columns import Chunk
from ..errors import BadFileError, FlowError, listing
from ..expressions.conditions import conditions_in, joined
from ..expressions.parse import names_in
from ..expressions.substitution import as_written
from ..notes import Note
from .candidates import Candidate, quoted
from .guessing import by_names

DEFAULT_PT_EDGES = [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3]
LAYOUT_KEYS = {"layout", "event_index", "event_tree", "event_id", "time", "join"}

_MOST_LISTED = 12
_BY_ROW = "If each row is one particle, also set input.event_index to its event's number."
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
        raise BadFileError(
            f"nothing here looks like particles (φ and pT, or px and py). {advice} {_BY_ROW}"
        )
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
    # Half of the user's layout and half of ours would fit neither. But further tables of events
    # can be named beside the format's own index.
    if given & (LAYOUT_KEYS - {"event_tree"}):
        given |= LAYOUT_KEYS
    sections: dict[str, Any] = {}
    if input_keys := _without(candidate.input_keys, given):
        sections["input"] = input_keys
    finds_particles = config.found_particles is None
    if finds_particles:
        sections["particles"] = candidate.particles | {"cut": None}
    if candidate.model and (finds_particles or always_as_model):
        defaults = {"rotate": True, "weight": candidate.weight}
        sections["events"] = _without(defaults, config.events.model_fields_set)
    completed, notes = _with_cuts(config.replace(**sections), config, candidate)
    if completed.input.event_tree and not completed.input.event_index:
        raise FlowError(
            "input.event_tree needs one event_index: the branch that holds a row number of that "
            "tree."
        )
    return completed, _notes_on_choice(config, completed, candidate) + notes


def _format_cut(candidate: Candidate, record: str) -> str | None:
    """Give the candidate's cut, for the particles that `input.record` asks for."""
    if record == "primary":
        if candidate.primary is None:
            raise FlowError(
                'input.record = "primary" needs each particle\'s mother, which is not known for '
                "this format. Transport models let nothing decay weakly, so their final state "
                'serves. If a branch has the mothers, counted from 0, set record = "all", and '
                'particles.cut = "is_primary(CODE, IS_FINAL, MOTHER)".'
            )
        return candidate.primary or None
    return None if record == "all" and candidate.is_record else candidate.particles.get("cut")


def _with_cuts(completed: Config, given: Config, candidate: Candidate) -> tuple[Config, list[Note]]:
    """Set particles.cut, from the candidate's and the user's own."""
    record = given.input.record
    format_cut = _format_cut(candidate, record)
    own_cut = given.particles.cut if given.particles else None
    own_cut = own_cut and as_written(own_cut)
    final = candidate.particles.get("cut") if candidate.is_record else None
    if given.found_particles:
        # The config may be one from `inspect`, which has the final state's mark written out.
        has_mark = set(conditions_in(final)) <= set(conditions_in(own_cut))
        if final is None or (record == "final" and not has_mark):
            return completed, []
        others = [text for text in conditions_in(own_cut) if text not in conditions_in(final)]
        own_cut = joined(others) or None
    changes = {"cut": both_cuts(format_cut, own_cut)}
    if given.found_particles and record == "final":
        changes = {}
        own_cut = None
    marks = names_in(final or "0") - {"is_final", "status"}
    if record == "all" and len(marks) == 1 and not (given.particles and given.particles.status):
        changes["status"] = quoted(min(marks))
    completed = completed.replace(particles=changes)
    if format_cut is None or not (own_cut or candidate.is_record):
        return completed, []
    varied = with_cut_in_variations(completed, format_cut)
    is_news = own_cut or varied != completed
    return varied, [choices.FORMAT_CUT(cut=format_cut)] if is_news else []


def both_cuts(first: str | None, second: str | None) -> str | None:
    """Write the cut that asks for two, of which each may be missing."""
    if not first or not second:
        return first or second
    return joined(dict.fromkeys(conditions_in(first) + conditions_in(as_written(second))))


def with_cut_in_variations(config: Config, format_cut: str) -> Config:
    """Add a format's cut to each variation's own particles.cut, unless that has the same names."""
    changed = {}
    for name, changes in config.variations.items():
        particles = changes.get("particles")
        cut = particles.get("cut") if isinstance(particles, dict) else None
        if isinstance(cut, str) and not names_in(format_cut) <= names_in(cut):
            particles = changes["particles"] | {"cut": both_cuts(format_cut, cut)}
            changed[name] = changes | {"particles": particles}
    return config.replace(variations=changed) if changed else config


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
    finds_particles = before.found_particles is None
    if finds_particles and candidate.remark:
        notes.append(choices.TEXT(text=candidate.remark))
    if finds_particles and candidate.warning:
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
    if config.found_particles is not None:
        return adopt(config, Candidate({}))
    candidates = ranked([candidate for candidate in by_names(chunk) if not candidate.input])
    if chunk.has("phi") and chunk.has("pt"):
        # These names are taken on trust: a first chunk may be too small to confirm anything.
        particles = {key: key for key in _PLAIN_FIELDS if chunk.has(key)}
        if candidates and "counter" in candidates[0].particles:
            particles["counter"] = candidates[0].particles["counter"]
        candidates = [Candidate(particles)]
    advice = f"Name them under [particles]. The fields are {listing(chunk.names(), 12)}."
    return adopt(config, choose(candidates, advice))
