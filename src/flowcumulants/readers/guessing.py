"""Branches that look like particles: found by their names, and confirmed by their shapes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core import species
from ..core.columns import Chunk, Column
from ..errors import BadFileError, FlowError
from .candidates import Candidate, quoted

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
    r"[fi]?_?(ev|evt|event)_?(id|no|nr|num|number|index|idx)?|findex\w*collisions"
)

_MEV_ABOVE = 100  # the median pT; in GeV, not even jets are that hard
_MOST_SPECIES = 500
_LEAST_HADRON_CODE = 100
_PION_AND_PROTON = (211, 2212)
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
    for family in _families(names):
        # The companions must have the shape of φ, or of px.
        anchor = _column(chunk, family.branches.get("phi") or family.branches["px"])
        if anchor is None or _has_too_many_axes(anchor):
            continue
        branches = family.branches | _companions(chunk, names, family, anchor)
        candidate = Candidate({key: quoted(name) for key, name in branches.items()})
        candidate.multiplicity = anchor.values.size / max(chunk.size, 1)
        status = names.get(family.spelled("status"))
        if status and "species" in branches:
            _notice_record(candidate, chunk, anchor, branches["species"], status)
        candidate.warning = _warning_on_mev(chunk, anchor, branches)
        has_ampt_counts = any(map(_AMPT_PARTICIPANTS.fullmatch, names))
        if has_ampt_counts and "px" in branches and "species" in branches:
            candidate.model = True
            candidate.format = "AMPT"
        if _explain_shape(candidate, chunk, anchor, names, one_of_many):
            yield candidate


def _families(names: Names) -> Iterator[_Family]:
    """Yield each azimuth, and each momentum that has no azimuth beside it."""
    with_azimuth = set()
    for lower, name in names.items():
        if match := _AZIMUTH.fullmatch(lower):
            prefix, suffix = match.groups()
            with_azimuth.add((prefix, suffix))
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
        if "py" in components and (prefix, suffix) not in with_azimuth:
            yield _Family(components, prefix, suffix)


def _column(chunk: Chunk, name: str) -> Column | None:
    """Read a branch, unless it holds text or objects, whatever its name suggests."""
    try:
        return chunk.get(name)
    except BadFileError:
        raise
    except FlowError:
        return None


def _has_too_many_axes(column: Column) -> bool:
    most = 2 if column.offsets is None else 1
    return column.values.ndim > most


def _column_like(anchor: Column, chunk: Chunk, name: str) -> Column | None:
    """Read a branch if it has one number for each of the anchor's."""
    column = _column(chunk, name)
    if column is None or column.values.shape != anchor.values.shape:
        return None
    if anchor.offsets is None or column.offsets is None:
        is_alike = anchor.offsets is column.offsets
    else:
        is_alike = np.array_equal(anchor.offsets, column.offsets)
    return column if is_alike else None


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
            column = _column_like(anchor, chunk, name)
            if column is None:
                continue
            # A generator's record is mostly partons, whose codes are too small to be told.
            is_record = "pdg" in name.lower() and f"{family.prefix}status" in names
            if key != "species" or is_record or _holds_pdg_codes(column):
                companions[key] = name
                break
    return companions


def _holds_pdg_codes(column: Column) -> bool:
    """Tell PDG codes from other labels. Small numbers are as likely an experiment's own."""
    codes, counts = np.unique(column.values, return_counts=True)
    if not 0 < len(codes) < _MOST_SPECIES or (codes != np.floor(codes)).any():
        return False
    if np.abs(codes).max() < _LEAST_HADRON_CODE:
        return False
    is_common = np.isin(np.abs(codes), _PION_AND_PROTON)
    if counts[is_common].sum() > 0.05 * counts.sum():
        return True
    is_known = [np.isfinite(species.mass(int(code))) for code in codes]
    return bool(counts[is_known].sum() > 0.9 * counts.sum())


def _notice_record(
    candidate: Candidate, chunk: Chunk, anchor: Column, codes: str, status: str
) -> None:
    """If the branches are a generator's record, cut the candidate down to its final state."""
    column = _column_like(anchor, chunk, status)
    if column is None or len(np.unique(column.values)) < 2:
        return
    candidate.remark = (
        f"This looks like a generator's record, with PDG codes in {codes} and a status in {status}."
    )
    is_final = column.values == 1
    if is_final.any():
        candidate.particles["cut"] = f"{quoted(status)} == 1"
        candidate.remark += f" Only status 1 is taken as final: {is_final.mean():.0%} of the rows."


def _warning_on_mev(chunk: Chunk, anchor: Column, branches: dict[str, str]) -> str:
    """Return a warning if the momenta look like MeV, and otherwise nothing."""
    if anchor.values.ndim > 1:  # the unused end of a padded array may hold anything
        return ""
    pt = np.zeros(anchor.values.shape)
    for key in ("pt", "px", "py"):
        column = _column_like(anchor, chunk, branches[key]) if key in branches else None
        if column is not None:
            pt = np.hypot(pt, column.values)
    pt = pt[pt > 0]
    median = np.median(pt) if len(pt) else 0.0
    if median <= _MEV_ABOVE:
        return ""
    key = "pt" if "pt" in branches else "px"
    return (
        f"The median pT is {median:.0f}, so the momenta look like MeV, "
        "but cuts and bins are in GeV. "
        f'Divide each under [particles], as in {key} = "{quoted(branches[key])} / 1000".'
    )


def counters(chunk: Chunk, size: int) -> list[str]:
    """List the branches that may say how much of a padded array of this size is filled."""
    names = []
    for name in chunk.names():
        if not _COUNTER.search(name.lower().rpartition(".")[2]):
            continue
        column = _column(chunk, name)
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
        column = _column_like(anchor, chunk, name)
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
