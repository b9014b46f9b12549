"""The analysis as a coffea processor."""

from typing import Any

from ..analysis.definition import check_config
from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..executors.options import Options
from ..files.reading import naming
from ..prepare.open_keys import takes_from_the_data
from ..readers.root import detect
from ..readers.root.file import RootFile
from ..readers.root.pieces import TreePiece
from ..sums import Sums
from .analysis import Analysis
from .coffea_chunk import chunk_for

try:
    from coffea.processor import ProcessorABC
except ImportError:
    raise ImportError(
        "FlowProcessor needs coffea: install flowcumulants with the extra [coffea]."
    ) from None


def _require_lists(config: Config) -> None:
    if config.input.rows != "events":
        raise FlowError(
            "coffea hands out entries, so none may be a single particle. For this layout, use "
            "analyze with a Dask client."
        )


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
        _require_lists(config)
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
        config = self._filler.config.replace(input={"tree": tree})
        with naming(path), RootFile(path) as file:
            # What coffea does not tell is found as `fill` finds it, so that their sums add.
            config, chosen = detect.complete(config, file)
            _require_lists(config)
            entries = (metadata["entrystart"], metadata["entrystop"])
            piece = TreePiece(path, file.identity, tree, *entries)
            chunk, piece = chunk_for(events, file, piece, config.input)
            filler = Filler(config, self._filler.tables, self._filler.backend_name)
            contents = filler.empty()
            if piece.size:
                filler.fill(chunk, contents, piece.start)
                contents.ledger.add(piece.entries)
        contents.choices += self._choices + [note for note in chosen if note not in self._choices]
        return {metadata["dataset"]: Sums.holding(contents)}

    def postprocess(self, accumulator: Any) -> Any:
        """Leave the sums as they are. coffea calls this.

        Args:
            accumulator: The sums of all chunks, by data set.
        """
        return accumulator
