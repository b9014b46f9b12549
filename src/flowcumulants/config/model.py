"""The keys of a config, their defaults, and the rules between them."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .. import limits
from ..errors import FlowError, suggest
from . import file, values
from .values import Edges, Expression, Expressions, Harmonics, Multiples, Orders, Texts

_T = TypeVar("_T", bound="Table")


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields) or f" The keys here are {', '.join(cls.model_fields)}."
                raise ValueError(f"unknown key {key!r}.{hint}")
        return data

    @classmethod
    def checked(cls: type[_T], data: Any) -> _T:
        """The table, or a FlowError about its first mistake."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            error = failure.errors()[0]
        key = ".".join(str(part) for part in error["loc"] if not isinstance(part, int))
        if error["type"] == "value_error":
            problem = str(error["ctx"]["error"])
        elif error["type"] == "missing":
            problem = "this key is required."
        else:
            wanted = "a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
            problem = f"expected {wanted.removeprefix('Input should be ')}, got {error['input']!r:.80}."
        raise FlowError(f"{key}: {problem}" if key else problem)


class Lookup(Table):
    """A factor looked up in a ROOT histogram, or in one for each species or cut."""

    file: str
    axes: Annotated[Expressions, Field(min_length=1, max_length=3)]
    histogram: Any = None
    efficiency: Any = None
    digest: str | None = None  # of the contents; filled in when the file is read

    @model_validator(mode="after")
    def _names(self) -> "Lookup":
        if (self.histogram is None) == (self.efficiency is None):
            raise ValueError("give either histogram (the factor) or efficiency (its inverse).")
        if not self.entries or not all(isinstance(v, str) or values.is_number(v) for v in self.entries.values()):
            raise ValueError('expected a histogram\'s name, or one per species, as { 211 = "pions" }.')
        return self

    @property
    def entries(self) -> dict[str, str | float]:
        """A histogram's name or a constant, by species or cut; "other" takes the rest."""
        given = self.efficiency if self.histogram is None else self.histogram
        return given if isinstance(given, dict) else {"other": given}


class Flatten(Table):
    """Weights that flatten φ, from the acceptance maps in a file; with no file, from a first pass."""

    flatten: str = ""
    digest: str | None = None


Weight = str | Lookup
Correction = str | Lookup | Flatten


def _factor(value: Any) -> Weight:
    return Lookup.checked(value) if isinstance(value, dict) else values.expression(value)


def _weight(value: Any) -> Weight | dict[str, Weight]:
    if isinstance(value, dict) and all(key.isdigit() for key in value):
        return {key: _factor(each) for key, each in value.items()}
    return _factor(value)


def _corrections(value: Any) -> list[Correction]:
    def one(item: Any) -> Correction:
        if item == "flatten":
            return Flatten()
        return Flatten.checked(item) if isinstance(item, dict) and set(item) & {"flatten"} else _factor(item)

    return [one(item) for item in values.as_list(value)]


Corrections = Annotated[list[Any], BeforeValidator(_corrections)]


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
            raise ValueError('event_index goes with layout = "particles", and that layout needs it.')
        if self.event_tree and len(self.event_index) != 1:
            raise ValueError("event_tree needs one event_index: the branch that holds a row number of that tree.")
        if self.event_id and self.rows != "events":
            raise ValueError("event_id joins entries that hold lists; with a row per particle use event_index.")
        if self.time and not self.event_id:
            raise ValueError("time needs event_id, to tell which entries belong to one event.")
        return self

    @property
    def rows(self) -> str:
        return self.layout or ("particles" if self.event_index else "events")


class Particles(Table):
    """Where one detector's particles are."""

    phi: Expression | None = None
    pt: Expression | None = None
    y: Expression | None = None
    eta: Expression | None = None
    px: Expression | None = None
    py: Expression | None = None
    pz: Expression | None = None
    energy: Expression | None = None
    mass: Expression | None = None
    species: Expression | None = None
    charge: Expression | None = None
    counter: Expression | None = None
    cut: Expression | None = None

    @model_validator(mode="after")
    def _has_azimuth(self) -> "Particles":
        if self.phi is None and not (self.px and self.py):
            raise ValueError("give phi, or px and py.")
        return self

    def has(self, axis: str) -> bool:
        if axis == "pt":
            return bool(self.pt or (self.px and self.py))
        return bool(self.y or self.eta or (self.pz and self.has("pt")))


