"""Branches that look like particles: found by their names, and confirmed by their shapes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import species
from ..core.columns import Chunk, Column
from ..errors import BadFileError, FlowError

_SPELLINGS = {
    "pt": ("pt", "p_t", "perp"),
    "y": ("y", "rap", "rapidity"),
    "eta": ("eta", "pseudorapidity"),
    "energy": ("e", "energy", "ene", "p0"),
    "mass": ("mass", "m"),
    "species": (
        "pdgid",
        "pdg",
        "pdgcode",
        "pdg_id",
        "pdg_code",
        "pid",
        "species",
        "particle_id",
        "id",
    ),
    "charge": ("charge", "sign"),
}
_AZIMUTH = re.compile(r"(.*)phi([^a-z]*)")
_MOMENTUM = re.compile(r"(.*?)(p|p_|p\.|p\.f|mom|mom_|momentum|momentum\.)x([^a-z]*)")
_OF_AMPT = re.compile(r"(.*\.)?(nelp|ninp|nesp|ninesp|npartp)")
"""Its counts of elastic and inelastic participants."""
_MEV_ABOVE = 100  # the median pT; in GeV, not even jets are that hard
_COUNTER = re.compile(r"^f?n|mult|count|size")
_EVENT_INDEX = re.compile(
    r"[fi]?_?(ev|evt|event)_?(id|no|nr|num|number|index|idx)?|findex\w*collisions"
)


@dataclass
class Candidate:
    particles: dict[str, str]
    input: dict[str, Any] = field(default_factory=dict)
    format: str | None = None
    remark: str = ""
    model: bool = False
    doubt: str = ""  # why this cannot be taken without asking
    multiplicity: float = 0.0
    weight: str | None = None  # of a model's events
    warning: str = ""

    def __str__(self) -> str:
        keys = {**self.input, **self.particles}
        text = ", ".join(f"{key} = {value!r}" for key, value in keys.items() if value != [])
        return (
            (f"{self.format}: " if self.format else "")
            + text
            + (f" ({self.doubt})" if self.doubt else "")
        )


def quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", name, re.ASCII) else f"`{name}`"


def _column(chunk: Chunk, name: str) -> Column | None:
    try:
        return chunk.get(name)
    except BadFileError:
        raise
    except FlowError:
        return None  # text or objects, whatever the name suggests


def _alike(first: Column, second: Column | None) -> bool:
    if second is None or first.values.shape != second.values.shape:
        return False
    if first.offsets is None or second.offsets is None:
        return first.offsets is second.offsets
    return np.array_equal(first.offsets, second.offsets)


def _holds_pdg_codes(column: Column) -> bool:
    """Small numbers are as likely to be an experiment's own labels."""
    codes, counts = np.unique(column.values, return_counts=True)
    if not 0 < len(codes) < 500 or (codes != np.floor(codes)).any() or np.abs(codes).max() < 100:
        return False
    if {211, 2212} & set(np.abs(codes).tolist()) and (
        counts[np.isin(np.abs(codes), (211, 2212))].sum() > 0.05 * counts.sum()
    ):
        return True
    return bool(
        counts[[np.isfinite(species.mass(int(code))) for code in codes]].sum() > 0.9 * counts.sum()
    )


def _names_pdg_codes(name: str, names: dict[str, str], prefix: str) -> bool:
    """A generator record is mostly partons, whose codes are small."""
    return "pdg" in name.lower() and f"{prefix}status" in names


def _look_at_record(
    candidate: Candidate, chunk: Chunk, anchor: Column, keys: dict[str, str], status: str | None
) -> None:
    """Notice a generator's record, of which only some rows are final, and momenta in MeV."""
    column = _column(chunk, status) if status else None
    if (
        status
        and column
        and _alike(anchor, column)
        and "species" in keys
        and len(np.unique(column.values)) > 1
    ):
        candidate.remark = (
            f"This looks like a generator's record, with PDG codes in {keys['species']} "
            f"and a status in {status}."
        )
        if (final := column.values == 1).any():
            candidate.particles["cut"] = f"{quoted(status)} == 1"
            candidate.remark += f" Only status 1 is taken as final: {final.mean():.0%} of the rows."
    momenta = [
        _column(chunk, keys[key])
        for key in ("pt", "px", "py")
        if key in keys and anchor.values.ndim == 1
    ]
    pt = np.hypot.reduce(
        [
            np.zeros(anchor.values.shape),
            *(each.values for each in momenta if each and _alike(anchor, each)),
        ]
    )
    if (pt > 0).any() and (median := np.median(pt[pt > 0])) > _MEV_ABOVE:
        key = "pt" if "pt" in keys else "px"
        candidate.warning = (
            f"The median pT is {median:.0f}, so the momenta look like MeV, but cuts and bins are in GeV. "
            f'Divide each under [particles], as in {key} = "{quoted(keys[key])} / 1000".'
        )


