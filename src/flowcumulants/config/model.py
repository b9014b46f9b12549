"""The tables of a config, and the rules between them.

Pickles of format 1 look for all of their tables in this module, so it imports them all.
"""

import json
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ..core import limits
from ..errors import FlowError, suggest
from ..expressions.parse import flow_vectors_in
from . import file, values, variations
from .events import Centrality, Events, Narrow  # noqa: F401
from .factors import Correction, Flatten, Lookup  # noqa: F401
from .owned import owned_tables
from .sets import Particles, Reference, Selection, Subevent
from .table import FINISHES, Table
from .values import Expression, Expressions, Formula, Texts

Limits = tuple[float, float] | None


class Input(Table):
    files: Texts = []
    tree: str | None = None
    friends: Texts = []
    layout: Literal["events", "particles", "event_per_tree"] | None = None
    event_index: Expressions = []
    event_tree: Texts = []
    event_id: Expressions = []
    time: Expression | None = None
    join: bool = True
    chunk_size: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _one_layout(self) -> "Input":
        if bool(self.event_index) != (self.rows == "particles"):
            raise ValueError(
                'event_index goes with layout = "particles", and that layout needs it.'
            )
        if self.event_tree and len(self.event_index) != 1:
            raise ValueError(
                "event_tree needs one event_index: the branch that holds a row number of that tree."
            )
        if self.event_id and self.rows != "events":
            raise ValueError(
                "event_id joins entries that hold lists; with a row per particle use event_index."
            )
        if self.time and not self.event_id:
            raise ValueError("time needs event_id, to tell which entries belong to one event.")
        return self

    @property
    def rows(self) -> str:
        return self.layout or ("particles" if self.event_index else "events")


class MapAxis(Table):
    bins: Annotated[int, Field(ge=1, le=limits.BINS_PER_AXIS)]
    start: float
    stop: float

    @model_validator(mode="after")
    def _ordered(self) -> "MapAxis":
        if self.start >= self.stop:
            raise ValueError("start must be below stop.")
        return self


class Calibration(Table):
    """Where event planes get their recentring, widths and shifts: an earlier output, or with no file own passes."""

    file: str = ""
    digest: str | None = None


def _calibration(value: Any) -> Any:
    if value in ("auto", "none"):
        return value
    return Calibration.checked({"file": value} if isinstance(value, str) else value)


class Acceptance(Table):
    correct: bool = True
    model: Annotated[Literal["whole", "linear"], FINISHES] = "whole"
    v2_sign: Annotated[Literal[1, -1], FINISHES] = 1
    maps: bool = True
    phi_bins: Annotated[int, Field(ge=4, le=limits.BINS_PER_AXIS)] = 64
    pt: MapAxis = MapAxis(bins=16, start=0, stop=4)
    y: MapAxis = MapAxis(bins=20, start=-2.5, stop=2.5)
    calibration: Annotated[Any, BeforeValidator(_calibration)] = "auto"

    @model_validator(mode="after")
    def _size(self) -> "Acceptance":
        if self.cells > limits.CELLS_PER_MAP:
            raise ValueError(
                f"a map may have {limits.CELLS_PER_MAP} cells at most. Use fewer bins."
            )
        return self

    @property
    def cells(self) -> int:
        return self.phi_bins * (self.pt.bins + 2) * (self.y.bins + 2)


class Systematics(Table):
    threshold: Annotated[float, Field(ge=0)] = (
        1.0  # a difference counts if it exceeds this many of its errors
    )


_NAME = r"[A-Za-z][A-Za-z0-9_+\-]{0,59}"


