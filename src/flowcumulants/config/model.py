"""The config as a whole, and its smaller tables.

Pickles of format 1 look for all of their tables in this module, so it imports them all.
"""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from ..core import limits
from ..errors import FlowError, listing, suggest
from . import file, variations
from .datasets import check_datasets
from .define import names_of
from .events import Centrality, Classes, Events, Narrow  # noqa: F401
from .factors import Correction, Flatten  # noqa: F401
from .figures import Figure
from .fits import ResultFit
from .histograms import ControlHistogram
from .lookups import Lookup  # noqa: F401
from .owned import owned_tables
from .pairs import GRID, PairGrid, Pairs
from .rules import check_rules
from .sets import Particles, Reference, Selection, Subevent
from .table import FINISHES, Table
from .values import Expression, Expressions, Formula, Texts, expression

Limits = tuple[float, float] | None
"""The lower and upper bound of a class. It is None where the config has no such classes."""


def _checked_join(value: Any) -> Any:
    """Take true, false, or the condition that an entry must meet to be continued."""
    return value if isinstance(value, bool) else expression(value)


class Input(Table):
    """The table [input]: where the events are, and how they are laid out."""

    files: Texts = []
    tree: str | None = None
    friends: Texts = []
    layout: Literal["events", "particles", "event_per_tree"] | None = None
    event_index: Expressions = []
    event_tree: Texts = []
    event_id: Expressions = []
    time: Expression | None = None
    join: Annotated[Any, BeforeValidator(_checked_join)] = True
    record: Literal["final", "primary", "all"] = "final"
    chunk_size: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _check_layout(self) -> "Input":
        if bool(self.event_index) != (self.rows == "particles"):
            raise ValueError(
                'event_index goes with layout = "particles", and that layout needs it.'
            )
        if self.event_tree and len(self.event_index) > 1:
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
        """The layout, which follows from `event_index` if it is not given."""
        if self.layout:
            return self.layout
        return "particles" if self.event_index else "events"


class MapAxis(Table):
    """Equal bins in pT or y, for the maps of the acceptance."""

    bins: Annotated[int, Field(ge=1, le=limits.BINS_PER_AXIS)]
    start: float
    stop: float

    @model_validator(mode="after")
    def _check_order(self) -> "MapAxis":
        if self.start >= self.stop:
            raise ValueError("start must be below stop.")
        return self


class Calibration(Table):
    """Where event planes get their recentring, widths and shifts.

    They come from the earlier output in `file`, or with no file from passes of their own.
    """

    file: str = ""
    digest: str | None = None


def _checked_calibration(value: Any) -> Any:
    if value in ("auto", "none"):
        return value
    if isinstance(value, str):
        value = {"file": value}
    return Calibration.checked(value)


class Acceptance(Table):
    """The table [acceptance]: the correction for an uneven detector, and the maps of its hits."""

    correct: bool = True
    model: Annotated[Literal["whole", "linear"], FINISHES] = "whole"
    v2_sign: Annotated[Literal[1, -1], FINISHES] = 1
    pool: bool = False
    maps: bool = True
    phi_bins: Annotated[int, Field(ge=4, le=limits.BINS_PER_AXIS)] = 64
    pt: MapAxis = MapAxis(bins=16, start=0, stop=4)
    y: MapAxis = MapAxis(bins=20, start=-2.5, stop=2.5)
    calibration: Annotated[Any, BeforeValidator(_checked_calibration)] = "auto"

    @model_validator(mode="after")
    def _check_size(self) -> "Acceptance":
        if self.cells > limits.CELLS_PER_MAP:
            raise ValueError(
                f"a map may have {limits.CELLS_PER_MAP} cells at most. Use fewer bins."
            )
        return self

    @property
    def cells(self) -> int:
        """The number of cells in a map, with the under- and overflow of pT and y."""
        return self.phi_bins * (self.pt.bins + 2) * (self.y.bins + 2)


class Systematics(Table):
    """The table [systematics]: how variations become systematic errors."""

    # A variation's difference counts if it exceeds this many of its errors.
    threshold: Annotated[float, Field(ge=0)] = 1.0
    # Along what a difference is fitted before it is tested, and by a polynomial of which degree.
    smooth: Literal["none", "bins", "classes"] = "none"
    degree: Annotated[int, Field(ge=0, le=3)] = 1


