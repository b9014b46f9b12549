"""Branches that look like particles: found by their names, and confirmed by their shapes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core.columns import Chunk, Column
from ..core.hints import Array
from ..errors import FlowError
from ..expressions.branches import Branches
from ..expressions.evaluate import evaluate
from .candidates import Candidate, quoted
from .marks import codes_beside, find_mark, holds_pdg_codes, suspects
from .shapes import WithoutPadding, column_if_numbers, column_like
from .vectors import is_named_like_a_momentum, vectors_among

_SPELLINGS = {
    "pt": "pt p_t perp",
    "y": "y rap rapidity",
    "eta": "eta pseudorapidity",
    "energy": "e energy ene p0",
    "mass": "mass m",
    "species": "pdgid pdg pdgcode pdg_id pdg_code pid species particle_id id",
    "charge": "charge sign",
}

# These are held against names in lower case.
_AZIMUTH = re.compile(r"(.*)phi([^a-z]*)")
_MOMENTUM = re.compile(r"(.*?)(p|p_|p\.|p\.f|mom|mom_|momentum|momentum\.)x([^a-z]*)")
_AMPT_PARTICIPANTS = re.compile(r"(.*\.)?(nelp|ninp|nesp|ninesp|npartp)")  # elastic, inelastic
_COUNTER = re.compile(r"^f?n|mult|count|size")
_RUN = re.compile(r"(.*\.)?f?run_?(id|no|nr|number)?")
_EVENT_INDEX = re.compile(
    r"[fi]?_?(ev|evt|event)_?(id|no|nr|num|number|index|idx)?|entry|findex\w*collisions"
)

_MEV_ABOVE = 100  # the median pT; in GeV, not even jets are that hard
_MOST_EVENTS_PER_ROW = 0.7  # an event index must repeat, if each row is a particle

Names = dict[str, str]
"""The names of the branches, by their spelling in lower case."""


class _Family(NamedTuple):
    """An azimuth or a momentum, and the affixes that its companions share, as in trk_phi_1."""

    branches: dict[str, str]  # by their keys in [particles]
    prefix: str
    suffix: str

    def spelled(self, word: str) -> str:
        return self.prefix + word + self.suffix


def by_names(chunk: Chunk, one_of_many: bool = False) -> Iterator[Candidate]:
    """Yield the candidates in some events.

    Args:
        chunk: A sample of a file's rows.
        one_of_many: Whether each event may have a tree of its own.
    """
    names = {name.lower(): name for name in chunk.names()}
    for candidate, anchor in _by_kinematics(chunk, names):
        candidate.multiplicity = anchor.values.size / max(chunk.size, 1)
        if _explain_shape(candidate, chunk, anchor, names, one_of_many):
            _notice_record(candidate, chunk)
            _notice_model(candidate, chunk, names)
            candidate.warning = _warning_on_mev(chunk, anchor, candidate.particles)
            yield candidate


def _by_kinematics(chunk: Chunk, names: Names) -> Iterator[tuple[Candidate, Column]]:
    """Yield each set of branches with its anchor: φ or px, whose shape the others must have."""
    vectors = list(vectors_among(chunk.names()))
    in_vectors = {name for _, branches in vectors for name in branches}
    taken = set()
    azimuths: dict[tuple[str, str], Column] = {}
    for family in _families(names):
        name = family.branches.get("phi") or family.branches["px"]
        anchor = column_if_numbers(chunk, name)
        if anchor is None or _has_too_many_axes(anchor):
            continue
        affixes = (family.prefix, family.suffix)
        if "phi" in family.branches:
            azimuths[affixes] = anchor
        elif affixes in azimuths and column_like(azimuths[affixes], chunk, name):
            continue  # the same particles again; a phi of another shape is the event's
        branches = family.branches | _companions(chunk, names, family, anchor)
        particles = {key: quoted(branch) for key, branch in branches.items()}
        if name in in_vectors:
            if "px" not in particles:
                continue  # the vector's class tells more
            particles = _with_codes(particles, chunk, anchor)
        taken.add(name)
        yield Candidate(particles), anchor
    for particles, members in vectors:
        anchor = None if taken & set(members) else column_if_numbers(chunk, members[0])
        if anchor is None or _has_too_many_axes(anchor):
            continue
        if anchor.offsets is not None or is_named_like_a_momentum(members[0]):
            yield Candidate(_with_codes(particles, chunk, anchor)), anchor


def _with_codes(particles: dict[str, str], chunk: Chunk, anchor: Column) -> dict[str, str]:
    """Add the species to a vector's keys. It stands in a branch of its own, under any name."""
    codes = None if "species" in particles else codes_beside(chunk, anchor)
    return particles | {"species": quoted(codes)} if codes else particles


def _families(names: Names) -> Iterator[_Family]:
    """Yield each azimuth, and then each momentum."""
    for lower, name in names.items():
        if match := _AZIMUTH.fullmatch(lower):
            prefix, suffix = match.groups()
            yield _Family({"phi": name}, prefix, suffix)
    for lower in names:
        match = _MOMENTUM.fullmatch(lower)
        if not match:
            continue
        prefix, stem, suffix = match.groups()
        components = {}
        for axis in "xyz":
            if component := names.get(prefix + stem + axis + suffix):
                components[f"p{axis}"] = component
        if "py" in components:
            yield _Family(components, prefix, suffix)


def _has_too_many_axes(column: Column) -> bool:
    most = 2 if column.offsets is None else 1
    return column.values.ndim > most


