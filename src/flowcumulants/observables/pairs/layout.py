"""The two sets of one table of [pairs], and the sheets that hold its sums.

A *cell* is a class in one run and vertex bin. Single particles are summed in *slabs* of η, each a
row of its own, so that the range of η need not be known beforehand.
"""

from math import prod
from typing import NamedTuple

from ...backends.pairs import HARMONICS
from ...config import Config
from ...config.pairs import GRID, Pairs
from ...core import limits
from ...errors import FlowError, listing, suggest
from ...math.pairs.grid import ETA_CELLS, FINER, PHI_CELLS
from ...selection.sets import REFERENCE, ParticleSets
from ...sums.blocks import BINS_OF, GROUP_KEYS, PAIRS, Block, BlockAxis, Sheet

CELL_KEYS = ("centrality", "shape", "run", "vertex", "subsample")
SLAB_KEYS = ("centrality", "shape", "run", "vertex", "slab", "subsample")
HALF_KEYS = ("centrality", "shape", "run", "vertex", "slab", "half")
"""With pooled runs, the waves stay by cell. To be small, they keep only two sets of subsamples."""
SLAB_BITS = 4
SLAB = 2**SLAB_BITS
"""The cells of η in a slab."""

_MEGABYTE = 2**20
_LARGEST_HISTOGRAM = 2**29  # bytes, of all subsamples of a row


class Side(NamedTuple):
    """The triggers or the partners."""

    role: str
    name: str  # of the set
    bins: int
    has_axes: bool

    @property
    def axis(self) -> BlockAxis:
        return BlockAxis(BINS_OF + self.name, self.bins)


def side_of(config: Config, table: str, role: str) -> Side:
    """Describe the "trigger" or the "partner", or say why that set cannot be one."""
    name = getattr(config.pairs[table], role)
    key = f"pairs.{table}.{role}"
    known = [REFERENCE, *config.subevents, *config.differential]
    if name not in known:
        hint = suggest(name, known) or f" There are {listing(known)}."
        raise FlowError(f"{key}: there is no sub-event or selection {name!r}.{hint}")
    subevent = config.subevents.get(name)
    if subevent and subevent.vectors:
        raise FlowError(f"{key}: {name} stores only flow vectors, but particles are needed.")
    if subevent and subevent.weight != "1":
        raise FlowError(f"{key}: {name} has a weight, but pairs take only corrections.")
    selection = config.differential.get(name)
    if selection and selection.fit and role == "partner":
        raise FlowError(f"{key}: {name} has a mass fit, which only the trigger can have.")
    keys = config.particles_of(name)
    if keys and keys.has_azimuth and not keys.has("y"):
        raise FlowError(f"{key}: {name} needs eta or y among its particles' keys.")
    if selection:
        return Side(role, name, selection.bins, bool(selection.all_axes))
    return Side(role, name, 1, False)


def selections_of(config: Config, table: str) -> tuple[str, ...]:
    """Name the selection in whose bins a table's results are, or the grid of two."""
    sides = [side_of(config, table, role) for role in ("trigger", "partner")]
    binned = [side.name for side in sides if side.has_axes]
    if len(binned) < 2:
        return tuple(side.name for side in sides if side.name in config.differential)
    for name in binned:
        if len(config.differential[name].binnings) > 1 or config.differential[name].fit:
            raise FlowError(
                f"pairs.{table}: two selections give a grid of their bins, so {name} can have "
                "only one axis, and no mass fit."
            )
    return (GRID.join(binned),)