class Config(Table):
    """The settings of an analysis, validated and unchangeable. Make one with `Config.load`.

    Its tables, and their keys, are attributes.

    Attributes:
        define: Names for numbers, expressions, lists and look-ups.
        input: Where the events are, and how they are laid out.
        particles: The branches of the particles. Until they are found in the file, it is None or
            has only a cut.
        events: Cuts and weights of events, and their centrality classes.
        reference: The reference particles, the harmonics, the orders and the method.
        acceptance: The correction for an uneven detector.
        differential: The selections of particles of interest, by name.
        subevents: The sets of particles, or stored flow vectors, that formulas can name.
        pairs: Correlations of pairs in Δη and Δφ, by name.
        observables: Formulas, by name.
        variations: The keys that each systematic variation changes, by name.
        systematics: How variations become systematic errors.
        histograms: Counts of events or particles before and after the cuts, by name.
        figures: The figures to draw first, by name.
        fits: Models that are fitted to results, by name.
        datasets: The keys that each data set changes, by name.
        of_dataset: In the config of one data set, its name.

    Examples:
        >>> config = fc.Config.load({"reference": {"harmonics": [2, 3]}})
        >>> config.reference.harmonics
        [2, 3]
    """

    model_config = ConfigDict(extra="allow")  # for the tables that observables own

    define: dict[str, Any] = {}
    input: Input = Input()
    particles: Particles | None = None
    events: Events = Events()
    reference: Reference = Reference()
    acceptance: Acceptance = Acceptance()
    differential: Annotated[dict[str, Selection], Field(max_length=limits.SELECTIONS)] = {}
    subevents: Annotated[dict[str, Subevent], Field(max_length=limits.SELECTIONS)] = {}
    pairs: Annotated[dict[str, Pairs], Field(max_length=limits.SELECTIONS)] = {}
    observables: Annotated[dict[str, Formula], Field(max_length=limits.OBSERVABLES), FINISHES] = {}
    variations: Annotated[dict[str, dict[str, Any]], Field(max_length=limits.VARIATIONS)] = {}
    systematics: Annotated[Systematics, FINISHES] = Systematics()
    histograms: Annotated[dict[str, ControlHistogram], Field(max_length=limits.HISTOGRAMS)] = {}
    figures: Annotated[dict[str, Figure], Field(max_length=limits.FIGURES), FINISHES] = {}
    fits: Annotated[dict[str, ResultFit], Field(max_length=limits.FITS), FINISHES] = {}
    datasets: Annotated[dict[str, dict[str, Any]], Field(max_length=limits.DATASETS)] = {}
    of_dataset: str | None = None

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *owned_tables()]

    @model_validator(mode="before")
    @classmethod
    def _with_owned_tables(cls, data: Any) -> Any:
        """Validate the tables that observables define themselves, which pydantic lets pass."""
        if not isinstance(data, dict) or set(data) <= set(cls.model_fields):
            return data
        checked = dict(data)
        for name in set(data) & set(owned_tables()):
            try:
                checked[name] = owned_tables()[name].checked(data[name])
            except FlowError as error:
                raise ValueError(f"{name}: {error}") from None
        return checked

    @model_validator(mode="wrap")
    @classmethod
    def _with_names(cls, data: Any, validate: Callable[[Any], "Config"]) -> "Config":
        """Let the names of [define] hold in the other tables."""
        if not isinstance(data, dict):
            return validate(data)
        with names_of(data) as names:
            if names.entries:
                data = data | {"define": {name: names.entries[name] for name in data["define"]}}
            return validate(data)

    def __eq__(self, other: object) -> bool:
        """Names do not count, since the expressions hold what they stand for."""
        if not isinstance(other, Config):
            return NotImplemented
        nameless = [config.model_copy(update={"define": {}}) for config in (self, other)]
        return Table.__eq__(*nameless)

    def expanded(self, text: str) -> str:
        """Put the names of [define] into an expression."""
        with names_of(self.to_dict()) as names:
            return names.expand(text)

    def owned_table(self, name: str) -> Any:
        """Return the table of that name which an observable owns, or None if it is not given."""
        return (self.model_extra or {}).get(name)

    @model_validator(mode="after")
    def _check_consistent(self) -> "Config":
        check_rules(self)
        if self.datasets:
            check_datasets(self)
        return self

    @property
    def found_particles(self) -> Particles | None:
        """The table [particles], once it names the branches."""
        return self.particles if self.particles and self.particles.has_azimuth else None

    @property
    def has_formulas(self) -> bool:
        """Whether anything but the guide's cumulants is measured, which then uses every event."""
        return bool(self.observables or self.fits or self.pairs)

    def dataset(self, name: str) -> "Config":
        """Return the config of one data set, as if it were run alone."""
        if name not in self.datasets:
            hint = suggest(name, self.datasets) or f" There are {listing(self.datasets) or 'none'}."
            raise FlowError(f"there is no data set {name!r}.{hint}")
        shared = self.to_dict()
        del shared["datasets"]
        shared.pop("figures", None)
        own = variations.overlaid(shared, self.datasets[name])
        return from_json(json.dumps(own | {"of_dataset": name}, default=str))

    def variation(self, name: str) -> "Config":
        """Return the config of one variation, as if it were run alone."""
        changes = dict(self.variations[name])
        changes.pop("source", None)
        if self.found_particles is None:
            # They are yet to be found in the file, and changes to them must wait for that.
            changes.pop("particles", None)
        nominal = file.keyed(self)
        for table in ("variations", "histograms", "figures"):  # only the nominal config has those
            nominal.pop(table, None)
        varied = variations.overlaid(file.plain(nominal, with_names=True), changes)
        return from_json(json.dumps(varied, default=str))

    @classmethod
    def load(cls, source: "Config | Mapping[str, Any] | str | PathLike[str] | None") -> "Config":
        """Read and validate a config.

        Args:
            source: The path of a TOML file, or a dict with the same keys. None gives the
                defaults, and a `Config` is returned as it is. Paths in a file are relative to
                that file.

        Returns:
            The config.

        Raises:
            FlowError: If the file cannot be read, or a key is unknown or has a wrong value.

        Examples:
            >>> fc.Config.load({"reference": {"orders": [2, 4]}}).reference.orders
            [2, 4]
        """
        if isinstance(source, Config):
            return source
        if source is None or isinstance(source, Mapping):
            return cls.checked(file.plain(source or {}, with_names=True))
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
        """Convert the config to plain dicts and lists, which `Config.load` takes.

        Args:
            defaults: Whether to include the keys that were not given and have a default.

        Returns:
            The tables by name.

        Examples:
            >>> fc.Config.load({"events": {"seed": 7}}).to_dict()
            {'events': {'seed': 7}}
        """
        return file.plain(self, defaults, with_names=True)

    def to_toml(self) -> str:
        """Write the keys that were given as TOML.

        Returns:
            The text of a config file.

        Examples:
            >>> print(fc.Config.load({"events": {"seed": 7}}).to_toml().strip())
            [events]
            seed = 7
        """
        return file.dumps(self.to_dict())

    def replace(self, **sections: Any) -> "Config":
        """Make a copy with some keys changed.

        Args:
            **sections: For each table, a dict of its keys to change. The other keys stay.
                None drops a key, or a whole table.

        Returns:
            The changed config.

        Raises:
            FlowError: If the changed config is not valid.

        Examples:
            >>> config = fc.Config.load({"reference": {"harmonics": [3]}})
            >>> config.replace(reference={"orders": [2]}).to_dict()
            {'reference': {'harmonics': [3], 'orders': [2]}}
        """
        data = self.to_dict()
        for section, changes in sections.items():
            if changes is None:
                data[section] = None
            else:
                data[section] = data.get(section, {}) | file.keyed(changes)
        return Config.load(data)

    @property
    def classes(self) -> list[Limits]:
        """The bounds of the centrality classes, or [None] if all events are one class."""
        return _class_limits(self.events.centrality)

    @property
    def shapes(self) -> list[Limits]:
        """The bounds of the event-shape classes, or [None] if there are none."""
        return _class_limits(self.events.shape)

    @property
    def event_classes(self) -> list[tuple[Limits, Limits]]:
        """The pairs (centrality, shape): each event-shape class of each centrality class."""
        return [(centrality, shape) for centrality in self.classes for shape in self.shapes]

    def event_class_of(self, row: Mapping[str, Any]) -> int:
        """Return the index in `event_classes` of a row with the keys centrality and shape."""
        centrality = as_limits(row.get("centrality"))
        shape = as_limits(row.get("shape"))
        return self.event_classes.index((centrality, shape))

    @property
    def highest_order(self) -> int:
        """The highest order of cumulant that the reference or a selection asks for."""
        orders = list(self.reference.orders)
        for selection in self.differential.values():
            orders += selection.orders or []
        return max(orders)

    def table_of(self, name: str) -> Selection | Subevent:
        """Return the selection or the sub-event of that name."""
        if name in self.differential:
            return self.differential[name]
        return self.subevents[name]

    def bins_of(self, name: str) -> Selection | PairGrid:
        """Return what gives a result its bins: a selection, or a grid of two."""
        trigger, _, partner = name.partition(GRID)
        if partner:
            return PairGrid(self.differential[trigger], self.differential[partner])
        return self.differential[name]

    def particles_of(self, name: str | None) -> Particles | None:
        """Return the list that a selection or a sub-event lies in, with the set's own mass.

        Any other name gives the main list.
        """
        if name not in self.differential and name not in self.subevents:
            return self.particles
        table = self.table_of(str(name))
        if table.mass and self.particles:
            return self.particles.with_mass(table.mass)
        return table.particles or self.particles

    def variable_of_pairs(self, name: str) -> str:
        """Return "eta" for a table of [pairs], or "y" if one of its two sides has no η."""
        table = self.pairs[name]
        lists = [self.particles_of(side) for side in (table.trigger, table.partner)]
        return "eta" if all(keys is None or keys.has("eta") for keys in lists) else "y"

    def correction_of(self, name: str) -> list[Correction]:
        """Return the corrections of a selection or a sub-event.

        One that gives none shares the reference's, unless it has its own detector.
        """
        own = self.table_of(name)
        if own.correction is not None:
            return own.correction
        return [] if own.particles else self.reference.correction

    def factors(self) -> list[Correction]:
        """Return every weight and every correction in the config."""
        found: list[Correction] = []
        for harmonic in self.reference.harmonics:
            found.append(self.reference.weight_of(harmonic))
        for subevent in self.subevents.values():
            found.append(subevent.weight)
        found += self.reference.correction
        for selection in self.differential.values():
            found += selection.correction or []
        for subevent in self.subevents.values():
            found += subevent.correction or []
        return found


