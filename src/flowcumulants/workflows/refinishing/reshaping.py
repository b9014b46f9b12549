"""The sums of one config, turned into those of another that has fewer classes, bins or blocks."""

import re

import numpy as np

from ...analysis.definition import definition_of
from ...config import Config
from ...core.hints import Array
from ...errors import FlowError, listing
from ...math.grouping import add_rows
from ...sums import positions
from ...sums.blocks import BINS_OF, PAIRS, Block, BlockAxis, Sheet
from ...sums.contents import Part
from ...sums.control import histogram_sheet_name
from ...sums.maps import map_owners, map_sheet_name
from .ages import lacking_by_age
from .merging import DROPPED, Merging, refusal
from .tallies import merged_tally

_COUNTED_FROM_ZERO = {"k", "a", "b", "Σc, and then k from 0", "k from 8"}
"""Axes along which a smaller block is the beginning of a larger one."""


def _unwanted_sheets(part: Part, filled: Config, wanted: Config) -> set[str]:
    """Name the maps, histograms and declared sheets that the wanted config does not fill."""
    owners = set(map_owners(part))
    if wanted.acceptance.maps:
        owners -= {"reference", *wanted.differential, *wanted.subevents}
    maps = {map_sheet_name(owner) for owner in owners}
    before = definition_of(filled).declarations.blocks
    after = definition_of(wanted).declarations.blocks
    histograms = set(map(histogram_sheet_name, filled.histograms.keys() - wanted.histograms.keys()))
    binned = {name for name, selection in wanted.differential.items() if selection.all_axes}
    moments = {positions.PREFIX + name for name in filled.differential.keys() - binned}
    dropped = tuple(f"{PAIRS}{name}/" for name in filled.pairs.keys() - wanted.pairs.keys())
    pairs = {name for name in part.sheets if name.startswith(dropped)}
    return maps | histograms | moments | pairs | (before.keys() - after.keys())


def _with_cells_pooled(part: Part) -> Part:
    """Move the blocks of "cells" into "groups", once no formula needs them by run any more."""
    groups = part.sheets["groups"]
    cells = part.sheets["cells"]
    row_of_key = {key: row for row, key in enumerate(groups.rows)}
    targets = []
    for centrality, shape, _, _, narrow, subsample in cells.rows:
        targets.append(row_of_key[centrality, shape, 0, 0, narrow, subsample])

    values = {}
    for block in groups.blocks:
        if groups.has(block.name):
            _, values[block] = groups.column(block.name)
    for block in cells.blocks:
        if cells.has(block.name) and block not in values:
            _, by_cell = cells.column(block.name)
            values[block] = add_rows(by_cell, np.array(targets), len(row_of_key))
    pooled = Sheet.of(groups.keys, np.array(list(row_of_key)), values)
    return Part(part.sheets | {"groups": pooled}, part.tally)


def reshaped(part: Part, filled: Config, wanted: Config, merging: Merging, is_older: bool) -> Part:
    """Make the part that `wanted` would have filled. The old one stays as it is.

    `is_older` says that some of the sums have an older format, and so may lack some blocks.
    """
    excused = lacking_by_age(part, filled, is_older)
    reshaper = _Reshaper(filled, wanted, merging, excused)
    declared = definition_of(wanted).declarations.blocks
    if "cells" in part.sheets and "cells" not in declared:
        part = _with_cells_pooled(part)
    unwanted = _unwanted_sheets(part, filled, wanted)
    if "groups" in part.sheets and not is_older:
        for name in declared.keys() - part.sheets.keys():
            for block in reversed(declared[name]):
                if block.name not in excused:
                    raise reshaper.missing(block)

    sheets = {}
    for name, sheet in part.sheets.items():
        if name in unwanted:
            continue
        blocks = declared.get(name)
        if not blocks:
            blocks = [reshaper.undeclared(block) for block in sheet.blocks]
        sheets[name] = reshaper.relabelled(reshaper.with_blocks(sheet, name, blocks))
    new = Part(sheets, merged_tally(part.tally, filled, wanted, merging))
    if merging.drops_events:
        dropped = round(part.total("events/count") - new.total("events/count"))
        new.tally["events", "used"] -= dropped
        new.tally["events", "left out", "in a class that was dropped"] += dropped
    return new