class PairLayout:
    """One table of [pairs].

    Attributes:
        variable: "eta", or "y" if one of the sets has no η.
        is_pooled: Whether the cells share their harmonics' sums. That needs both sets flattened.
    """

    def __init__(self, sets: ParticleSets, name: str) -> None:
        config = sets.config
        self.config = config
        self.name = name
        self.table: Pairs = config.pairs[name]
        self.trigger = side_of(config, name, "trigger")
        self.partner = side_of(config, name, "partner")
        self.sides = (self.trigger, self.partner)
        self.selections = selections_of(config, name)
        own = [sets.named[side.name] for side in self.sides]
        self.variable = config.variable_of_pairs(name)
        self.is_pooled = config.acceptance.pool and all(one.is_flattened for one in own)
        self._refuse_excessive_size()

    @property
    def map_shape(self) -> tuple[int, int]:
        assert self.table.deta
        return len(self.table.deta) - 1, self.table.dphi

    def sheet_name(self, kind: str) -> str:
        return f"{PAIRS}{self.name}/{kind}"

    def waves_of(self, side: Side) -> str:
        """Name the kind of sheet with a side's Σ W c e^{ikφ}. Equal sides share one."""
        return "trigger waves" if side.name == self.trigger.name else "partner waves"

    def empty_sheet(self, kind: str) -> Sheet:
        """Make the sheet "harmonics" or "maps", or a side's "waves", "singles" or "profile"."""

        def block(name: str, *axes: BlockAxis) -> Block:
            return Block(self.sheet_name(name), axes, False)

        bins = (self.trigger.axis, self.partner.axis)
        if kind == "harmonics":
            of_pairs = block(kind, *bins, BlockAxis("k", HARMONICS))
            return Sheet(GROUP_KEYS, [of_pairs, block("weighted triggers", self.trigger.axis)])
        if kind == "maps":
            eta_bins, phi_bins = self.map_shape
            axes = (*bins, BlockAxis("Δη, and outside", eta_bins + 1), BlockAxis("Δφ", phi_bins))
            counts = [block(f"{side.role}s", side.axis) for side in self.sides]
            return Sheet(CELL_KEYS, [block("same", *axes), block("within events", *axes), *counts])
        side = self.trigger if kind.startswith("trigger") else self.partner
        inner = [BlockAxis("cos, sin", 2), BlockAxis("k", 2 * HARMONICS)]
        if kind.endswith("singles"):
            inner = [BlockAxis("cell of φ", PHI_CELLS * self.table.dphi)]
        if kind.endswith("profile"):
            inner = [BlockAxis("finer cell", FINER)]
        keys = HALF_KEYS if self.is_pooled and kind.endswith("waves") else SLAB_KEYS
        return Sheet(keys, [block(kind, side.axis, BlockAxis("cell of η", SLAB), *inner)])

    @property
    def _row_bytes(self) -> dict[str, int]:
        kinds = ["harmonics", *map(self.waves_of, self.sides)]
        if self.table.deta:
            kinds += [
                "maps",
                "trigger singles",
                "partner singles",
                "trigger profile",
                "partner profile",
            ]
        return {kind: 8 * self.empty_sheet(kind).doubles for kind in kinds}

    @property
    def least_bytes(self) -> int:
        """The size for one run, if the particles span half of the map's range of Δη."""
        events = self.config.events
        slabs = max(self.map_shape[0] // 2 * ETA_CELLS // SLAB, 1) if self.table.deta else 1
        rows = self._row_bytes.items()
        size = sum(
            row * (slabs if kind.endswith(("singles", "profile")) else 1) for kind, row in rows
        )
        vertex_bins = len(events.vertex.edges) - 1 if events.vertex else 1
        return size * prod([events.subsamples, len(self.config.event_classes), vertex_bins])

    def _refuse_excessive_size(self) -> None:
        most = min(limits.ROW_BYTES, _LARGEST_HISTOGRAM // self.config.events.subsamples)
        row = max(self._row_bytes.values())
        if row > most or self.least_bytes > limits.SUMS_BYTES:
            raise FlowError(
                f"pairs.{self.name}: its sums would take {row / _MEGABYTE:.1f} MB for each "
                f"subsample and {self.least_bytes / 2**30:.1f} GB in all; the limits are "
                f"{most // _MEGABYTE} MB and {limits.SUMS_BYTES // 2**30} GB. Use fewer bins, "
                "classes or vertex bins, or leave out deta."
            )