def as_limits(bounds: Any) -> Any:
    """Turn the bounds of a class, such as the list in a row, into a tuple. None stays None."""
    return tuple(bounds) if bounds else bounds


def _class_limits(classes: Classes | None) -> list[Limits]:
    if classes is None:
        return [None]
    return list(pairwise(classes.bounds))


@lru_cache(maxsize=2 * limits.VARIATIONS)
def from_json(text: str) -> Config:
    """Load a config. Equal texts give the very same object, which is then quick to compare."""
    return Config.load(json.loads(text))


def map_factors(
    config: Config,
    corrections: Callable[[list[Any]], list[Any]],
    weight: Callable[[Any], Any] | None = None,
) -> Config:
    """Return the config with its corrections and weights replaced.

    Args:
        config: The config to start from.
        corrections: Is given each list of corrections that is not empty, and returns the new one.
        weight: Is given each weight other than 1, and returns the new one.
    """

    def changed(table: Any) -> Any:
        update: dict[str, Any] = {}
        if table.correction:
            update["correction"] = corrections(table.correction)
        given = getattr(table, "weight", "1")  # a selection has none
        if weight and isinstance(given, dict):
            update["weight"] = {harmonic: weight(w) for harmonic, w in given.items()}
        elif weight and given != "1":
            update["weight"] = weight(given)
        return table.model_copy(update=update)

    return config.replace(
        reference=changed(config.reference),
        differential={name: changed(table) for name, table in config.differential.items()},
        subevents={name: changed(table) for name, table in config.subevents.items()},
    )
