"""All that follows from a config alone: its particle sets, its observables and their plan."""

import json
from functools import lru_cache

from ..config import Config
from ..config.model import from_json
from ..core import limits
from ..errors import FlowError
from ..observables.formulas import expand_formulas
from ..observables.framework.base import Declarations, Setup
from ..observables.framework.order import finishing_order
from ..observables.listed import OBSERVABLES
from ..selection.sets import ParticleSets
from ..sums.blocks import check_size
from ..sums.contents import NOMINAL

_LARGEST_HISTOGRAM = 2**29  # bytes; ROOT cannot write an object of twice that


class Definition:
    def __init__(self, config: Config) -> None:
        self.config, self.sets = config, ParticleSets(config)
        functions = {
            name: function for kind in OBSERVABLES for name, function in kind.functions.items()
        }
        setup = Setup(config, self.sets, expand_formulas(config, functions))
        self.formulas = setup.formulas
        self.observables = [kind(setup) for kind in OBSERVABLES]
        self.finishing_order = finishing_order(self.observables)
        self.declarations = Declarations(self.sets)
        for observable in self.observables:
            observable.declare(self.declarations)
        self.row_bytes = 8 * sum(
            block.doubles for blocks in self.declarations.blocks.values() for block in blocks
        )
        if self.row_bytes > (
            most := min(limits.ROW_BYTES, _LARGEST_HISTOGRAM // config.events.subsamples)
        ):
            raise FlowError(
                f"the sums would take {self.row_bytes / 2**20:.0f} MB for each subsample; the limit is "
                f"{most // 2**20} MB. Use fewer differential bins, harmonics or orders."
            )
        check_size(self.row_bytes * config.events.subsamples * len(config.event_classes))


@lru_cache(maxsize=limits.VARIATIONS + 32)
def _definition(text: str) -> Definition:
    return Definition(from_json(text))


def definition_of(config: Config) -> Definition:
    """Built once, however many files and jobs a config serves. It refuses what the keys alone could not."""
    settings = config.to_dict()
    settings.pop("variations", None)
    return _definition(json.dumps(settings | {"input": {}}))


def part_configs(config: Config) -> dict[str, Config]:
    """The nominal config and each variation's, by the name of their part of the sums."""
    return {NOMINAL: config} | {name: config.variation(name) for name in config.variations}


def check_config(config: Config) -> None:
    """Refuse mistaken formulas and excessive sizes, before any file is read."""
    for name, each in part_configs(config).items():
        try:
            definition_of(each)
        except FlowError as error:
            raise FlowError(f"variations.{name}: {error}" if name else str(error)) from None
