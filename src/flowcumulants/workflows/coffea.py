"""The analysis as a coffea processor."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..analysis.filling import Filler
from ..config import Config
from ..errors import FlowError
from ..executors.options import Options
from ..files.reading import naming
from ..notes import Note
from ..prepare.open_keys import takes_from_the_data
from ..readers.root import detect
from ..readers.root.file import RootFile
from ..readers.root.pieces import TreePiece
from ..run.analysis import Analysis
from ..run.coffea_chunk import chunk_for
from ..sums import Sums
from ..sums.contents import Contents
from .datasets import check_whole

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


class _Prepared(NamedTuple):
    filler: Filler
    choices: list[Note]


def _prepare(config: Config, sample: Any, options: Options) -> _Prepared:
    """Load the tables of a config without data sets, and settle its open keys from a sample."""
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
    filler = Filler(analysis.prepare(), analysis.tables, options.backend)
    return _Prepared(filler, analysis.choices + analysis.prepared_notes)


class FlowProcessor(ProcessorABC):
    """A coffea processor that gives `{dataset: Sums}`, for `finish`.

    Args:
        config: A `Config`, a dict, or the path of a TOML file.
        sample: File names, as `analyze` takes them; by default the config's own. Settings that
            come from the data, such as percentiles and flattening, are settled once from these.
            With [datasets], it is a dict of them by name. coffea's data sets must have those names.
        backend: "numba" or "numpy".

    Raises:
        FlowError: If the config is mistaken, or needs a sample and has none.
    """

    def __init__(self, config: Any, sample: Any = None, *, backend: str = "numba") -> None:
        self._config = Config.load(config)
        check_whole(self._config)
        options = Options(backend)
        if not self._config.datasets:
            self._prepared = {"": _prepare(self._config, sample, options)}
            return
        samples = {} if sample is None else sample
        if not isinstance(samples, Mapping) or set(samples) - set(self._config.datasets):
            raise FlowError("with [datasets], sample is a dict of files by the names of data sets.")
        self._prepared = {
            name: _prepare(self._config.dataset(name), samples.get(name), options)
            for name in self._config.datasets
        }

    def process(self, events: Any) -> dict[str, Sums]:
        """Fill the sums of one chunk. coffea calls this.

        Args:
            events: The chunk, with its `metadata`.
        """
        metadata = events.metadata
        path = metadata["filename"]
        tree = metadata["treename"].strip("/")
        name = metadata["dataset"] if self._config.datasets else ""
        if name not in self._prepared:
            self._config.dataset(name)  # refuses it, with the names that there are
        prepared, choices = self._prepared[name]
        config = prepared.config.replace(input={"tree": tree})
        with naming(path), RootFile(path) as file:
            # What coffea does not tell is found as `fill` finds it, so that their sums add.
            config, chosen = detect.complete(config, file)
            _require_lists(config)
            entries = (metadata["entrystart"], metadata["entrystop"])
            piece = TreePiece(path, file.identity, tree, *entries)
            chunk, piece = chunk_for(events, file, piece, config.input)
            filler = Filler(config, prepared.tables, prepared.backend_name)
            contents = filler.empty()
            if piece.size:
                filler.fill(chunk, contents, piece.start)
                contents.ledger.add(piece.entries)
        contents.choices += choices + [note for note in chosen if note not in choices]
        if name:
            contents = Contents(self._config, datasets={name: contents})
        return {metadata["dataset"]: Sums.holding(contents)}

    def postprocess(self, accumulator: Any) -> Any:
        """Leave the sums as they are. coffea calls this.

        Args:
            accumulator: The sums of all chunks, by data set.
        """
        return accumulator
