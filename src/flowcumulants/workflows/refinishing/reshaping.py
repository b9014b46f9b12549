"""The sums of one config, turned into those of another that has fewer classes, bins or blocks."""

import re

import numpy as np

from ...analysis.definition import definition_of
from ...config import Config
from ...core.hints import Array
from ...errors import FlowError, listing
from ...sums.blocks import Block, BlockAxis, Sheet
from ...sums.contents import Part
from ...sums.maps import map_owners, map_sheet_name
from .merging import DROPPED, Merging, refusal
from .tallies import merged_tally

_COUNTED_FROM_ZERO = {"k", "a", "b", "Σc, and then k from 0", "k from 8"}
"""Axes along which a smaller block is the beginning of a larger one."""


def reshaped(part: Part, filled: Config, wanted: Config, merging: Merging, is_older: bool) -> Part:
    """A new part; the old one stays as it is. Sums of an older format may lack some blocks."""
    reshaper = _Reshaper(filled, wanted, merging, is_older)
    declared = definition_of(wanted).declarations.blocks
    mapped = (
        {"reference", *wanted.differential, *wanted.subevents} if wanted.acceptance.maps else set()
    )
    unwanted = {map_sheet_name(owner) for owner in set(map_owners(part)) - mapped}
    unwanted |= definition_of(filled).declarations.blocks.keys() - declared.keys()
    if "groups" in part.sheets and not is_older:
        for name in declared.keys() - part.sheets.keys():
            raise reshaper.missing(declared[name][-1])

    sheets = {}
    for name, sheet in part.sheets.items():
        if name not in unwanted:
            blocks = declared.get(name) or [reshaper.undeclared(block) for block in sheet.blocks]
            sheets[name] = reshaper.relabelled(reshaper.with_blocks(sheet, name, blocks))
    new = Part(sheets, merged_tally(part.tally, filled, wanted, merging))
    if merging.drops_events:
        dropped = round(part.total("events/count") - new.total("events/count"))
        new.tally["events", "used"] -= dropped
        new.tally["events", "left out", "in a class that was dropped"] += dropped
    return new


class _Reshaper:
    def __init__(self, filled: Config, wanted: Config, merging: Merging, is_older: bool) -> None:
        self._is_older = is_older
        self._filled = filled
        self._wanted = wanted
        self._merging = merging
        self._bins = {name: merging.bins(name) for name in wanted.differential}

    def undeclared(self, block: Block) -> Block:
        """A block of the diagnostics, for the harmonics that are left."""
        harmonics = self._wanted.reference.harmonics
        axes = []
        for axis in block.axes:
            if axis.name == "harmonic":
                labels = tuple(map(str, harmonics)) if axis.labels else ()
                axis = BlockAxis(axis.name, len(harmonics), labels)
            axes.append(axis)
        return block._replace(axes=tuple(axes))

    def with_blocks(self, sheet: Sheet, name: str, blocks: list[Block]) -> Sheet:
        """A sheet with just these blocks, each cut from the filled one of its name."""
        as_filled = definition_of(self._filled).declarations.blocks.get(name, [])
        lacking_by_age = {block.name for block in as_filled if not sheet.has(block.name)}
        values = {}
        labels = np.zeros((0, len(sheet.keys)), np.int64)
        for block in blocks:
            if self._is_older and block.name in lacking_by_age:
                continue
            if not sheet.has(block.name):
                raise self.missing(block)
            labels, array = sheet.column(block.name)
            source = sheet.block(block.name)
            described = next((each for each in as_filled if each.name == block.name), source)
            values[block] = self._cut(array, described, block)
        return Sheet.of(sheet.keys, labels, values)

    def _cut(self, array: Array, source: Block, block: Block) -> Array:
        """From the filled block's values (row, ...), those of the wanted block."""
        if [axis.name for axis in source.axes] != [axis.name for axis in block.axes]:
            raise self.missing(block)
        for position, (old, new) in enumerate(zip(source.axes, block.axes, strict=True), start=1):
            if old == new:
                continue
            if new.name == "bin":
                merged = np.tensordot(array, self._bin_matrix(block, old, new), (position, 0))
                array = np.moveaxis(merged, -1, position)
            else:
                array = array.take(self._indices(old, new, block), axis=position)
        return array

    def _indices(self, old: BlockAxis, new: BlockAxis, block: Block) -> list[int]:
        if new.labels and set(new.labels) <= set(old.labels):
            return [old.labels.index(label) for label in new.labels]
        if new.name == "harmonic" and not new.labels:
            return [*map(self._filled.reference.harmonics.index, self._wanted.reference.harmonics)]
        if new.name in _COUNTED_FROM_ZERO and new.size <= old.size:
            return list(range(new.size))
        raise self.missing(block)

    def _bin_matrix(self, block: Block, old: BlockAxis, new: BlockAxis) -> Array:
        """That of the selection whose bins the block has. The sizes tell which, or else its name."""
        fitting = [name for name, each in self._bins.items() if each.shape == (old.size, new.size)]
        named = [name for name in fitting if name in re.findall(r"[\w+-]+", block.name)]
        first, *others = (self._bins[name] for name in named or fitting)
        if any(not np.array_equal(first, other) for other in others):
            key = f"differential.{named[0]}"
            raise refusal(key, f"the bins of {listing(named)} cannot be told apart in the sums.")
        return first

    def missing(self, block: Block) -> FlowError:
        """The error for a block that was not filled, with the key that asks for it."""
        wanted = self._wanted
        known = [name for name in wanted.observables if name in self._filled.observables]
        key = "reference.orders"
        for name in sorted(wanted.observables, key=known.__contains__):
            if block not in _blocks(wanted, without=name):
                key = f"observables.{name}"
                break
        else:
            for name in wanted.differential:
                if name in block.name.split("/"):
                    key = f"differential.{name}"
            if block.name.startswith("particles/"):
                key = "events.combine"
            elif key == "reference.orders" and not block.name.startswith("cumulants/"):
                key = "observables"
        what = block.name.removesuffix("/tuples").removesuffix("/tuples in bins")
        return refusal(key, f"this needs the sums {what!r}, which were not filled that far.")

    def relabelled(self, sheet: Sheet) -> Sheet:
        """The rows of merged classes added up, and those of dropped ones left out."""
        merging = self._merging
        maps = {"centrality": merging.centrality, "shape": merging.shape, "vertex": merging.vertex}
        merged = Sheet(sheet.keys, sheet.blocks)
        for key, row in sheet.rows.items():
            old = dict(zip(sheet.keys, key, strict=True))
            new = old | {name: int(maps[name][old[name]]) for name in maps if name in old}
            if DROPPED in (new.get("centrality"), new.get("shape")):
                continue
            if "narrow" in old:
                new["narrow"] = merging.narrow_label(old["centrality"], old["narrow"])
            new_key = tuple(new.values())
            merged.rows[new_key] = merged.rows[new_key] + row if new_key in merged.rows else row
        return merged


def _blocks(config: Config, without: str) -> list[Block]:
    """Those that a config needs without one of its formulas; all, if others use that formula."""
    try:
        definition = definition_of(config.replace(observables={without: None}))
    except FlowError:
        definition = definition_of(config)
    return [block for blocks in definition.declarations.blocks.values() for block in blocks]
