"""Choosing among the candidates for the particles, and writing the choice into the config."""

from ..config import Config
from ..core import choices
from ..core.columns import Chunk
from ..errors import BadFileError, FlowError, listing
from ..notes import Note
from .candidates import Candidate, by_names

DEFAULT_PT_EDGES = [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3]
LAYOUT_KEYS = {"layout", "event_index", "event_tree", "event_id", "time", "join"}


def ranked(found: list[Candidate]) -> list[Candidate]:
    """A lone azimuth counts only if nothing has a momentum too."""
    found = [c for c in found if {"pt", "px"} & set(c.particles)] or found
    return sorted(found, key=lambda c: -c.multiplicity)


def choose(found: list[Candidate], advice: str) -> Candidate:
    if not found:
        raise BadFileError(f"nothing here looks like particles (φ and pT, or px and py). {advice}")
    if (len(found) == 1 and found[0].format) or (
        not found[0].doubt and (found[0].format or len(found) == 1)
    ):
        return found[0]
    lines = "".join(f"\n  {candidate}" for candidate in found[:12])
    more = f"\n  and {len(found) - 12} more" if len(found) > 12 else ""
    raise FlowError(
        f"it is not clear which particles to analyse. {advice} The candidates are:{lines}{more}"
    )


def apply(config: Config, candidate: Candidate, always_as_model: bool = False) -> Config:
    """The config with the candidate's keys wherever it has none of its own."""
    given = config.to_dict().get("input", {})
    ignored = LAYOUT_KEYS if LAYOUT_KEYS & set(given) else set()
    sections = {
        "input": {
            key: value
            for key, value in candidate.input.items()
            if key not in {*given, *ignored} and value != []
        }
    }
    if config.particles is None:
        sections["particles"] = candidate.particles
    if candidate.model and (config.particles is None or always_as_model):
        defaults = {"rotate": True, "weight": candidate.weight}
        sections["events"] = {
            key: value
            for key, value in defaults.items()
            if key not in config.events.model_fields_set
        }
    return config.replace(**sections)


def describe(before: Config, after: Config, candidate: Candidate) -> list[Note]:
    old, new = before.to_dict(), after.to_dict()
    chosen = [
        f"{key} = {value!r}"
        for section in ("input", "particles", "events")
        for key, value in new.get(section, {}).items()
        if key not in old.get(section, {})
    ]
    notes = []
    if chosen:
        keys = ", ".join(chosen)
        notes.append(
            choices.KNOWN_FORMAT(format=candidate.format, keys=keys)
            if candidate.format
            else choices.CHOSE(keys=keys)
        )
    if before.particles is None and candidate.remark:
        notes.append(choices.TEXT(text=candidate.remark))
    if before.particles is None and candidate.warning:
        notes.append(choices.WARNING_TEXT(text=candidate.warning))
    if after.events.rotate and not before.events.rotate:
        notes.append(
            choices.AS_MODEL(
                weighted=" Its event weights are used."
                * (after.events.weight != before.events.weight)
            )
        )
    if candidate.model and not after.events.rotate:
        notes.append(choices.NOT_ROTATED(format=candidate.format))
    return notes


def complete_arrays(config: Config, chunk: Chunk) -> tuple[Config, list[Note]]:
    if config.particles is not None:
        return config, []
    found = ranked([candidate for candidate in by_names(chunk) if not candidate.input])
    if all(map(chunk.has, ("phi", "pt"))):  # a first chunk may be too small to confirm anything
        keys = [key for key in ("phi", "pt", "y", "eta", "species", "charge") if chunk.has(key)]
        found = [
            Candidate(
                {key: key for key in keys}
                | {k: v for c in found[:1] for k, v in c.particles.items() if k == "counter"}
            )
        ]
    candidate = choose(
        found, f"Name them under [particles]. The fields are {listing(chunk.names(), 12)}."
    )
    completed = apply(config, candidate)
    return completed, describe(config, completed, candidate)
