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
from ..readers.arrays import ArrayChunk
from ..readers.base import Entries
from ..readers.root import detect
from ..readers.root.file import RootFile
from ..sums import Sums
from .analysis import Analysis, takes_from_the_data

try:
    from coffea.processor import ProcessorABC
except ImportError:
    raise ImportError(
        "FlowProcessor needs coffea: install flowcumulants with the extra [coffea]."
    ) from None


class FlowProcessor(ProcessorABC):
    """Gives `{dataset: Sums}`. Settings that come from the data are settled here, from `sample`.

    `sample` names files as `analyze` takes them; by default, the config's own.
    """

    def __init__(self, config: Any, sample: Any = None, *, backend: str = "numba") -> None:
        config, options = Config.load(config), Options(backend)
        check_config(config)
        if config.input.rows != "events" or config.input.event_id:
            raise FlowError(
                "coffea hands out entries, so each must be one event. For this layout, use analyze with a Dask client."
            )
        keys = takes_from_the_data(config)
        if keys and sample is None and not config.input.files:
            raise FlowError(
                f"each chunk would take {' and '.join(keys)} from its own events. "
                "Give numbers in the config, or pass sample=FILES to settle them once."
            )
        analysis = (
            Analysis(sample, config, options) if keys else Analysis.without_input(config, options)
        )
        analysis.is_whole = False
        self._filler = Filler(analysis.prepare(), analysis.tables, backend)
        self._choices = analysis.choices + analysis.prepared_notes

    def process(self, events: Any) -> dict[str, Sums]:
        about = events.metadata
        name, tree, identity = (
            about["filename"],
            about["treename"].strip("/"),
            str(about["fileuuid"]),
        )
        config, choices = self._filler.config.replace(input={"tree": tree}), list(self._choices)
        with naming(name):
            has_no_uuid = not uuid.UUID(identity).int
            if (
                has_no_uuid or config.particles is None
            ):  # chosen as `fill` would, so that their sums add
                with RootFile(name) as file:
                    identity = file.identity
                    if config.particles is None:
                        config, chosen = detect.complete(config, file)
                        choices += chosen
            filler = Filler(config, self._filler.tables, self._filler.backend_name)
            contents = filler.empty()
            filler.fill(ArrayChunk(events), contents, about["entrystart"])
        contents.choices += choices
        contents.ledger.add(
            Entries(
                identity, tree, about["entrystart"], about["entrystop"], shown(name), location(name)
            )
        )
        return {about["dataset"]: Sums.holding(contents)}

    def postprocess(self, accumulator: Any) -> Any:
        return accumulator
