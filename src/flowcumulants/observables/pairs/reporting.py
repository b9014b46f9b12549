"""The maps and the projection of a table of [pairs], as measurements."""

from itertools import pairwise, product

import numpy as np

from ...math.pairs.yields import bins_within
from ...results.labels import Label, joined, pair_range_label
from ...results.measurement import PAIR_MAPS, PAIR_YIELD, BinAxis, Description, Key, Measurement
from ..framework.sample import Sample
from .layout import PairLayout, Side
from .maps import PairMaps


def _axes(layout: PairLayout) -> tuple[BinAxis, BinAxis]:
    assert layout.table.deta
    deta = Label.given(r"$\Delta\eta$" if layout.variable == "eta" else r"$\Delta y$")
    dphi = Label.given(r"$\Delta\varphi$ (rad)")
    edges = tuple(layout.table.deta)
    return BinAxis("deta", edges, deta), BinAxis("dphi", layout.table.dphi_edges, dphi)


def _names_of_bins(layout: PairLayout, side: Side) -> list[str]:
    """Name each bin of one side, as in "trigger_pt_1_2"."""
    if not side.has_axes:
        return [""]
    names = []
    for binning in layout.config.differential[side.name].binnings:
        for ranges in product(*map(pairwise, binning.edges)):
            words = [side.role]
            for axis, edges in zip(binning.axes, ranges, strict=True):
                words += [axis, *(repr(edge).removesuffix(".0") for edge in edges)]
            names.append("_".join(words))
    return names


def add_maps(layout: PairLayout, maps: PairMaps, sample: Sample) -> None:
    """Enter S, B and the yield of each bin, for histograms and figures. They have no rows."""
    names = product(*(_names_of_bins(layout, side) for side in layout.sides))
    components = dict.fromkeys([*(joined("_", *pair) or None for pair in names), None])
    filled = sample.jackknife.filled.sum()
    of_a_sum = filled / max(filled - 1, 1)  # the jackknife is for means
    kinds = (
        (maps.same, of_a_sum, "pairs of the same event"),
        (maps.mixed, of_a_sum, "mixed pairs"),
        (maps.per_trigger, 1.0, "yield per trigger"),
    )
    axes = _axes(layout)
    shape = (len(layout.config.event_classes), 1, *layout.map_shape)
    for (quantity, stem), (x, scale, words) in zip(PAIR_MAPS.items(), kinds, strict=True):
        errors = scale * sample.jackknife.error(x)
        description = Description(
            Label.plain(words), stem, f"pairs/{layout.name}", has_versions=False, in_rows=False
        )
        for index, component in enumerate(components):
            key = Key(quantity, False, name=layout.name, component=component)
            if key not in sample.measurements:
                columns = {name: np.full(shape, np.nan) for name in ("value", "error")}
                no_replicas = np.zeros((shape[0], 0))
                empty = Measurement(key, description, axes, [], no_replicas, None, columns)
                sample.measurements[key] = empty
            columns = sample.measurements[key].columns
            columns["value"][sample.event_class, 0] = x[0, index]
            columns["error"][sample.event_class, 0] = errors[index]


def add_projection(layout: PairLayout, maps: PairMaps, sample: Sample) -> None:
    """Enter Y(Δφ) of the long range, for all bins of the two sides together."""
    table = layout.table
    if not bins_within(np.array(table.deta), *table.long_range).any():
        return
    how = "averaged evenly" if table.projection == "even" else None
    description = Description(
        Label.given(r"$Y(\Delta\varphi)$"),
        layout.name,
        f"pairs/{layout.name}",
        has_versions=False,
        remark=joined(", ", pair_range_label(layout.config, layout.name), how),
    )
    key = Key(PAIR_YIELD, layout.config.acceptance.correct, axis="dphi", name=layout.name)
    sample.add(key, description, maps.long_range()[:, -1:], _axes(layout)[1:])