class Centrality(Table):
    value: Expression
    edges: Edges
    label: Annotated[str, Field(pattern=r"^[A-Za-z0-9 ()%.,/+\-]{1,60}$")] = "centrality"


class Narrow(Table):
    value: Expression = "multiplicity"
    width: Annotated[float, Field(gt=0)]


class Events(Table):
    cut: Expression | None = None
    run: Expression | None = None
    rotate: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    centrality: Centrality | None = None
    narrow: Narrow | None = None


class Reference(Table):
    cut: Expression | None = None
    harmonics: Harmonics = [2]
    orders: Orders = [2, 4, 6]
    weight: Annotated[Any, BeforeValidator(_weight)] = "1"
    correction: Corrections = []
    multiplicity: Annotated[Any, BeforeValidator(values.multiplicity)] = "all"
    method: Literal["series", "points", "qcumulant"] = "series"
    r0: Annotated[Any, BeforeValidator(values.r0)] = "auto"
    p_max: Annotated[int, Field(ge=1, le=limits.RINGS)] | None = None
    q_max: Annotated[int, Field(ge=3, le=limits.POINTS_PER_RING)] | None = None
    gap: Annotated[float, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Reference":
        for key in self.weight if isinstance(self.weight, dict) else ():
            if key not in map(str, self.harmonics):
                raise ValueError(f"weight names harmonic {key}, which is not in harmonics = {self.harmonics}.")
        if self.gap is not None and self.method != "qcumulant":
            raise ValueError('gap needs method = "qcumulant".')
        if isinstance(self.r0, dict):
            needed = {*map(str, self.harmonics)}
            if not needed <= set(self.r0) <= {*needed, "unit"}:
                raise ValueError(f'r0 needs a number for each of the harmonics {self.harmonics}, and for "unit".')
        return self

    def weight_of(self, harmonic: int) -> Weight:
        if harmonic not in self.harmonics:
            return "1"
        return self.weight.get(str(harmonic), "1") if isinstance(self.weight, dict) else self.weight


class MapAxis(Table):
    bins: Annotated[int, Field(ge=1, le=limits.BINS_PER_AXIS)]
    start: float
    stop: float

    @model_validator(mode="after")
    def _ordered(self) -> "MapAxis":
        if self.start >= self.stop:
            raise ValueError("start must be below stop.")
        return self


class Acceptance(Table):
    correct: bool = True
    model: Literal["whole", "linear"] = "whole"
    v2_sign: Literal[1, -1] = 1
    maps: bool = True
    phi_bins: Annotated[int, Field(ge=4, le=limits.BINS_PER_AXIS)] = 64
    pt: MapAxis = MapAxis(bins=16, start=0, stop=4)
    y: MapAxis = MapAxis(bins=20, start=-2.5, stop=2.5)

    @model_validator(mode="after")
    def _size(self) -> "Acceptance":
        if self.cells > limits.CELLS_PER_MAP:
            raise ValueError(f"a map may have {limits.CELLS_PER_MAP} cells at most. Use fewer bins.")
        return self

    @property
    def cells(self) -> int:
        return self.phi_bins * (self.pt.bins + 2) * (self.y.bins + 2)


class Selection(Table):
    """Particles of interest."""

    cut: Expression | None = None
    pt: Edges | None = None
    y: Edges | None = None
    grid: bool = False
    orders: Orders | None = None
    multiples: Multiples | None = None
    correction: Corrections | None = None
    particles: Particles | None = None

    @model_validator(mode="after")
    def _binned(self) -> "Selection":
        if not (self.pt or self.y):
            raise ValueError("give bin edges for pt, y or both.")
        if self.grid and not (self.pt and self.y):
            raise ValueError("grid = true needs edges for both pt and y.")
        if self.grid and self.pt and self.y and (len(self.pt) - 1) * (len(self.y) - 1) > limits.BINS_PER_SELECTION:
            raise ValueError(f"the grid has more cells than the limit of {limits.BINS_PER_SELECTION}.")
        return self


class Config(Table):
    """An analysis. Make one with `Config.load`."""

    input: Input = Input()
    particles: Particles | None = None
    events: Events = Events()
    reference: Reference = Reference()
    acceptance: Acceptance = Acceptance()
    differential: Annotated[dict[str, Selection], Field(max_length=limits.SELECTIONS)] = {}

    @model_validator(mode="after")
    def _consistent(self) -> "Config":
        for name, selection in self.differential.items():
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_+\-]{0,59}", name) or name == "reference":
                raise ValueError(
                    f"differential: {name!r} cannot name a selection. Use up to 60 letters, digits, _, + and -, "
                    'starting with a letter, and not "reference".'
                )
            particles = selection.particles or self.particles
            for axis in ("pt", "y"):
                if particles and getattr(selection, axis) and not particles.has(axis):
                    raise ValueError(f"differential.{name}.{axis} needs {axis} among the particles' keys.")
        if self.reference.gap is not None:
            for particles in (self.particles, *(s.particles for s in self.differential.values())):
                if particles and not particles.has("y"):
                    raise ValueError("reference.gap needs y among the particles' keys.")
        counts = self.reference.multiplicity
        if isinstance(counts, list) and len(counts) != len(self.classes):
            raise ValueError(f"reference.multiplicity needs one number for each of the {len(self.classes)} classes.")
        if any(values.is_whole(count) and count < self.highest_order for count in values.as_list(counts)):
            raise ValueError(f"reference.multiplicity must be at least the highest order, {self.highest_order}.")
        if self.events.rotate and any(isinstance(factor, Flatten) for factor in self.factors()):
            raise ValueError("events.rotate leaves nothing to flatten. Drop it, or the flattening correction.")
        return self

    @classmethod
    def load(cls, source: "Config | Mapping[str, Any] | str | PathLike[str] | None") -> "Config":
        """A config from a TOML file, or from a dict with the same keys."""
        if isinstance(source, Config):
            return source
        if source is None or isinstance(source, Mapping):
            return cls.checked(file.plain(source or {}))
        if not isinstance(source, str | PathLike):
            raise FlowError(f"a config is a dict or the path of a TOML file, not {type(source).__name__}.")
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
            data[section] = None if changes is None else {**data.get(section, {}), **file.keyed(changes)}
        return Config.load(data)

    @property
    def classes(self) -> list[tuple[float, float] | None]:
        edges = self.events.centrality.edges if self.events.centrality else None
        return list(zip(edges, edges[1:], strict=False)) if edges else [None]

    @property
    def highest_order(self) -> int:
        return max(self.reference.orders + [max(s.orders or [2]) for s in self.differential.values()])

    def correction_of(self, selection: str) -> list[Correction]:
        """Particles of interest share the reference's correction, unless they have their own detector."""
        own = self.differential[selection]
        if own.correction is not None:
            return own.correction
        return [] if own.particles else self.reference.correction

    def factors(self) -> list[Correction]:
        """Every weight and correction."""
        found: list[Correction] = [self.reference.weight_of(n) for n in self.reference.harmonics]
        return found + self.reference.correction + [c for s in self.differential.values() for c in s.correction or []]


def map_corrections(config: Config, change: Callable[[list[Any]], list[Any]]) -> Config:
    """The config with `change` applied to each list of corrections: the reference's and the selections'."""
    reference = {"correction": change(config.reference.correction)}
    selections = {
        name: each if each.correction is None else each.model_copy(update={"correction": change(each.correction)})
        for name, each in config.differential.items()
    }
    return config.replace(reference=reference, differential=selections)
