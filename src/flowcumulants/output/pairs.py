"""The maps of [pairs] as histograms."""

from ..results import Results
from ..results.measurement import PAIR_MAPS, Measurement
from .histograms import Named, flow_histogram, range_folder


def pair_maps(results: Results) -> list[Measurement]:
    return [one for key, one in results.measurements.items() if key.quantity in PAIR_MAPS]


def pair_histograms(results: Results) -> Named:
    """Yield the TH2D of each class, and in a further folder those of each bin."""
    config = results.config
    for measurement in pair_maps(results):
        description = measurement.description
        of_bin = f"{measurement.key.component}/" if measurement.key.component else ""
        for event_class, (centrality, shape) in enumerate(config.event_classes):
            of_class = range_folder("centrality", centrality) + range_folder("shape", shape)
            path = f"{description.folder}/{of_class}{of_bin}{description.stem}"
            yield path, flow_histogram(config, measurement, event_class, 0, "root")
