"""The little that finished results still need of their sums."""

from dataclasses import replace

import numpy as np

from .blocks import GROUP_KEYS, Sheet
from .contents import NOMINAL, Contents, Part
from .control import histogram_sheet_name
from .maps import hit_maps, map_owners, map_sheet_name

_TOTALS = ("events/weight", "events/weight2")


def summary_of(contents: Contents) -> Contents:
    """Keep the account, the events' weights, the histograms, and the maps by run and species."""
    nominal = contents.nominal
    sheets = {}
    if "groups" in nominal.sheets:
        groups = nominal.sheets["groups"]
        totals = {groups.block(name): np.array([nominal.total(name)]) for name in _TOTALS}
        sheets["groups"] = Sheet.of(GROUP_KEYS, np.zeros((1, len(GROUP_KEYS)), int), totals)
    for name in map(histogram_sheet_name, contents.config.histograms):
        if name in nominal.sheets:
            sheets[name] = nominal.sheets[name]
    for owner in map_owners(nominal):
        name = map_sheet_name(owner)
        sheets[name] = Sheet(nominal.sheets[name].keys, nominal.sheets[name].blocks)
        for (run, species), hits in hit_maps(nominal, owner, by=("run", "species")).items():
            sheets[name].rows[run, 0, species, 0] = hits.ravel()
    parts = {NOMINAL: Part(sheets, nominal.tally)}
    return replace(contents, parts=parts, datasets={}, is_summary=True)
