"""One class of events while it is finished: its sums as replicas, and what is measured of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...config import Binning, Config
from ...core.caching import cached_method
from ...core.hints import Array
from ...math.grouping import distinct_rows
from ...math.jackknife import Jackknife
from ...notes import Notes, remark
from ...results.labels import axis_label
from ...results.measurement import BinAxis, Description, Key, Measurement
from ...results.sketch import Sketch
from ...sums.contents import Part
from . import pooling
from .findings import Components, Exchange, PairFlow, Weighing
from .groups import Groups, Rows
from .narrow import Partition, is_in_narrow_classes
from .syntax import Doubt, Evaluator, Leaf

POOLED = remark(
    "pooled",
    "The runs and vertex bins hold few events each. {width} neighbouring vertex bins show the same "
    "acceptance, and are corrected as one.",
)


class Sample:
    """One class of events, as an observable's `finish` gets it.

    Attributes:
        part: The sums of all classes, with their tally.
        event_class: The index of this class in `config.event_classes`.
        rows: This class's sums, by sheet.
        runs: The runs that get values of their own.
        measurements: The results so far. All classes share this dict.
        partition: The narrow classes.
        is_older: Whether some sums have format 1 or 2. Those are finished as their release did.
        is_pooled: Whether the sheet "groups" has all runs and vertex bins together.
        is_trial: Whether it only serves the test of the class's width. Its notes are then dropped.
        events: The number of events.
        effective_events: (ΣW)²/ΣW² for the event weights W.
        sketches: The figures that observables ask for.
        outside_average: The formulas that narrow classes alone would not mend.
    """

    def __init__(
        self,
        config: Config,
        part: Part,
        event_class: int,
        rows: dict[str, Rows],
        runs: list[int],
        measurements: dict[Key, Measurement],
        notes: Notes,
        partition: Partition,
        is_older: bool,
    ) -> None:
        self.config = config
        self.part = part
        self.event_class = event_class
        self.rows = rows
        self.runs = runs
        self.measurements = measurements
        self.notes = notes
        self.partition = partition
        self.is_older = is_older
        self.is_pooled = config.acceptance.pool
        self.is_trial = False

        groups = rows["groups"]
        filled = np.bincount(groups.labels["subsample"], minlength=config.events.subsamples) > 0
        self.jackknife = Jackknife(filled)
        self.events = int(groups.block("events/count").sum())
        weights = groups.block("events/weight").sum()
        squares = groups.block("events/weight2").sum()
        self.effective_events = float(weights**2 / squares) if squares else 0.0

        self.sketches: list[Sketch] = []
        self.exchange = Exchange()
        self.outside_average: list[str] = []
        self._components: dict[str, Components] | None = None

    @property
    def components(self) -> Mapping[str, Components]:
        """The mass fits by selection, which the observables' `prepare` has returned."""
        if self._components is None:
            raise TypeError("The fits' components are known only after `prepare`: use `finish`.")
        return self._components

    def set_components(self, components: Mapping[str, Components]) -> None:
        """Take the mass fits of all observables."""
        self._components = dict(components)

    @property
    def pair_flow(self) -> Mapping[int, PairFlow]:
        """V{2}² by harmonic, for an observable that needs `PairFlow`."""
        return self.exchange.pair_flow()

    @property
    def doubts(self) -> Sequence[Doubt]:
        """All doubts on leaves, for an observable that needs `Doubt`."""
        return self.exchange.doubts()

    def evaluator(self, kind: type[Leaf]) -> Evaluator:
        """Give the function that evaluates a kind of leaf, to an observable that needs it."""
        return self.exchange.evaluator(kind)

    def trial(self, partition: Partition, measurements: dict[Key, Measurement]) -> "Sample":
        """Give the same events in other narrow classes, and without results by run."""
        trial = Sample(
            self.config,
            self.part,
            self.event_class,
            self.rows,
            runs=[],
            measurements=measurements,
            notes=Notes(),
            partition=partition,
            is_older=False,
        )
        trial.is_trial = True
        return trial

    def by_cell(self) -> "Sample":
        """Give the same class with the sheet "cells" in the place of the pooled "groups"."""
        apart = Sample(
            self.config,
            self.part,
            self.event_class,
            self.rows | {"groups": self.rows["cells"]},
            self.runs,
            self.measurements,
            self.notes,
            self.partition,
            self.is_older,
        )
        apart.is_pooled = False
        apart.is_trial = self.is_trial
        apart.set_components(self.components)
        return apart

    @property
    def has_narrow_classes(self) -> bool:
        """Whether the config cuts this class into narrow ones."""
        return is_in_narrow_classes(self.config, self.event_class)

    @cached_property
    def cells(self) -> int:
        """The number of pairs of a run and a vertex bin that have events."""
        labels = self.rows["groups"].labels
        distinct, _ = distinct_rows(np.column_stack([labels["run"], labels["vertex"]]))
        return len(distinct)

    @property
    def removes_bias(self) -> bool:
        """Whether corrected results are freed of their groups' 1/N bias. One group's is tiny."""
        has_several_groups = self.cells > 1 or self.partition.count > 1
        return has_several_groups and not self.is_older

    def unbiased(self, x: Array, corrected: bool) -> Array:
        """Take the 1/N bias out of replicas, if they are corrected. Do so before any root."""
        if corrected and self.removes_bias:
            return self.jackknife.unbiased(x)
        return x

    def groups(
        self, vectors: Array, norms: Array, events: str = "events/weight", apart: bool = True
    ) -> Groups:
        """Give the sums of each run and vertex bin, for a correction of the acceptance.

        Args:
            vectors: Sums that show the acceptance, such as Σ c e^{ikφ}, as (row, vector). They
                decide whether small vertex bins can be pooled.
            norms: Their Σc, likewise.
            events: The block that holds the events' summed weights.
            apart: Whether to keep the narrow classes apart too.
        """
        rows = self.rows["groups"]
        narrow = self.partition.of(rows)
        if not apart:
            narrow = np.zeros_like(narrow)
        labels = np.column_stack([rows.labels["run"], rows.labels["vertex"], narrow])
        # Vertex bins are told apart best with all narrow classes together.
        compared = labels if self.is_older else labels * [1, 1, 0]
        width = pooling.vertex_bins_to_pool(compared, self.effective_events, vectors, norms)
        if width > 1:
            self.notes.add(POOLED(width=width))
        return Groups(rows, labels // [1, width, 1], self.jackknife, self.runs, events)

    def narrow_classes(self, sheet: str = "groups", apart: bool = True) -> Groups:
        """Give the sums with all runs and vertex bins pooled.

        Each narrow class is a group. If they are not to be kept `apart`, there is only one.
        """
        count = self.partition.count
        pools = tuple(range(count)) if apart else (0,) * count
        return self.in_pools(sheet, pools)

    @cached_method
    def in_pools(self, sheet: str, pools: tuple[int, ...]) -> Groups:
        """Give the sums in pools of narrow classes. `pools` has the pool of each narrow class."""
        rows = self.rows[sheet]
        pool_of_row = np.array(pools)[self.partition.of(rows)]
        labels = np.outer(pool_of_row, [0, 0, 1])  # one run, and one vertex bin
        events = "events/weight" if sheet == "groups" else None
        return Groups(rows, labels, self.jackknife, [], events)

    def flat_binnings(self, selection: str) -> list[tuple[Binning, str | None]]:
        """List a selection's binnings, and then those of its fit's components with their names."""
        own = self.config.bins_of(selection).binnings
        binnings: list[tuple[Binning, str | None]] = [(binning, None) for binning in own]
        if selection in self.components:
            binnings += self.components[selection].binnings
        return binnings

    def extend(
        self, selection: str | None, x: Array, corrected: bool, weighing: Weighing = ()
    ) -> Array:
        """Append a fit's signal and background, if any, to means (replica, narrow class, bin).

        Raw rows without narrow classes take the signal's share from the plain yield, as other
        codes do. All others weigh it by `weighing`.
        """
        if selection is None or selection not in self.components:
            return x
        is_plain = not corrected and self.config.events.narrow is None
        if is_plain or self.is_older:
            weighing = ()
        return self.components[selection].extend(x, weighing)

    def extend_weights(self, selection: str | None, weights: Array) -> Array:
        """Append a fit's components, if any, to summed weights (replica, narrow class, bin)."""
        if selection is None or selection not in self.components:
            return weights
        return self.components[selection].extend_weights(weights)

    def replicas_of(self, measurement: Measurement) -> Array:
        """Give a measurement in this class and all runs together, as (replica, bin)."""
        replicas = measurement.replicas[self.event_class]
        return replicas.reshape(len(replicas), -1)

    def column_of(self, measurement: Measurement, name: str) -> Array:
        """Give a column, such as "error", in this class and all runs together, as (bin,)."""
        return measurement.columns[name][self.event_class, 0].ravel()

    def is_established(self, measurement: Measurement) -> Array:
        """Say in which bins a measurement is established in this class, as (bin,)."""
        return self.column_of(measurement, "established") == 1

    def add(
        self,
        key: Key,
        description: Description,
        x: Array,
        axes: tuple[BinAxis, ...] = (),
        **columns: Any,
    ) -> None:
        """Enter a measurement of this class. Its error comes from the replicas.

        Args:
            key: What is measured.
            description: How it is shown.
            x: The replicas, as (replica, 1 + run, *bins), with all runs or with none.
            axes: Those of the bins.
            columns: Further columns, which broadcast against `x[0]`. With `established`, a value
                is established only where that is true.
        """
        if key not in self.measurements:
            self.measurements[key] = self._undefined_measurement(key, description, x, axes)
        measurement = self.measurements[key]
        measurement.replicas[self.event_class] = x[:, 0]
        if measurement.run_shifts is not None:
            measurement.run_shifts[self.event_class] = x[1:, 1:] - x[0, 1:]

        established = np.isfinite(x[0]) & columns.pop("established", True)
        usual = {"value": x[0], "error": self.jackknife.error(x), "established": established}
        shape = (len(self.config.event_classes), *x.shape[1:])
        for name, values in (usual | columns).items():
            if name not in measurement.columns:
                measurement.columns[name] = np.full(shape, np.nan)
            column = measurement.columns[name][self.event_class]
            column[...] = values
            column[np.isinf(column)] = np.nan

    def _undefined_measurement(
        self, key: Key, description: Description, x: Array, axes: tuple[BinAxis, ...]
    ) -> Measurement:
        """Make room for values like x in all classes."""
        classes = len(self.config.event_classes)
        runs = self.runs if x.shape[1] > 1 else []
        bins = x.shape[2:]
        replicas = np.full((classes, len(x), *bins), np.nan)
        run_shifts = None
        if runs and description.in_rows:
            run_shifts = np.full((classes, len(x) - 1, len(runs), *bins), np.nan, np.float32)
        return Measurement(key, description, axes, runs, replicas, run_shifts)

    def add_in_bins(
        self, selection: str, key: Key, description: Description, x: Array, **columns: Any
    ) -> None:
        """Enter one measurement for each binning of a selection, as `add` does.

        `x` is (replica, 1 + run, bin). It has all of the selection's bins, and may go on with those
        of its fit's components.
        """
        columns = {name: np.broadcast_to(column, x.shape[1:3]) for name, column in columns.items()}
        for binning, component in self.flat_binnings(selection):
            if binning.start >= x.shape[2]:
                continue
            runs = slice(0, 1) if component else slice(None)  # a fit takes all runs together
            values = x[:, runs, binning.bins]
            shape = (values.shape[1], *binning.shape)
            own_columns = {}
            for name, column in columns.items():
                own_columns[name] = column[runs, binning.bins].reshape(shape)
            self.add(
                key._replace(selection=selection, axis=binning.name, component=component),
                description,
                values.reshape(len(x), *shape, *x.shape[3:]),
                bin_axes(self.config, selection, binning),
                **own_columns,
            )


def bin_axes(config: Config, selection: str, binning: Binning) -> tuple[BinAxis, ...]:
    """Describe the axes of one of a selection's binnings, for a measurement."""
    axes = []
    for name, edges in zip(binning.axes, binning.edges, strict=True):
        axes.append(BinAxis(name, edges, axis_label(config, name, selection)))
    return tuple(axes)
