"""The analysis as a coffea processor."""

import uuid
from typing import Any

from ..analysis.definition import check_config
from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..executors.options import Options
from ..files.reading import naming
from ..files.urls import location, shown
from ..prepare.open_keys import takes_from_the_data
from ..readers.arrays import ArrayChunk
from ..readers.base import Entries
from ..readers.root import detect
from ..readers.root.file import RootFile
from ..sums import Sums
from .analysis import Analysis

try:
    from coffea.processor import ProcessorABC
except ImportError:
    raise ImportError(
        "FlowProcessor needs coffea: install flowcumulants with the extra [coffea]."
    ) from None


class FlowProcessor(ProcessorABC):
    """A coffea processor that gives `{dataset: Sums}`, for `finish`.

    Args:
        config: A `Config`, a dict, or the path of a TOML file.
        sample: File names, as `analyze` takes them; by default the config's own. Settings that
            come from the data, such as percentiles and flattening, are settled once from these.
        backend: "numba" or "numpy".

    Raises:
        FlowError: If the config is mistaken, or needs a sample and has none.
    """

    def __init__(self, config: Any, sample: Any = None, *, backend: str = "numba") -> None:
        config = Config.load(config)
        options = Options(backend)
        check_config(config)
        if config.input.rows != "events" or config.input.event_id:
            raise FlowError(
                "coffea hands out entries, so each must be one event. For this layout, use "
                "analyze with a Dask client."
            )
        keys = takes_from_the_data(config)
        if not keys:
            analysis = Analysis.without_input(config, options)
        elif sample is not None or config.input.files:
            analysis = Analysis(sample, config, options)
        else:
            raise FlowError(
                f"each chunk would take {' and '.join(keys)} from its own events. "
                "Give numbers in the config, or pass sample=FILES to settle them once."
            )
        analysis.is_whole = False
        self._filler = Filler(analysis.prepare(), analysis.tables, backend)
        self._choices = analysis.choices + analysis.prepared_notes

    def process(self, events: Any) -> dict[str, Sums]:
        """Fill the sums of one chunk. coffea calls this.

        Args:
            events: The chunk, with its `metadata`.
        """
        metadata = events.metadata
        path = metadata["filename"]
        tree = metadata["treename"].strip("/")
        start = metadata["entrystart"]
        identity = str(metadata["fileuuid"])
        config = self._filler.config.replace(input={"tree": tree})
        choices = list(self._choices)
        with naming(path):
            # What coffea does not tell is found as `fill` finds it, so that their sums add.
            has_uuid = uuid.UUID(identity).int != 0
            if not has_uuid or config.found_particles is None:
                with RootFile(path) as file:
                    identity = file.identity
                    if config.found_particles is None:
                        config, chosen = detect.complete(config, file)
                        choices += chosen
            filler = Filler(config, self._filler.tables, self._filler.backend_name)
            contents = filler.empty()
            filler.fill(ArrayChunk(events), contents, start)
        contents.choices += choices
        entries = Entries(identity, tree, start, metadata["entrystop"], shown(path), location(path))
        contents.ledger.add(entries)
        return {metadata["dataset"]: Sums.holding(contents)}

    def postprocess(self, accumulator: Any) -> Any:
        """Leave the sums as they are. coffea calls this.

        Args:
            accumulator: The sums of all chunks, by data set.
        """
        return accumulator