class Config(Table):
    """An analysis. Make one with `Config.load`."""

    model_config = ConfigDict(extra="allow")  # for the tables that observables own

    input: Input = Input()
    particles: Particles | None = None
    events: Events = Events()
    reference: Reference = Reference()
    acceptance: Acceptance = Acceptance()
    differential: Annotated[dict[str, Selection], Field(max_length=limits.SELECTIONS)] = {}
    subevents: Annotated[dict[str, Subevent], Field(max_length=limits.SELECTIONS)] = {}
    observables: Annotated[dict[str, Formula], Field(max_length=limits.OBSERVABLES), FINISHES] = {}
    variations: Annotated[dict[str, dict[str, Any]], Field(max_length=limits.VARIATIONS)] = {}
    systematics: Annotated[Systematics, FINISHES] = Systematics()

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *owned_tables()]

    @model_validator(mode="before")
    @classmethod
    def _with_owned_tables(cls, data: Any) -> Any:
        if not isinstance(data, dict) or set(data) <= set(cls.model_fields):
            return data
        checked = dict(data)
        for name in set(data) & set(owned_tables()):
            try:
                checked[name] = owned_tables()[name].checked(data[name])
            except FlowError as error:
                raise ValueError(f"{name}: {error}") from None
        return checked

    def owned_table(self, name: str) -> Any:
        """The table of that name which an observable owns; None if the config lacks it."""
        return (self.model_extra or {}).get(name)

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        self._check_names()
        self._check_columns()
        counts = self.reference.multiplicity
        if isinstance(counts, list) and len(counts) != len(self.classes):
            raise ValueError(
                f"reference.multiplicity needs one number for each of the {len(self.classes)} classes."
            )
        if any(
            values.is_whole(count) and count < self.highest_order
            for count in values.as_list(counts)
        ):
            raise ValueError(
                f"reference.multiplicity must be at least the highest order, {self.highest_order}."
            )
        balance, sides = (
            self.reference.momentum_conservation,
            1 if self.reference.gap is None else 2,
        )
        if isinstance(balance, list) and [len(each) for each in balance] != [sides] * len(
            self.classes
        ):
            raise ValueError(
                f"reference.momentum_conservation needs a list of {sides} number(s), one for each side, "
                f"for each of the {len(self.classes)} classes."
            )
        if self.events.rotate and any(isinstance(factor, Flatten) for factor in self.factors()):
            raise ValueError(
                "events.rotate leaves nothing to flatten. Drop it, or the flattening correction."
            )
        nominal: dict[str, Any] = (
            self.to_dict(defaults=True) | {"variations": {}} if self.variations else {}
        )
        for name in self.variations:
            self._check_variation(name, nominal)
        return self

    def _check_names(self) -> None:
        kinds = {
            "differential": "selection",
            "subevents": "sub-event",
            "observables": "formula",
            "variations": "variation",
        }
        for table, kind in kinds.items():
            for name in getattr(self, table):
                if not re.fullmatch(_NAME, name) or name == "reference":
                    raise ValueError(
                        f"{table}: {name!r} cannot name a {kind}. Use up to 60 letters, digits, _, + and -, "
                        'starting with a letter, and not "reference".'
                    )
        if both := sorted(set(self.differential) & set(self.subevents)):
            raise ValueError(f"{both[0]!r} names both a selection and a sub-event. Rename one.")
        known = ["reference", *self.subevents, *self.differential]
        for key, text in self.events.expressions().items():
            for name, _ in flow_vectors_in(text):
                if name not in known:
                    raise ValueError(
                        f"{key}: q() names no set {name!r}.{suggest(name, known)} Add it to [subevents]."
                    )
                if key in ("events.run", "events.vertex.value"):
                    raise ValueError(f"{key} cannot use q(), whose corrections depend on it.")

    def _check_columns(self) -> None:
        for name, selection in self.differential.items():
            particles = selection.particles or self.particles
            for axis in ("pt", "y"):
                if particles and getattr(selection, axis) and not particles.has(axis):
                    raise ValueError(
                        f"differential.{name}.{axis} needs {axis} among the particles' keys."
                    )
        self._check_gap()
        self._check_masses()
        if self.reference.momentum_conservation and self.particles and not self.particles.has("pt"):
            raise ValueError("reference.momentum_conservation needs pt among the particles' keys.")

    def _check_gap(self) -> None:
        lists = {"particles": self.particles}
        if self.reference.gap is not None:
            lists |= {
                f"differential.{name}.particles": each.particles
                for name, each in self.differential.items()
            }
        for key, particles in lists.items():
            if particles and self.reference.gap_in == "eta" and not particles.has("eta"):
                raise ValueError(
                    f'reference.gap_in = "eta" needs eta, or pz and pt, among the keys of {key}.'
                )
            if particles and self.reference.gap is not None and not particles.has("y"):
                raise ValueError("reference.gap needs y among the particles' keys.")

    def _check_masses(self) -> None:
        if self.particles is None or (self.particles.has("pt") and self.particles.has("eta")):
            return
        for table in ("differential", "subevents"):
            for name, each in getattr(self, table).items():
                if each.mass:
                    raise ValueError(
                        f"{table}.{name}.mass makes y from pT and η, so it needs pt, and eta or pz, "
                        "among the particles' keys."
                    )

    def _check_variation(self, name: str, nominal: dict[str, Any]) -> None:
        changes = self.variations[name]
        if not re.fullmatch(r"[^\x00-\x1f]{1,60}", source := str(changes.get("source", name))):
            raise ValueError(
                f"variations.{name}.source = {source!r:.80} is not a name of up to 60 characters."
            )
        for table in {"input", "variations", "systematics"} & set(changes):
            raise ValueError(
                f"variations.{name}: all variations share one reading, so none can change [{table}]."
            )
        try:
            varied = self.variation(name).to_dict(defaults=True)
        except FlowError as error:
            raise ValueError(f"variations.{name}: {error}") from None
        if varied == nominal and (self.particles or "particles" not in changes):
            raise ValueError(
                f"variations.{name} changes nothing. Give it a key that differs from the nominal one."
            )
        for (key, own), (_, theirs) in zip(
            variations.layout(varied), variations.layout(nominal), strict=False
        ):
            if own != theirs:
                raise ValueError(
                    f"variations.{name} changes {key}, but a variation must leave the bins, the classes "
                    "and the subsamples as they are."
                )

    def variation(self, name: str) -> "Config":
        """The config of one variation, as if it were run alone."""
        changes = {key: value for key, value in self.variations[name].items() if key != "source"}
        nominal = file.plain(
            {key: value for key, value in file.keyed(self).items() if key != "variations"}
        )
        if (
            self.particles is None
        ):  # they are yet to be found in the file, and changes to them must wait for that
            changes.pop("particles", None)
        return from_json(json.dumps(variations.overlaid(nominal, changes), default=str))

    @classmethod
    def load(cls, source: "Config | Mapping[str, Any] | str | PathLike[str] | None") -> "Config":
        """A config from a TOML file, or from a dict with the same keys."""
        if isinstance(source, Config):
            return source
        if source is None or isinstance(source, Mapping):
            return cls.checked(file.plain(source or {}))
        if not isinstance(source, str | PathLike):
            raise FlowError(
                f"a config is a dict or the path of a TOML file, not {type(source).__name__}."
            )
        data = file.read(source)
        try:
            return cls.checked(data)
        except FlowError as error:
            raise FlowError(f"{source}: {error}") from None

    def to_dict(self, defaults: bool = False) -> dict[str, Any]:
        """The keys that were given; with `defaults`, all that have a value."""
        return file.plain(self, defaults)

    def to_toml(self) -> str:
        return file.dumps(self.to_dict())

    def replace(self, **sections: Any) -> "Config":
        """A copy with some keys changed: `config.replace(reference={"orders": [2]})`. None drops a key."""
        data = self.to_dict()
        for section, changes in sections.items():
            data[section] = (
                None if changes is None else {**data.get(section, {}), **file.keyed(changes)}
            )
        return Config.load(data)

    @property
    def classes(self) -> list[Limits]:
        """The centrality classes."""
        return _ranges(self.events.centrality.bounds if self.events.centrality else [])

    @property
    def shapes(self) -> list[Limits]:
        return _ranges(self.events.shape.bounds if self.events.shape else [])

    @property
    def event_classes(self) -> list[tuple[Limits, Limits]]:
        """Each event-shape class of each centrality class."""
        return [(centrality, shape) for centrality in self.classes for shape in self.shapes]

    def place_of(self, row: Mapping[str, Any]) -> int:
        """The place among the `event_classes` of a row with the keys centrality and shape."""
        centrality, shape = (row.get(key) and tuple(row[key]) for key in ("centrality", "shape"))
        return self.event_classes.index((centrality, shape))

    @property
    def highest_order(self) -> int:
        return max(
            self.reference.orders + [max(s.orders or [2]) for s in self.differential.values()]
        )

    def table_of(self, name: str) -> Selection | Subevent:
        return self.differential[name] if name in self.differential else self.subevents[name]

    def particles_of(self, name: str | None) -> Particles | None:
        """The list that a selection or a sub-event lies in, with the set's own mass if it has one."""
        if name not in self.differential and name not in self.subevents:
            return self.particles
        table = self.table_of(str(name))
        if table.mass and self.particles:
            return self.particles.with_mass(table.mass)
        return table.particles or self.particles

    def correction_of(self, name: str) -> list[Correction]:
        """Selections and sub-events share the reference's correction, unless they have their own detector."""
        own = self.table_of(name)
        if own.correction is not None:
            return own.correction
        return [] if own.particles else self.reference.correction

    def factors(self) -> list[Correction]:
        """Every weight and correction."""
        found: list[Correction] = [self.reference.weight_of(n) for n in self.reference.harmonics]
        found += [
            subevent.weight for subevent in self.subevents.values()
        ] + self.reference.correction
        tables: list[Selection | Subevent] = [*self.differential.values(), *self.subevents.values()]
        return found + [factor for table in tables for factor in table.correction or []]


def _ranges(edges: list[float]) -> list[Limits]:
    return list(zip(edges, edges[1:], strict=False)) if edges else [None]


@lru_cache(maxsize=2 * limits.VARIATIONS)
def from_json(text: str) -> Config:
    """Equal texts give the very same object, which is then quick to compare."""
    return Config.load(json.loads(text))


def map_factors(
    config: Config,
    corrections: Callable[[list[Any]], list[Any]],
    weight: Callable[[Any], Any] | None = None,
) -> Config:
    """The config with each list of corrections changed, and each weight."""

    def changed(table: Any) -> Any:
        update: dict[str, Any] = (
            {"correction": corrections(table.correction)} if table.correction else {}
        )
        if weight and (given := getattr(table, "weight", "1")) != "1":
            update["weight"] = (
                {n: weight(w) for n, w in given.items()}
                if isinstance(given, dict)
                else weight(given)
            )
        return table.model_copy(update=update)

    return config.replace(
        reference=changed(config.reference),
        differential={name: changed(table) for name, table in config.differential.items()},
        subevents={name: changed(table) for name, table in config.subevents.items()},
    )
