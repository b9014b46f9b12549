"""The analysis as a coffea processor."""

from typing import Any

from ..config import Config
from ..errors import FlowError
from ..filling.chunk import Filler
from ..ledger import Entries
from ..readers import detect
from ..readers.arrays import ArrayChunk
from ..readers.root.file import naming, source_identity
from ..sums import Sums
from .analysis import Analysis
from .options import Options
from .settle import unsettled
from .tables import load_tables

try:
    from coffea.processor import ProcessorABC
except ImportError:
    raise ImportError("FlowProcessor needs coffea: install flowcumulants with the extra [coffea].") from None


class FlowProcessor(ProcessorABC):
    """Gives `{dataset: Sums}`. Settings that come from the data are settled here, from `sample`.

    `sample` names files as `analyze` takes them; by default, the config's own.
    """

    def __init__(self, config: Any, sample: Any = None, *, backend: str = "numba") -> None:
        config, options = Config.load(config), Options(backend)
        if config.input.rows != "events" or config.input.event_id:
            raise FlowError(
                "coffea hands out entries, so each must be one event. For this layout, use analyze with a Dask client."
            )
        if keys := unsettled(config):
            if sample is None and not config.input.files:
                raise FlowError(
                    f"each chunk would take reference.{' and reference.'.join(keys)} from its own events. "
                    "Give numbers in the config, or pass sample=FILES to settle them once."
                )
            analysis = Analysis(sample, config, options)
            self._filler = Filler(analysis.prepare(), analysis.tables, backend)
        else:
            self._filler = Filler(*load_tables(config, lambda: Sums(config)), backend)

    def process(self, events: Any) -> dict[str, Sums]:
        about, chunk = events.metadata, ArrayChunk(events)
        with naming(about["filename"]):
            config, choices = detect.complete_arrays(self._filler.config, chunk)
            sums = Filler(config, self._filler.tables, self._filler.backend_name).fill(chunk)
        sums._choices += choices
        identity = source_identity(str(about["fileuuid"]), about["filename"])
        sums._ledger.add(
            Entries(
                identity,
                about["treename"].strip("/"),
                about["entrystart"],
                about["entrystop"],
                about["filename"],
            )
        )
        return {about["dataset"]: sums}

    def postprocess(self, accumulator: Any) -> Any:
        return accumulator
