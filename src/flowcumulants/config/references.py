"""The sets and results that histograms and figures name must exist.

This is no rule of `Config` itself, since a pass that only prepares drops sets and formulas.
"""

from collections.abc import Collection

from ..errors import FlowError, listing, suggest
from ..expressions.parse import flow_vectors_in
from .figures import RowKeys
from .histograms import EVENTS
from .model import Config


def _require(key: str, name: object, known: Collection[object]) -> None:
    if name is not None and name not in known:
        hint = suggest(str(name), map(str, known)) or f" There are {listing(known) or 'none'}."
        raise FlowError(f"{key}: there is no {name!r}.{hint}")


def _check_rows(key: str, rows: RowKeys, config: Config) -> None:
    _require(f"{key}.dataset", rows.dataset, config.datasets)
    _require(f"{key}.variation", rows.variation, config.variations)
    configs = [config.dataset(name) for name in config.datasets] or [config]
    _require(
        f"{key}.selection", rows.selection, [name for one in configs for name in one.differential]
    )
    names = [name for one in configs for name in (*one.observables, *one.fits)]
    # Fits and some formulas give further results, such as NAME_resolution.
    if rows.name and not rows.name.startswith(tuple(f"{name}_" for name in names)):
        known = [name for one in configs for name in (*one.observables, *one.pairs)]
        _require(f"{key}.name", rows.name, known)


def require_known_names(config: Config) -> None:
    """Refuse a histogram or a figure of something that the config does not make."""
    with_particles = [name for name, table in config.subevents.items() if not table.vectors]
    sets = ["reference", *config.differential]
    for name, histogram in () if config.datasets else config.histograms.items():
        _require(f"histograms.{name}.of", histogram.of, [EVENTS, *sets, *with_particles])
        for axis in histogram.axes.values():
            for of_q, _ in flow_vectors_in(axis.value):
                _require(f"histograms.{name}: q()", of_q, [*sets, *config.subevents])
    for name, figure in config.figures.items():
        for entry in figure.show:
            if entry.file is None:
                _check_rows(f"figures.{name}.show", entry, config)
        for panel in figure.panels if isinstance(figure.panels, list) else ():
            _check_rows(f"figures.{name}.panels", panel, config)
