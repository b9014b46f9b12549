"""Which of the filled classes and bins go into each of the wanted ones."""

import numpy as np

from ...config import Binning, Config
from ...config.compare import in_brief
from ...config.events import Narrow
from ...core.hints import Array
from ...errors import FlowError
from ...selection.narrow import has_narrow_classes

DROPPED = -1
_BELOW_ANY_LABEL = 2**40  # taken off a narrow class's label, it leaves a negative one


def refusal(key: str, problem: str) -> FlowError:
    """Make the error for a change that needs the input to be read again."""
    return FlowError(f"{key}: {problem} For that, fill the sums again.")


def targets(key: str, filled: list[float], wanted: list[float]) -> Array:
    """From two lists of edges, give each filled bin the wanted one that holds it, or DROPPED.

    No edges mean a single bin. `key` is the config's, for the error if the edges do not match.
    """
    if not filled and not wanted:
        return np.zeros(1, np.int64)
    if not filled:
        raise refusal(key, "the sums were filled without it.")
    if not wanted:
        ends = [filled[0], filled[-1]]
        raise FlowError(f"{key}: the sums were filled with it. For a single class, give {ends}.")
    for edge in wanted:
        if edge not in filled:
            raise refusal(key, f"{edge:g} is none of the filled edges, {in_brief(filled)}.")
    bins = np.searchsorted(wanted, filled[:-1], side="right") - 1
    return np.where(bins < len(wanted) - 1, bins, DROPPED)


def _as_matrix(bins: Array) -> Array:
    """Turn the result of `targets` into a matrix (filled bin, wanted bin) of zeros and ones."""
    return (bins[:, None] == np.arange(bins.max() + 1)).astype(float)


def _class_edges(config: Config, name: str) -> list[float]:
    """Give the percentiles or the edges of events.NAME. There are none without that table."""
    table = getattr(config.events, name)
    if table is None:
        return []
    return getattr(table, "percentiles", None) or table.edges or []


class Merging:
    """Maps the classes and bins that some sums were filled with onto the wanted ones.

    Attributes:
        centrality, shape, vertex: For each filled class or bin the wanted one, or DROPPED.
    """

    def __init__(self, filled: Config, wanted: Config) -> None:
        self._filled = filled
        self._wanted = wanted
        self.centrality = self._classes("centrality")
        self.shape = self._classes("shape")
        self.vertex = self._classes("vertex")
        self._narrow_ratio = self._ratio_of_narrow_widths()
        if (self.vertex == DROPPED).any():
            raise refusal("events.vertex.edges", "bins can be merged, but the range must stay.")

    def _classes(self, name: str) -> Array:
        filled = _class_edges(self._filled, name)
        wanted = _class_edges(self._wanted, name)
        return targets(f"events.{name}", filled, wanted)

    @property
    def drops_events(self) -> bool:
        return bool((self.centrality == DROPPED).any() or (self.shape == DROPPED).any())

    def sources(self, wanted_class: int) -> list[int]:
        """List the filled centrality classes that go into a wanted one."""
        return np.flatnonzero(self.centrality == wanted_class).tolist()

    def _ratio_of_narrow_widths(self) -> int:
        """Count the filled narrow classes that make a wanted one, or refuse the wanted width."""
        filled = self._filled.events.narrow
        wanted = self._wanted.events.narrow
        if wanted is None or wanted == filled:
            return 1
        if isinstance(filled, Narrow) and isinstance(wanted, Narrow):
            ratio = wanted.width / filled.width
            is_whole = ratio >= 1 and abs(ratio - round(ratio)) < 1e-9
            if is_whole and filled.value == wanted.value:
                return round(ratio)
        as_written = self._filled.to_dict().get("events", {}).get("narrow")
        raise refusal(
            "events.narrow",
            "narrow classes can be dropped, or made a whole number of times as wide. The sums "
            f"have {in_brief(as_written)}.",
        )

    def narrow_label(self, filled_class: int, label: int) -> int:
        """Give a row's label within its wanted class. selection/narrow.py says what labels mean."""
        filled = self._filled.events
        wanted_class = int(self.centrality[filled_class])
        if not has_narrow_classes(self._wanted.events, wanted_class):
            return self._label_for_halves(filled_class, label)
        if not has_narrow_classes(filled, filled_class):
            # The whole filled class lay within one narrow class.
            assert filled.centrality and filled.centrality.edges
            low = filled.centrality.edges[filled_class]
            label = int(np.floor(low / filled.narrow.width + 1e-9))
        return label // self._narrow_ratio

    def _label_for_halves(self, filled_class: int, label: int) -> int:
        """Give a row's label in a wanted class that has no narrow classes.

        Only the test of the class's width reads these labels, to split the events into those of
        low and of high centrality value. A direct run labels its two halves 0 and 1. The test also
        takes finer labels, if they rise with the value and none is above 1. So when three classes
        are merged, their six halves get the labels -4, -3, -2, -1, 0 and 1.
        """
        filled = self._filled.events
        centrality = filled.centrality
        was_narrow = has_narrow_classes(filled, filled_class)
        sources = self.sources(int(self.centrality[filled_class]))
        if not centrality or (len(sources) == 1 and not was_narrow):
            return label
        if was_narrow and filled.narrow != "auto" and filled.narrow.value == centrality.value:
            return label - _BELOW_ANY_LABEL
        highest_first = sources[:: -centrality.sign]
        half = label if label in (0, 1) and not was_narrow else 0
        return half - 2 * highest_first.index(filled_class)

    def bins(self, selection: str) -> Array:
        """Make the matrix (filled bin, wanted bin) that merges all of a selection's binnings."""
        key = f"differential.{selection}"
        filled = self._filled.differential[selection]
        wanted = self._wanted.differential[selection]
        by_axes = {binning.axes: binning for binning in filled.binnings}
        matrix = np.zeros((filled.bins, wanted.bins))
        for binning in wanted.binnings:
            if not binning.axes and binning.axes not in by_axes:
                raise FlowError(
                    f"{key}: the sums were filled in bins. For a single value, keep an axis and "
                    "give only its two ends."
                )
            if binning.axes not in by_axes:
                raise refusal(key, f"the sums have no bins in {' and '.join(binning.axes)}.")
            source = by_axes[binning.axes]
            matrix[source.bins, binning.bins] = _cells(key, source, binning)
        return matrix


def _cells(key: str, filled: Binning, wanted: Binning) -> Array:
    """Make the matrix (filled cell, wanted cell) of a binning in none, one or two axes."""
    matrix: Array = np.ones((1, 1))
    for axis, before, after in zip(wanted.axes, filled.edges, wanted.edges, strict=True):
        bins = targets(f"{key}.{axis}", list(before), list(after))
        matrix = np.kron(matrix, _as_matrix(bins))
    return matrix
