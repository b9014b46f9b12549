"""From Sums to Results: everything that is not linear in the events happens here, once."""

import numpy as np

from ..observables.cumulants import diagnostics
from ..observables.cumulants.differential import add_differential
from ..observables.cumulants.integrated import IntegratedFlow
from ..results import Results
from ..sums import Sums
from .groups import Collector, Groups
from .notes import Notes


def finish_sums(sums: Sums) -> Results:
    config = sums.config
    runs = sorted({group.run for group, _ in sums._rows}) if config.events.run else []
    collector, notes = Collector(len(config.classes)), Notes(config)
    diagnostics.on_input(sums, notes)
    diagnostics.on_maps(sums, notes)
    with np.errstate(all="ignore"):  # NaN stands for undefined throughout
        for centrality in range(len(config.classes)):
            collector.centrality = notes.centrality = centrality
            groups = Groups(sums, centrality, runs)
            flow = IntegratedFlow(groups, notes)
            flow.report(collector)
            for spectrum in groups.layout.spectra:
                add_differential(spectrum, flow, collector, notes)
            diagnostics.on_class(flow, sums, notes)
    return Results(sums, runs, collector.measurements, notes.collected())