def _families(names: dict[str, str]) -> Iterator[tuple[dict[str, str], str, str]]:
    """Each azimuth or momentum, with the prefix and suffix that its companions would share."""
    taken = set()
    for lower, name in names.items():
        if match := _AZIMUTH.fullmatch(lower):
            taken.add(match.groups())
            yield {"phi": name}, match[1], match[2]
    for lower in names:
        if (match := _MOMENTUM.fullmatch(lower)) and (match[1], match[3]) not in taken:
            parts = {
                f"p{axis}": names.get(f"{match[1]}{match[2]}{axis}{match[3]}") for axis in "xyz"
            }
            if parts["py"]:
                yield {key: name for key, name in parts.items() if name}, match[1], match[3]


def counters(chunk: Chunk, size: int) -> list[str]:
    """Branches that may say how much of a padded array of this size is filled."""
    found = []
    for name in chunk.names():
        column = _column(chunk, name) if _COUNTER.search(name.lower().rpartition(".")[2]) else None
        if column is not None and column.offsets is None and column.values.ndim == 1:
            values = column.values
            if (
                values.dtype.kind in "iu"
                and len(values)
                and values.min() >= 0
                and 0 < values.max() <= size
            ):
                found.append(name)
    return found


def by_names(chunk: Chunk, one_of_many: bool = False) -> Iterator[Candidate]:
    """The candidates in some events. `one_of_many` says that each event may have its own tree."""
    names = {name.lower(): name for name in chunk.names()}
    for keys, prefix, suffix in _families(names):
        anchor = _column(chunk, next(iter(keys.values())))
        if anchor is None or anchor.values.ndim > (2 if anchor.offsets is None else 1):
            continue
        roles = ("pt", "y", "eta") if "phi" in keys else ("energy", "mass")
        for role in (*roles, "species", "charge"):
            for spelling in _SPELLINGS[role]:
                name = names.get(prefix + spelling + suffix)
                is_position = spelling == "y" and f"{prefix}x{suffix}" in names
                column = _column(chunk, name) if name and not is_position else None
                if (
                    name
                    and column
                    and _alike(anchor, column)
                    and (
                        role != "species"
                        or _holds_pdg_codes(column)
                        or _names_pdg_codes(name, names, prefix)
                    )
                ):
                    keys[role] = name
                    break
        candidate = Candidate({key: quoted(name) for key, name in keys.items()})
        _look_at_record(candidate, chunk, anchor, keys, names.get(f"{prefix}status{suffix}"))
        candidate.model = "px" in keys and "species" in keys and any(map(_OF_AMPT.fullmatch, names))
        candidate.format = "AMPT" if candidate.model else None
        candidate.multiplicity = anchor.values.size / max(chunk.size, 1)
        if anchor.offsets is not None or _explain_shape(
            candidate, chunk, anchor, names, one_of_many
        ):
            yield candidate


def _explain_shape(
    candidate: Candidate, chunk: Chunk, anchor: Column, names: dict[str, str], one_of_many: bool
) -> bool:
    """Complete a candidate that is not a list per event. False if it is no set of particles."""
    section: dict[str, Any]
    if anchor.values.ndim == 2:
        options, key, section = (
            counters(chunk, anchor.values.shape[1]),
            "counter",
            candidate.particles,
        )
    elif len(candidate.particles) < 2:
        return False
    elif one_of_many:
        candidate.input["layout"] = "event_per_tree"
        return True
    else:
        options, key, section = [], "event_index", candidate.input
        for lower, name in names.items():
            column = (
                _column(chunk, name) if _EVENT_INDEX.fullmatch(lower.rpartition(".")[2]) else None
            )
            if (
                column is not None
                and _alike(anchor, column)
                and len(np.unique(column.values)) < 0.7 * chunk.size
            ):
                options.append(name)
        if not options:
            return False
        if runs := [
            name
            for lower, name in names.items()
            if re.fullmatch(r"(.*\.)?f?run_?(id|no|nr|number)?", lower)
        ]:
            section[key] = [
                quoted(runs[0]),
                quoted(options[0]),
            ]  # event numbers start again in each run
    if options:
        section.setdefault(key, quoted(options[0]))
    if len(options) > 1:
        candidate.doubt = f"{key} could be any of {', '.join(options)}"
    return True