class _Reshaper:
    """Cuts the filled blocks down to the wanted ones, and adds up the rows of merged classes."""

    def __init__(self, filled: Config, wanted: Config, merging: Merging, excused: set[str]) -> None:
        self._excused = excused  # the names of the blocks that the sums may lack by their age
        self._filled = filled
        self._wanted = wanted
        self._merging = merging
        self._bins = {name: merging.bins(name) for name in wanted.differential}

    def undeclared(self, block: Block) -> Block:
        """Describe a block of the diagnostics anew, with the harmonics and bins that are left."""
        harmonics = self._wanted.reference.harmonics
        axes = []
        for axis in block.axes:
            if axis.name == "harmonic":
                labels = tuple(map(str, harmonics)) if axis.labels else ()
                axis = BlockAxis(axis.name, len(harmonics), labels)
            elif axis.name == "bin" and block.name.startswith(positions.PREFIX):
                selection = self._wanted.differential[block.name.removeprefix(positions.PREFIX)]
                axis = BlockAxis(axis.name, selection.bins)
            elif axis.name.removeprefix(BINS_OF) in self._bins and axis.name.startswith(BINS_OF):
                axis = BlockAxis(axis.name, self._bins[axis.name.removeprefix(BINS_OF)].shape[1])
            axes.append(axis)
        return block._replace(axes=tuple(axes))

    def with_blocks(self, sheet: Sheet, name: str, blocks: list[Block]) -> Sheet:
        """Make a sheet with just these blocks, each cut from the filled one of its name."""
        declared = definition_of(self._filled).declarations.blocks.get(name, [])
        as_filled = {block.name: block for block in declared}
        values = {}
        labels = np.zeros((0, len(sheet.keys)), np.int64)
        for block in blocks:
            if sheet.has(block.name):
                labels, array = sheet.column(block.name)
                source = as_filled.get(block.name, sheet.block(block.name))
                values[block] = self._cut(array, source, block)
            elif block.name not in self._excused:
                raise self.missing(block)
        return Sheet.of(sheet.keys, labels, values)

    def _cut(self, array: Array, source: Block, block: Block) -> Array:
        """Turn the values (row, ...) of the filled block `source` into those of `block`."""
        if [axis.name for axis in source.axes] != [axis.name for axis in block.axes]:
            raise self.missing(block)
        for position, (old, new) in enumerate(zip(source.axes, block.axes, strict=True), start=1):
            if old == new:
                continue
            if new.name == "bin" or new.name.startswith(BINS_OF):
                matrix = self._bin_matrix(block, old, new)
                merged = np.tensordot(array, matrix, (position, 0))
                array = np.moveaxis(merged, -1, position)
            else:
                array = array.take(self._indices(old, new, block), axis=position)
        return array

    def _indices(self, old: BlockAxis, new: BlockAxis, block: Block) -> list[int]:
        """Find where each entry of the wanted axis lies along the filled one."""
        if new.labels and set(new.labels) <= set(old.labels):
            return [old.labels.index(label) for label in new.labels]
        if new.name == "harmonic" and not new.labels:
            filled = self._filled.reference.harmonics
            return [filled.index(n) for n in self._wanted.reference.harmonics]
        if new.name in _COUNTED_FROM_ZERO and new.size <= old.size:
            return list(range(new.size))
        raise self.missing(block)

    def _bin_matrix(self, block: Block, old: BlockAxis, new: BlockAxis) -> Array:
        """Give the matrix that merges the block's bins.

        Most blocks do not say whose bins they have. The sizes tell that, or else its name.
        """
        if new.name.startswith(BINS_OF):
            return self._bins[new.name.removeprefix(BINS_OF)]
        shape = (old.size, new.size)
        fitting = [name for name, matrix in self._bins.items() if matrix.shape == shape]
        # Most names are OBSERVABLE/SELECTION/..., or hold SELECTION(harmonic) or φ[SELECTION].
        # Only if neither holds may any word count, since a selection could be called "tuples".
        owners = [block.name.split("/")[1], *re.findall(r"([\w+-]+)[(\]]", block.name)]
        words = re.findall(r"[\w+-]+", block.name)
        owning = [name for name in fitting if name in owners]
        named = [name for name in fitting if name in words]
        candidates = owning or named or fitting
        first, *others = (self._bins[name] for name in candidates)
        if any(not np.array_equal(first, other) for other in others):
            problem = f"the bins of {listing(candidates)} cannot be told apart in the sums."
            raise refusal(f"differential.{candidates[0]}", problem)
        return first

    def _key_that_needs(self, block: Block) -> str:
        """Find the config key that asks for a block. New formulas are suspected before old ones."""
        wanted = self._wanted
        old = [name for name in wanted.observables if name in self._filled.observables]
        new = [name for name in wanted.observables if name not in old]
        for name in new + old:
            if block not in _blocks(wanted, without=name):
                return f"observables.{name}"
        if block.name.startswith("particles/"):
            return "events.combine"
        for name in reversed(wanted.differential):
            if name in block.name.split("/"):
                return f"differential.{name}"
        return "reference.orders" if block.name.startswith("cumulants/") else "observables"

    def missing(self, block: Block) -> FlowError:
        """Make the error for a block that was not filled."""
        for name, selection in self._wanted.differential.items():
            if selection.fit and not self._filled.differential[name].fit:
                problem = "a fit needs sums of its own, and these were filled without one."
                return refusal(f"differential.{name}.fit", problem)
        key = self._key_that_needs(block)
        what = block.name.removesuffix("/tuples").removesuffix("/tuples in bins")
        return refusal(key, f"this needs the sums {what!r}, which were not filled that far.")

    def relabelled(self, sheet: Sheet) -> Sheet:
        """Add up the rows of merged classes, and leave out those of dropped ones."""
        merging = self._merging
        targets = {
            "centrality": merging.centrality,
            "shape": merging.shape,
            "vertex": merging.vertex,
        }
        merged = Sheet(sheet.keys, sheet.blocks)
        for key, row in sheet.rows.items():
            old = dict(zip(sheet.keys, key, strict=True))
            new = dict(old)
            for name in targets.keys() & old.keys():
                new[name] = int(targets[name][old[name]])
            if DROPPED in (new.get("centrality"), new.get("shape")):
                continue
            if "narrow" in old:
                new["narrow"] = merging.narrow_label(old["centrality"], old["narrow"])
            new_key = tuple(new.values())
            if new_key in merged.rows:
                row = merged.rows[new_key] + row  # not in place, since the old sums share the row
            merged.rows[new_key] = row
        return merged


def _blocks(config: Config, without: str) -> list[Block]:
    """List the blocks that a config needs without one formula, or all if others use that one."""
    try:
        definition = definition_of(config.replace(observables={without: None}))
    except FlowError:
        definition = definition_of(config)
    return [block for blocks in definition.declarations.blocks.values() for block in blocks]
