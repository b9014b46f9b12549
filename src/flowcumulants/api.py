"""The functions at the top of the package."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from .config import Config
from .core.choices import EMPTY_CONFIG
from .errors import FlowError, FlowWarning, listing
from .executors.options import Options
from .files.reading import naming
from .notes import Note
from .output.results_file import read_report, read_stored
from .readers import paths
from .readers.choosing import DEFAULT_PT_EDGES
from .results import Results
from .run.analysis import Analysis
from .sums import Sums
from .sums.contents import UnlikeFormulasError
from .sums.sums import read_sums
from .workflows.datasets import Analyses, check_whole
from .workflows.expected import require_all_read
from .workflows.outer import finish_all
from .workflows.refinishing import with_config
from .workflows.refinishing.ages import require_whole_blocks

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None


def notes_if_empty(config: Config, path: str, has_input: bool) -> list[Note]:
    """Return the warning for an empty config file. With no input beside it, it is refused."""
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
    """Load the config and open the input.

    With no config at all, or with `default_spectrum`, the flow against pT is included.
    """
    loaded = Config.load(config)
    notes = []
    if isinstance(config, str | os.PathLike):
        notes = notes_if_empty(loaded, str(config), has_input=source is not None)
    analysis = Analysis(source, loaded, options)
    analysis.choices += notes
    particles = analysis.config.particles
    if (default_spectrum or config is None) and particles and particles.has("pt"):
        analysis.config = analysis.config.replace(differential={"all": {"pt": DEFAULT_PT_EDGES}})
    return analysis


def _analyses(events: Any, config: ConfigLike, options: Options, dataset: str | None) -> Analyses:
    """Load the config, and open the input of each data set that is to be read."""
    loaded = Config.load(config)

    def start_one(source: Any, alone: Config) -> Analysis:
        return start(source, alone if loaded.datasets else config, options)

    return Analyses(events, loaded, dataset, start_one)


def _warned(results: Results) -> Results:
    """Issue the results' warnings, at the line of the user's call."""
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
    dataset: str | None = None,
) -> Sums:
    """Read some events and return their sums, to be added to others and finished later.

    Args:
        events: Files or arrays, as for `analyze`.
        config: A `Config`, a dict with the same keys, or the path of a TOML file. Sums that are
            to be added need the same numbers for whatever would be taken from the data.
        backend: "numba", or the slower "numpy". Both give the same numbers.
        workers: The number of processes, this one included.
        client: A Dask client, or a scheduler's address.
        skip_bad_files: Go on without the files that cannot be read, and list them.
        dataset: The one of the config's data sets that the events belong to.

    Returns:
        The sums.

    Raises:
        FlowError: If the config or the input is wrong. The message names the cause.

    Examples:
        >>> fc.fill(events, {"reference": {"method": "qcumulant"}})
        <Sums of 500 events, method qcumulant>
    """
    options = Options(backend, workers, client, skip_bad_files)
    return _analyses(events, config, options, dataset).run(is_whole=False)


def analyze(
    events: Any = None,
    config: ConfigLike = None,
    *,
    backend: str = "numba",
    workers: int = 1,
    client: Any = None,
    skip_bad_files: bool = False,
    dataset: str | None = None,
) -> Results:
    """Measure integrated and differential flow, with errors.

    Args:
        events: A path, pattern, list file or URL (`"file.root:tree"` names the tree), or a list of
            them; an awkward array or a dict of arrays; or None for the config's `input.files`.
            With data sets, it may be a dict of such inputs by their names.
        config: A `Config`, a dict with the same keys, or the path of a TOML file. With None, the
            branches are guessed, and v_2 is also measured against pT.
        backend: "numba", or the slower "numpy". Both give the same numbers.
        workers: The number of processes, this one included.
        client: A Dask client, or a scheduler's address.
        skip_bad_files: Go on without the files that cannot be read, and list them.
        dataset: The one of the config's data sets that the events belong to.

    Returns:
        The results.

    Raises:
        FlowError: If the config or the input is wrong. The message names the cause.

    Warns:
        FlowWarning: For each reason to doubt a result.

    Examples:
        >>> from flowcumulants.toy import Toy
        >>> events = Toy(events=500, multiplicity=200, flow={2: 0.1}).arrays()
        >>> results = fc.analyze(events, {"reference": {"orders": [2, 4]}})
        >>> (row,) = results.select(quantity="V", order=4, corrected=True)
        >>> abs(row["value"] - 0.1) < 3 * row["error"]
        True
    """
    options = Options(backend, workers, client, skip_bad_files)
    return _warned(finish_all(_analyses(events, config, options, dataset).run()))


def finish(
    sums: "Sums | str | os.PathLike[str] | Iterable[Any] | Mapping[str, Sums]",
    config: ConfigLike = None,
    *,
    expect: Any = None,
) -> Results:
    """Add up sums, and turn them into results.

    Args:
        sums: What `fill` gave, the path or pattern of ROOT files that hold sums, a list of
            either, or coffea's dict of sums.
        config: Another config to finish them with. It may change the keys that play no part in
            filling, drop things, and merge classes or bins. By default, the sums' own.
        expect: The input that the jobs were to read, as `analyze` takes it. If no job has read
            some of it, the error says which.

    Returns:
        The results.

    Raises:
        FlowError: If the sums do not add, or the config needs sums that were not filled.

    Warns:
        FlowWarning: For each reason to doubt a result.

    Examples:
        >>> parts = [fc.fill(events[:200], config), fc.fill(events[200:], config)]
        >>> fc.finish(parts).events
        500
    """
    return _warned(finish_quietly(sums, expect, config))


def _sums_and_files(sums: Any) -> tuple[list[Sums], list[str]]:
    """Sort what `finish` was given into sums in memory and the paths of files."""
    if isinstance(sums, Mapping):
        has_datasets = all(isinstance(one, Sums) and one.config.datasets for one in sums.values())
        if len(sums) != 1 and not has_datasets:
            raise FlowError(
                f"these are the sums of {len(sums)} datasets ({listing(sums)}). Pick one, or add "
                "them. To keep them apart, name them under [datasets] in the config."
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


def _total(in_memory: list[Sums], files: list[str], wanted: Config | None = None) -> Sums:
    """Add up sums and files of sums. The caller's sums stay as they are.

    With a `wanted` config, each is first turned into the sums of that.
    """

    def read(path: str) -> Sums:
        sums = read_sums(path)
        with naming(path):
            return sums if wanted is None else with_config(sums, wanted)

    if wanted is not None:
        in_memory = [with_config(part, wanted) for part in in_memory]
    if len(in_memory) == 1 and not files:
        return in_memory[0]
    if in_memory:
        total = Sums(in_memory[0].config)
    else:
        first, *files = files
        total = read(first)
    for part in in_memory:
        total += part
    for path in files:
        part = read(path)
        with naming(path):
            total += part
    return total


def _total_as_wanted(in_memory: list[Sums], files: list[str], wanted: Config) -> Sums:
    """Add up sums, and turn them into those of another config."""
    try:
        total = _total(in_memory, files)
    except UnlikeFormulasError:
        return _total(in_memory, files, wanted)  # slower, with many jobs
    return with_config(total, wanted)


def finish_quietly(sums: Any, expect: Any = None, config: ConfigLike = None) -> Results:
    """Like `finish`, without Python's warnings. The command prints them itself."""
    wanted = None if config is None else Config.load(config)
    in_memory, files = _sums_and_files(sums)
    if wanted is not None:
        check_whole(wanted)
    is_one_file = len(files) == 1 and not in_memory
    if is_one_file and wanted is None and expect is None:
        stored = read_stored(files[0], only_without_sums=True)
        if stored:
            return stored
    if wanted is None:
        total = _total(in_memory, files)
        total.contents.require_whole()
    else:
        total = _total_as_wanted(in_memory, files, wanted)
    if isinstance(expect, str | os.PathLike):
        expect = [os.fspath(expect)]
    if expect is not None:
        require_all_read(total, expect)
    if wanted is not None:
        return finish_all(total)
    require_whole_blocks(total)
    results = finish_all(total)
    if is_one_file:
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
    dataset: str | None = None,
) -> Results:
    """Analyse events, and make the guide's consistency checks in the same reading.

    Args:
        events: Files or arrays, as for `analyze`.
        config: A `Config`, a dict with the same keys, or the path of a TOML file.
        weight: An expression for the second weight, under which v' must come out the same.
        backend: "numba", or the slower "numpy". Both give the same numbers.
        workers: The number of processes, this one included.
        client: A Dask client, or a scheduler's address.
        skip_bad_files: Go on without the files that cannot be read, and list them.
        dataset: The one of the config's data sets that the events belong to.

    Returns:
        The results, with a dict for each comparison in `checks`.

    Raises:
        FlowError: If the config or the input is wrong. The message names the cause.

    Warns:
        FlowWarning: For each reason to doubt a result.

    Examples:
        >>> checks = fc.check(events, config).checks
        >>> {row["verdict"] for row in checks} <= {"pass", "fail", "undecided"}
        True
    """
    from .workflows.checks import run_checks

    options = Options(backend, workers, client, skip_bad_files)
    analysis = _analyses(events, config, options, dataset).single("check")
    return _warned(run_checks(analysis, weight))
