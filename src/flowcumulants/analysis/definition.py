"""All that follows from a config alone: its particle sets, its observables and their plan."""

import json
from functools import lru_cache

from ..config import Config
from ..config.model import from_json
from ..config.references import require_known_names
from ..core import limits
from ..errors import FlowError
from ..observables.formulas import expand_formulas
from ..observables.framework.base import Declarations, Setup
from ..observables.framework.order import finishing_order
from ..observables.framework.syntax import Function
from ..observables.listed import OBSERVABLES
from ..selection.sets import ParticleSets
from ..sums.blocks import check_size
from ..sums.contents import NOMINAL

_LARGEST_HISTOGRAM = 2**29  # bytes; ROOT cannot write an object of twice that
_BYTES_PER_DOUBLE = 8
_MEGABYTE = 2**20


class Definition:
    """The analysis that one config defines, without its variations.

    Attributes:
        split: The trees of [observables] and [fits].
        formulas: Those that are evaluated within each class, by name.
        observables: One of each listed kind, in the order in which they are filled.
        finishing_order: The same, in the order in which they are finished.
        declarations: The plan and the blocks of them all.
        row_bytes: The size of the sums for one subsample of one group of events.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.sets = ParticleSets(config)
        functions: dict[str, Function] = {}
        for kind in OBSERVABLES:
            functions.update(kind.functions)
        self.split = expand_formulas(config, functions)
        self.formulas = self.split.inner

        setup = Setup(config, self.sets, self.formulas)
        self.observables = [kind(setup) for kind in OBSERVABLES]
        self.finishing_order = finishing_order(self.observables)
        self.declarations = Declarations(self.sets)
        for observable in self.observables:
            observable.declare(self.declarations)

        self.row_bytes = 0
        for blocks in self.declarations.blocks.values():
            self.row_bytes += _BYTES_PER_DOUBLE * sum(block.doubles for block in blocks)
        self._refuse_excessive_size()

    def _refuse_excessive_size(self) -> None:
        subsamples = self.config.events.subsamples
        most = min(limits.ROW_BYTES, _LARGEST_HISTOGRAM // subsamples)
        if self.row_bytes > most:
            raise FlowError(
                f"the sums would take {self.row_bytes / _MEGABYTE:.0f} MB for each subsample; the "
                f"limit is {most // _MEGABYTE} MB. Use fewer differential bins, harmonics or "
                "orders."
            )
        check_size(self.least_bytes)

    @property
    def least_bytes(self) -> int:
        """The size of the sums once each subsample of each class has an event."""
        rows = self.config.events.subsamples * len(self.config.event_classes)
        return self.row_bytes * rows + self.declarations.further_bytes


@lru_cache(maxsize=limits.VARIATIONS + 32)
def _definition(text: str) -> Definition:
    return Definition(from_json(text))


def definition_of(config: Config) -> Definition:
    """Give a config's definition. It is built once, however many files and jobs it serves."""
    settings = config.to_dict()
    for table in ("variations", "figures"):
        settings.pop(table, None)
    settings["input"] = {}
    if config.found_particles is None:
        settings.pop("particles", None)
    return _definition(json.dumps(settings))


def config_of_part(config: Config, name: str) -> Config:
    """Give the nominal config or a variation's, by the name of its part of the sums."""
    return config if name == NOMINAL else config.variation(name)


def part_configs(config: Config) -> dict[str, Config]:
    """Give the nominal config and each variation's, by the name of their part of the sums."""
    return {name: config_of_part(config, name) for name in (NOMINAL, *config.variations)}


def check_config(config: Config) -> None:
    """Refuse mistaken formulas and excessive sizes, before any file is read."""
    require_known_names(config)
    for name in config.datasets:
        try:
            check_config(config.dataset(name))
        except FlowError as error:
            raise FlowError(f"datasets.{name}: {error}") from None
    if config.datasets:
        return
    size = 0
    for name, part_config in part_configs(config).items():
        try:
            size += definition_of(part_config).least_bytes
        except FlowError as error:
            prefix = "" if name == NOMINAL else f"variations.{name}: "
            raise FlowError(f"{prefix}{error}") from None
    check_size(size)
