"""One class of events while it is finished: its sums as replicas, and the place for what is measured."""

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
from .narrow import Partition
from .syntax import Doubt, Evaluator, Leaf

POOLED = remark(
    "pooled",
    "The runs and vertex bins hold few events each. {width} neighbouring vertex bins show the same acceptance, "
    "and are corrected as one.",
)


class Sample:
    """`is_older` says that some of the sums have an older format. Those are finished as they were then."""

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
        self.config, self.part, self.event_class, self.rows, self.runs = (
            config,
            part,
            event_class,
            rows,
            runs,
        )
        self.measurements, self.notes = measurements, notes
        self.partition = partition
        self.is_older = is_older
        self.is_trial = False  # whether it only serves the test of the class's width; its notes are then dropped
        groups = rows["groups"]
        subsamples = groups.labels["subsample"]
        self.jackknife = Jackknife(np.bincount(subsamples, minlength=config.events.subsamples) > 0)
        self.events = int(groups.block("events/count").sum())
        squares = groups.block("events/weight2").sum()
        self.effective_events = (
            float(groups.block("events/weight").sum() ** 2 / squares) if squares else 0.0
        )
        self.sketches: list[Sketch] = []
        self.exchange = Exchange()
        self._components: dict[str, Components] | None = None
        self.outside_average: list[
            str
        ] = []  # the formulas that narrow classes alone would not mend

    @property
    def components(self) -> Mapping[str, Components]:
        """The mass fits by selection, which the observables' `prepare` has returned."""
        if self._components is None:
            raise TypeError("The fits' components are known only after `prepare`: use `finish`.")
        return self._components

    def set_components(self, components: Mapping[str, Components]) -> None:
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
        """The same events in other narrow classes, and without results by run."""
        trial = Sample(
            self.config,
            self.part,
            self.event_class,
            self.rows,
            [],
            measurements,
            Notes(),
            partition,
            False,
        )
        trial.is_trial = True
        return trial

    @cached_property
    def removes_bias(self) -> bool:
        """Whether corrected results are freed of the 1/N bias of their groups. That of a whole class is negligible."""
        labels = self.rows["groups"].labels
        cells = distinct_rows(np.column_stack([labels["run"], labels["vertex"]]))[0]
        return not self.is_older and (len(cells) > 1 or self.partition.count > 1)

    def unbiased(self, x: Array, corrected: bool) -> Array:
        """Replicas without that bias, if they are corrected ones. To be taken before any root."""
        return self.jackknife.unbiased(x) if corrected and self.removes_bias else x

    def groups(
        self, vectors: Array, norms: Array, events: str = "events/weight", apart: bool = True
    ) -> Groups:
        """Each run and vertex bin by itself, and each narrow class if those are to be kept `apart`.

        `vectors` and `norms` (row, vector) are sums that show the acceptance. They decide whether small
        vertex bins can be pooled.
        """
        rows = self.rows["groups"]
        labels = np.column_stack(
            [rows.labels["run"], rows.labels["vertex"], self.partition.of(rows) * apart]
        )
        # Vertex bins are told apart best with all narrow classes together.
        compared = labels if self.is_older else labels * [1, 1, 0]
        if (
            width := pooling.vertex_bins_to_pool(compared, self.effective_events, vectors, norms)
        ) > 1:
            self.notes.add(POOLED(width=width))
        return Groups(rows, labels // [1, width, 1], self.jackknife, self.runs, events)

    def narrow_classes(self, sheet: str = "groups", apart: bool = True) -> Groups:
        """With all runs and vertex bins pooled, and unless they are to be kept `apart` the narrow classes too."""
        count = self.partition.count
        return self.in_pools(sheet, tuple(range(count)) if apart else (0,) * count)

    @cached_method
    def in_pools(self, sheet: str, pools: tuple[int, ...]) -> Groups:
        """With all runs and vertex bins pooled, and each narrow class in the pool that is given for it."""
        rows = self.rows[sheet]
        labels = np.outer(np.array(pools)[self.partition.of(rows)], [0, 0, 1])
        return Groups(
            rows, labels, self.jackknife, [], "events/weight" if sheet == "groups" else None
        )

    def flat_binnings(self, selection: str) -> list[tuple[Binning, str | None]]:
        """A selection's binnings, and then those of its fit's components."""
        fitted = self.components[selection].binnings if selection in self.components else []
        return [
            *((binning, None) for binning in self.config.differential[selection].binnings),
            *fitted,
        ]

    def extend(
        self, selection: str | None, x: Array, corrected: bool, weighing: Weighing = ()
    ) -> Array:
        """Means (replica, narrow class, bin), with the bins of the signal and the background if there is a fit.

        Raw rows without narrow classes take the signal's share from the plain yield, as other codes do.
        """
        if selection is None or selection not in self.components:
            return x
        is_weighted = not self.is_older and (corrected or self.config.events.narrow is not None)
        return self.components[selection].extend(x, weighing if is_weighted else ())

    def extend_weights(self, selection: str | None, weights: Array) -> Array:
        """Summed weights (replica, narrow class, bin), with those of a fit's components."""
        return (
            self.components[selection].extend_weights(weights)
            if selection is not None and selection in self.components
            else weights
        )

    def add(
        self,
        key: Key,
        description: Description,
        x: Array,
        axes: tuple[BinAxis, ...] = (),
        **columns: Any,
    ) -> None:
        """`x` is (replica, 1 + run, *bins), with all runs or with none. Columns broadcast against its first replica."""
        classes = len(self.config.event_classes)
        if key not in self.measurements:
            runs, bins = self.runs if x.shape[1] > 1 else [], x.shape[2:]
            shifts = (
                np.full((classes, len(x) - 1, len(runs), *bins), np.nan, np.float32)
                if runs and description.in_rows
                else None
            )
            self.measurements[key] = Measurement(
                key, description, axes, runs, np.full((classes, len(x), *bins), np.nan), shifts
            )
        measurement = self.measurements[key]
        measurement.replicas[self.event_class] = x[:, 0]
        if measurement.run_shifts is not None:
            measurement.run_shifts[self.event_class] = x[1:, 1:] - x[0, 1:]
        established = np.isfinite(x[0]) & columns.pop("established", True)
        for name, values in {
            "value": x[0],
            "error": self.jackknife.error(x),
            "established": established,
            **columns,
        }.items():
            if name not in measurement.columns:
                measurement.columns[name] = np.full((classes, *x.shape[1:]), np.nan)
            column = measurement.columns[name][self.event_class]
            column[...] = values
            column[np.isinf(column)] = np.nan

    def add_in_bins(
        self, selection: str, key: Key, description: Description, x: Array, **columns: Any
    ) -> None:
        """For `x` (replica, 1 + run, bin), over all of a selection's bins, and perhaps its components'."""
        binnings = [each for each in self.flat_binnings(selection) if each[0].start < x.shape[2]]
        columns = {name: np.broadcast_to(column, x.shape[1:3]) for name, column in columns.items()}
        for binning, component in binnings:
            runs = slice(0, 1) if component else slice(None)
            shape = (x[:, runs].shape[1], *binning.shape)
            self.add(
                key._replace(selection=selection, axis=binning.name, component=component),
                description,
                x[:, runs, binning.bins].reshape(len(x), *shape, *x.shape[3:]),
                bin_axes(self.config, selection, binning),
                **{
                    name: column[runs, binning.bins].reshape(shape)
                    for name, column in columns.items()
                },
            )


def bin_axes(config: Config, selection: str, binning: Binning) -> tuple[BinAxis, ...]:
    return tuple(
        BinAxis(name, edges, axis_label(config, name, selection))
        for name, edges in zip(binning.axes, binning.edges, strict=True)
    )
