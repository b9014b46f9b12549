"""All the steps that prepare a config, in the order in which they depend on each other.

    centrality ─▶ maps of hits ─▶ offsets of q ─▶ [reference] ─▶ shape classes ─▶ event planes

A step reads the input only if some config needs it, and then once for all variations.
"""

from typing import NamedTuple, Protocol

from ..analysis.definition import part_configs
from ..config import Config
from ..notes import Note
from ..selection.factors import Tables
from ..sums.contents import NOMINAL
from .calibration import load_calibrations
from .flattening import FlatteningLoader
from .hits import needs_own_maps, survey_maps
from .open_keys import note_on, settled_keys
from .percentiles import needs_q, settle_centrality
from .recentring import settle_offsets
from .settle import Looking, settle
from .shapes import settle_shapes
from .survey import Ask
from .tables import EarlierOutputs, load_lookups
from .variations import with_settled_variations


class Passes(Looking, Protocol):
    """The ways in which the input can be read before the sums are filled."""

    @property
    def survey(self) -> Ask: ...


class Prepared(NamedTuple):
    config: Config  # with its tables' digests, and every setting a number
    notes: list[Note]  # on what was found for the nominal config


def prepare(config: Config, passes: Passes, tables: Tables, is_whole: bool) -> Prepared:
    """Settle a config and each of its variations, as if each were run alone.

    Args:
        config: The user's.
        passes: Reads the input.
        tables: Gains the histograms, the flattening weights and the calibrations.
        is_whole: False if the sums are to be added to those of other jobs.
    """
    ask = passes.survey
    notes: list[Note] = []
    given = {name: part.replace(variations=None) for name, part in part_configs(config).items()}
    configs = {name: load_lookups(part, tables) for name, part in given.items()}
    outputs = EarlierOutputs(config.of_dataset)
    configs = _with_flattening(configs, ask, tables, outputs, notes)
    configs |= settle_offsets(configs, ask, is_whole)
    configs |= settle_centrality(configs, ask, notes, without_tables=False)
    configs = {name: settle(part, passes) for name, part in configs.items()}
    configs |= settle_shapes(configs, ask)
    configs = load_calibrations(configs, tables, outputs, ask)

    keys = settled_keys(given[NOMINAL], configs[NOMINAL])
    if keys:
        notes.append(note_on(given[NOMINAL], configs[NOMINAL], keys))
    return Prepared(with_settled_variations(config, configs), notes)


def _with_flattening(
    configs: dict[str, Config], ask: Ask, tables: Tables, outputs: EarlierOutputs, notes: list[Note]
) -> dict[str, Config]:
    """Settle the centrality, since the maps hold the events of its classes, and then flatten.

    A centrality that depends on a q() must itself wait for the flattening. The maps then get a
    rough one, made without corrections, and the percentiles stay open.
    """
    due = {}
    for name, config in configs.items():
        if not needs_q(config) or needs_own_maps(config):
            due[name] = config
    with_classes = configs | settle_centrality(due, ask, notes, without_tables=True)
    maps = survey_maps(with_classes.items(), ask)

    loader = FlatteningLoader(tables, outputs, with_classes[NOMINAL])
    flattened = {}
    for name, config in with_classes.items():
        config = loader.load(name, config, maps.pop(name, {}), notes if name == NOMINAL else None)
        if needs_q(configs[name]):
            config = config.replace(events={"centrality": configs[name].events.centrality})
        flattened[name] = config
    notes += loader.borrowings
    return flattened
