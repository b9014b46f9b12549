"""The functions at the top of the package."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from .analysis.finishing import finish_sums
from .config import Config
from .core.choices import EMPTY_CONFIG
from .errors import FlowError, FlowWarning, listing
from .executors.options import Options
from .files.reading import naming
from .notes import Note
from .output.results_file import read_report
from .readers import paths
from .readers.choosing import DEFAULT_PT_EDGES
from .results import Results
from .run.analysis import Analysis
from .sums import Sums
from .sums.sums import read_sums
from .workflows.expected import require_all_read
from .workflows.refinishing import require_whole_blocks, with_config

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None


def notes_if_empty(config: Config, path: str, has_input: bool) -> list[Note]:
    """An empty config file gives a warning. With no input beside it, it is refused."""
    if config.model_fields_set:
        return []
    if not has_input:
        raise FlowError(
            f"the config {path} is empty. `flowcumulants inspect FILE -o {path}` writes one."
        )
    return [EMPTY_CONFIG(path=path)]


def start(
    source: Any, config: ConfigLike, options: Options, default_spectrum: bool = False
) -> Analysis:
    """With no config at all, the flow against pT is included."""
    loaded = Config.load(config)
    notes = (
        notes_if_empty(loaded, str(config), source is not None)
        if isinstance(config, str | os.PathLike)
        else []
    )
    analysis = Analysis(source, loaded, options)
    analysis.choices += notes
    particles = analysis.config.particles
    if (default_spectrum or config is None) and particles and particles.has("pt"):
        analysis.config = analysis.config.replace(differential={"all": {"pt": DEFAULT_PT_EDGES}})
    return analysis


def _warned(results: Results) -> Results:
    for text in results.warnings:
        warnings.warn(text, FlowWarning, stacklevel=3)
    return results


def fill(
    events: Any,
    config: ConfigLike = None,
    *,
    backend: str = "numba",
    workers: int = 1,
    client: Any = None,
    skip_bad_files: bool = False,
) -> Sums:
    """The sums of some events. The arguments are those of `analyze`."""
    analysis = start(events, config, Options(backend, workers, client, skip_bad_files))
    analysis.is_whole = False
    return analysis.run()


def analyze(
    events: Any = None,
    config: ConfigLike = None,
    *,
    backend: str = "numba",
    workers: int = 1,
    client: Any = None,
    skip_bad_files: bool = False,
) -> Results:
    """Integrated and differential flow, with errors.

    Args:
        events: A path, pattern, list file or URL (`"file.root:tree"` names the tree), or a list of
            them; an awkward array or a dict of arrays; or None for the config's `input.files`.
        config: A `Config`, a dict with the same keys, or the path of a TOML file.
        backend: "numba" or "numpy".
        workers: The number of processes, this one included.
        client: A Dask client, or a scheduler's address.
        skip_bad_files: Go on without the files that cannot be read, and list them.
    """
    return _warned(
        finish_sums(start(events, config, Options(backend, workers, client, skip_bad_files)).run())
    )


def finish(
    sums: "Sums | str | os.PathLike[str] | Iterable[Any] | Mapping[str, Sums]",
    config: ConfigLike = None,
    *,
    expect: Any = None,
) -> Results:
    """Results from sums.

    Args:
        sums: What `fill` gave, the path or pattern of ROOT files that hold sums, a list of
            either, or coffea's dict with one data set.
        config: Another config to finish them with. It may change the keys that play no part in
            filling, drop things, and merge classes or bins. By default, the sums' own.
        expect: The input that the jobs were to read, as `analyze` takes it. If no job has read
            some of it, the error says which.

    Raises:
        FlowError: If the sums do not add, or the config needs sums that were not filled.
    """
    return _warned(finish_quietly(sums, expect, config))


def _sums_and_files(sums: Any) -> tuple[list[Sums], list[str]]:
    """What `finish` was given, sorted into sums in memory and the paths of files."""
    if isinstance(sums, Mapping):
        if len(sums) != 1:
            raise FlowError(
                f"these are the sums of {len(sums)} datasets ({listing(sums)}). Pick one, or add "
                "them."
            )
        sums = list(sums.values())
    if isinstance(sums, Sums | str | os.PathLike):
        sums = [sums]
    if not isinstance(sums, Iterable):
        raise FlowError(f"finish takes Sums or file names, not {type(sums).__name__}.")
    items = list(sums)
    if not items:
        raise FlowError("there are no sums to finish.")
    names = paths.expand(item for item in items if not isinstance(item, Sums))
    return [item for item in items if isinstance(item, Sums)], [name.path for name in names]


def _total(in_memory: list[Sums], files: list[str]) -> Sums:
    """The caller's sums stay as they are."""
    if len(in_memory) == 1 and not files:
        return in_memory[0]
    total = Sums(in_memory[0].config) if in_memory else read_sums(files[0])
    for part in in_memory:
        total += part
    for path in files if in_memory else files[1:]:
        part = read_sums(path)
        with naming(path):
            total += part
    return total


def finish_quietly(sums: Any, expect: Any = None, config: ConfigLike = None) -> Results:
    """Like `finish`, without Python's warnings. The command prints them itself."""
    wanted = None if config is None else Config.load(config)
    in_memory, files = _sums_and_files(sums)
    total = _total(in_memory, files)
    if isinstance(expect, str | os.PathLike):
        expect = [os.fspath(expect)]
    if expect is not None:
        require_all_read(total, expect)
    if wanted is not None:
        return finish_sums(with_config(total, wanted))
    require_whole_blocks(total)
    results = finish_sums(total)
    if len(files) == 1 and not in_memory:
        report = read_report(files[0])
        results.checks = report.get("checks", [])
        results.passes = report.get("passes", [])
    return results


def check(
    events: Any = None,
    config: ConfigLike = None,
    *,
    weight: str | None = None,
    backend: str = "numba",
    workers: int = 1,
    client: Any = None,
    skip_bad_files: bool = False,
) -> Results:
    """Like `analyze`, with the paper's consistency checks in `results.checks`.

    `weight` is the second weight under which v' is compared.
    """
    from .workflows.checks import run_checks

    return _warned(
        run_checks(start(events, config, Options(backend, workers, client, skip_bad_files)), weight)
    )