def _companions(chunk: Chunk, names: Names, family: _Family, anchor: Column) -> dict[str, str]:
    """Find the branches for the other keys of [particles], each by its likeliest spelling."""
    kinematic = ("pt", "y", "eta") if "phi" in family.branches else ("energy", "mass")
    companions = {}
    for key in (*kinematic, "species", "charge"):
        for spelling in _SPELLINGS[key].split():
            name = names.get(family.spelled(spelling))
            is_position = spelling == "y" and family.spelled("x") in names
            if not name or is_position:
                continue
            column = column_like(anchor, chunk, name)
            if column is None:
                continue
            # A generator's record is mostly partons, whose codes are too small to be told.
            is_record = "pdg" in name.lower() and bool(suspects(chunk, anchor))
            if key != "species" or is_record or holds_pdg_codes(column):
                companions[key] = name
                break
    return companions


def _values_of(chunk: Chunk, expression: str) -> Array:
    return evaluate(expression, Branches(chunk)).values


def _notice_record(candidate: Candidate, chunk: Chunk) -> None:
    """If the branches are a generator's record, cut the candidate down to its final state."""
    keys = candidate.particles
    counts = _values_of(chunk, keys["counter"]) if "counter" in keys else None
    chunk = WithoutPadding(Branches(chunk, counts))
    anchor = evaluate(keys.get("phi") or keys["px"], Branches(chunk))
    beside = None if "species" in keys else codes_beside(chunk, anchor)
    codes = quoted(beside) if beside else keys.get("species")
    if codes is None:
        return
    mark = find_mark(chunk, anchor, np.nan_to_num(_values_of(chunk, codes)).astype(np.int64))
    if mark is None:
        return
    candidate.particles["cut"] = mark.condition
    candidate.is_record = True
    candidate.remark = (
        f"This looks like a generator's record, with PDG codes in {codes}. "
        f"Only {mark.condition} is taken as final: {mark.is_final.mean():.0%} of the rows."
    )


def _notice_model(candidate: Candidate, chunk: Chunk, names: Names) -> None:
    """Recognise the generators whose trees have no fixed name."""
    codes = candidate.particles.get("species")
    if codes is None or "px" not in candidate.particles:
        return
    if any(map(_AMPT_PARTICIPANTS.fullmatch, names)):
        candidate.format = "AMPT"
        candidate.particles["species"] = f"pdg_from_ampt({codes})"
    elif codes.endswith("fPdgCode") and chunk.has(codes.replace("fPdgCode", "fStatusCode")):
        candidate.format = "TParticle"
    candidate.model = candidate.format is not None


def _warning_on_mev(chunk: Chunk, anchor: Column, particles: dict[str, str]) -> str:
    """Return a warning if the momenta look like MeV, and otherwise nothing."""
    if anchor.values.ndim > 1:  # the unused end of a padded array may hold anything
        return ""
    pt = np.zeros(anchor.values.shape)
    for key in ("pt", "px", "py"):
        with suppress(FlowError, ValueError):  # py may be of another shape
            pt = np.hypot(pt, _values_of(chunk, particles[key]) if key in particles else 0)
    pt = pt[pt > 0]
    median = np.median(pt) if len(pt) else 0.0
    if median <= _MEV_ABOVE:
        return ""
    key = "pt" if "pt" in particles else "px"
    return (
        f"The median pT is {median:.0f}, so the momenta look like MeV, "
        "but cuts and bins are in GeV. "
        f'Divide each under [particles], as in {key} = "{particles[key]} / 1000".'
    )


def counters(chunk: Chunk, size: int) -> list[str]:
    """List the branches that may say how much of a padded array of this size is filled."""
    names = []
    for name in chunk.names():
        if not _COUNTER.search(name.lower().rpartition(".")[2]):
            continue
        column = column_if_numbers(chunk, name)
        if column is None or column.offsets is not None:
            continue
        values = column.values
        if values.ndim != 1 or values.dtype.kind not in "iu" or not len(values):
            continue
        if values.min() >= 0 and 0 < values.max() <= size:
            names.append(name)
    return names


def _event_indices(chunk: Chunk, anchor: Column, names: Names) -> list[str]:
    """List the branches that may tell each particle's event, where a row is a particle."""
    indices = []
    for lower, name in names.items():
        if not _EVENT_INDEX.fullmatch(lower.rpartition(".")[2]):
            continue
        column = column_like(anchor, chunk, name)
        if column and len(np.unique(column.values)) < _MOST_EVENTS_PER_ROW * chunk.size:
            indices.append(name)
    return indices


def _explain_shape(
    candidate: Candidate, chunk: Chunk, anchor: Column, names: Names, one_of_many: bool
) -> bool:
    """Add the keys that say what an event is. Return False if this is no set of particles."""
    if anchor.offsets is not None:  # a list for each event
        return True
    if anchor.values.ndim == 2:  # an array of fixed size for each event
        options = counters(chunk, anchor.values.shape[1])
        if options:
            candidate.particles["counter"] = quoted(options[0])
        candidate.doubt = _doubt("counter", options)
        return True
    if len(candidate.particles) < 2:  # one angle for each event, such as that of a plane
        return False
    if one_of_many:
        candidate.input["layout"] = "event_per_tree"
        return True
    options = _event_indices(chunk, anchor, names)
    if not options:
        return False
    index = quoted(options[0])
    runs = [name for lower, name in names.items() if _RUN.fullmatch(lower)]
    # Event numbers start again in each run.
    candidate.input["event_index"] = [quoted(runs[0]), index] if runs else index
    candidate.doubt = _doubt("event_index", options)
    return True


def _doubt(key: str, options: list[str]) -> str:
    return f"{key} could be any of {', '.join(options)}" if len(options) > 1 else ""
