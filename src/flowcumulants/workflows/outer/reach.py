"""Which data sets, classes and bins an outer formula looks at. Configs alone tell that."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from ...analysis.definition import definition_of, part_configs
from ...config import Config
from ...config.fits import CLASSES
from ...config.model import Limits
from ...errors import FlowError, listing, suggest
from ...observables.formulas.outer import ABOVE, WHOLE, Across, FitResult, Measured, Split
from ...observables.formulas.printing import as_text
from ...observables.formulas.structure import selection_of
from ...observables.framework.syntax import Formula, Number

Configs = Mapping[str | None, Config]
"""By the name of the data set. A config without data sets stands under None."""

NO_CLASSES = (0.0, 0.0)
"""The range of all events, in a data set without classes."""

_TABLES = {"classes": "centrality", "shapes": "shape"}


class Where(NamedTuple):
    """A data set, and a range of each kind of class. A range of None means each class."""

    dataset: str | None
    centrality: Limits = None
    shape: Limits = None

    def within(self, node: Across, config: Config) -> "Where":
        """Give the place inside a node. `config` is that of this data set."""
        if isinstance(node.where, str):
            return self._replace(dataset=node.where)
        if node.kind == "shapes":
            return self._replace(shape=node.where)
        bounds = bounds_of(config, "centrality")
        if node.kind == WHOLE:
            return self._replace(centrality=(bounds[0], bounds[-1]) if bounds else NO_CLASSES)
        if node.kind == "classes":
            return self._replace(centrality=node.where)
        low, high = node.where
        above = [limits for limits in pairwise(bounds) if limits[0] == high]
        below = [limits for limits in pairwise(bounds) if limits[1] == low]
        neighbours = above + below if node.kind == ABOVE else below + above
        if not neighbours:
            raise FlowError(f"no class{_whose(config)} lies next to the range {low:g} to {high:g}.")
        return self._replace(centrality=neighbours[0])


class Look(NamedTuple):
    """One place where a formula looks at an ordinary result."""

    where: Where
    selection: str | None  # the one in whose bins it has values
    names_dataset: bool = False
    fits_classes: bool = False  # whether a fit turns the centrality classes into one value
    is_background: bool = False  # whether it is only the sample that is subtracted

    @property
    def has_each_class(self) -> bool:
        return self.where.centrality is None and not self.fits_classes


class MissingDatasetError(FlowError):
    """A formula names a data set that is not there."""

    name: str | None = None


def bounds_of(config: Config, table: str) -> list[float]:
    classes = getattr(config.events, table)
    return classes.bounds if classes else []


def formula_named(split: Split, name: str) -> Formula:
    return split.outer.get(name) or Measured(name)


def _whose(config: Config) -> str:
    return f" of {config.of_dataset}" if config.of_dataset else ""


def _check_range(config: Config, node: Across) -> None:
    assert not isinstance(node.where, str)
    table = _TABLES[node.kind]
    bounds = bounds_of(config, table)
    for edge in node.where:
        if edge not in bounds:
            edges = listing(f"{bound:g}" for bound in bounds) or "none"
            raise FlowError(
                f"{edge:g} is no edge of events.{table}{_whose(config)}. Those are: {edges}."
            )
    low, high = map(bounds.index, node.where)
    if high - low == 1 or node.kind == "shapes":
        return
    reference = config.reference
    has_own_numbers = isinstance(reference.multiplicity, float) or reference.momentum_conservation
    if isinstance(reference.multiplicity, list):
        has_own_numbers = has_own_numbers or len(set(reference.multiplicity[low:high])) > 1
    if has_own_numbers:
        raise FlowError(
            "classes(…) cannot merge classes that each have their own reference.multiplicity or "
            "momentum_conservation."
        )


class Reach:
    """Follows the outer formulas of some data sets."""

    def __init__(self, configs: Configs) -> None:
        self.configs = configs

    def split(self, dataset: str | None) -> Split:
        return definition_of(self.configs[dataset]).split

    def looks(self, formula: Formula, where: Where) -> list[Look]:
        """List where a formula looks, and refuse classes or bins that cannot be combined."""
        looks = list(dict.fromkeys(self._looks(formula, where)))
        self._require_alike(looks)
        return [look for look in looks if not look.is_background]

    def _looks(self, formula: Formula, where: Where) -> Iterator[Look]:
        config = self.configs[where.dataset]
        if isinstance(formula, Measured):
            inner = self.split(where.dataset).inner[formula.name]
            yield Look(where, selection_of(config, inner))
        elif isinstance(formula, Across):
            yield from self._looks_across(formula, where)
        elif isinstance(formula, FitResult):
            yield from self._looks_of_fit(formula.fit, where)
        else:
            for child in dict.fromkeys(formula.children):
                yield from dict.fromkeys(self._looks(child, where))

    def _looks_across(self, node: Across, where: Where) -> Iterator[Look]:
        inside = where.within(node, self.configs[where.dataset])
        if inside.dataset not in self.configs:
            known = list(filter(None, self.configs))
            hint = suggest(str(inside.dataset), known) or f" There are {listing(known) or 'none'}."
            error = MissingDatasetError(f"there is no data set {inside.dataset!r}.{hint}")
            error.name = inside.dataset
            raise error
        across = self.split(inside.dataset).across
        if node.place not in across:
            raise FlowError(f"the method and the low sample must be the same in {inside.dataset}.")
        for look in self._looks(across[node.place].formula, inside):
            if node.kind == "dataset":
                look = look._replace(names_dataset=True)
            elif node.kind in _TABLES and getattr(look.where, _TABLES[node.kind]) == node.where:
                _check_range(self.configs[look.where.dataset], node)
            yield look._replace(is_background=look.is_background or node.is_background)

    def _looks_of_fit(self, name: str, where: Where) -> Iterator[Look]:
        settings = self.configs[where.dataset].fits[name]
        looks = self.looks(self.split(where.dataset).fitted[name], where)
        points = self._points(name, where, looks)
        if points < len(settings.parameters):
            raise FlowError(
                f"fits.{name} has {len(settings.parameters)} parameter(s), "
                f"{listing(settings.parameters)}, but only {points} point(s)."
            )
        for look in looks:
            if settings.along == CLASSES:
                yield look._replace(fits_classes=True)
            else:
                yield look._replace(selection=None)

    def _points(self, name: str, where: Where, looks: list[Look]) -> int:
        """Count the bins or classes that can lie in a fit's range."""
        settings = self.configs[where.dataset].fits[name]
        low, high = settings.range or (-float("inf"), float("inf"))
        if settings.along == CLASSES:
            each = [self.configs[look.where.dataset] for look in looks if look.has_each_class]
            classes = each[0].events.centrality if each else None
            if classes is None:
                raise FlowError(f"fits.{name} is along the classes, but its formula has none.")
            centres = [(first + second) / 2 for first, second in pairwise(classes.bounds)]
            return sum(bool(classes.position) or low <= centre <= high for centre in centres)
        binned = self._binned(looks)
        axes = (
            self.configs[binned[0].where.dataset].bins_of(str(binned[0].selection)).all_axes
            if binned
            else {}
        )
        if settings.along not in axes:
            choices = listing([*axes, CLASSES])
            raise FlowError(
                f"fits.{name}.along is {settings.along!r}, but must be one of {choices}."
            )
        return sum(
            first < high and second > low for first, second in pairwise(axes[settings.along].edges)
        )

    def _edges(self, look: Look) -> list[object]:
        selection = self.configs[look.where.dataset].bins_of(str(look.selection))
        return [[binning.edges for binning in selection.binnings], selection.fit is None]

    def _binned(self, looks: list[Look]) -> list[Look]:
        return [
            look
            for look in looks
            if look.selection and self.configs[look.where.dataset].bins_of(look.selection).all_axes
        ]

    def _require_alike(self, looks: list[Look]) -> None:
        by_table = {
            "centrality": [look for look in looks if look.has_each_class],
            "shape": [look for look in looks if look.where.shape is None],
        }
        for function, table in _TABLES.items():
            datasets = dict.fromkeys(look.where.dataset for look in by_table[table])
            for first, second in pairwise(datasets):
                if bounds_of(self.configs[first], table) != bounds_of(self.configs[second], table):
                    raise FlowError(
                        f"the edges of events.{table} differ between {first} and {second}. Give "
                        f"both the same, or compare ranges with {function}(low, high, …)."
                    )
        for one, other in pairwise(self._binned(looks)):
            if self._edges(one) != self._edges(other):
                names = [
                    f"{look.selection}{_whose(self.configs[look.where.dataset])}"
                    for look in (one, other)
                ]
                raise FlowError(
                    f"the selections {names[0]} and {names[1]} are combined bin by bin, but their "
                    "bins differ. Give both the same axes and edges."
                )


def outer_formulas(config: Config) -> dict[str, Formula]:
    """Give the outer formulas and the results of the fits, by the names of their rows."""
    formulas = dict(definition_of(config).split.outer)
    for name, settings in config.fits.items():
        formulas |= {f"{name}_{result}": FitResult(name, result) for result in settings.results}
    return formulas


def _check_position(reach: Reach, dataset: str | None) -> None:
    config = reach.configs[dataset]
    name = config.events.centrality.position if config.events.centrality else None
    if name is None:
        return
    key = "events.centrality.position"
    if name not in config.observables:
        raise FlowError(
            f"{key}: there is no observable {name!r}.{suggest(name, config.observables)}"
        )
    formula = formula_named(reach.split(dataset), name)
    if any(isinstance(node, FitResult) for node in formula.walk()):
        raise FlowError(f"{key}: {name} cannot use a fit, which may need the positions.")
    looks = reach.looks(formula, Where(dataset))
    has_bins = any(look.selection and config.bins_of(look.selection).all_axes for look in looks)
    if has_bins or not any(look.has_each_class for look in looks):
        raise FlowError(f"{key}: {name} must have one value in each class.")


def _outline(config: Config) -> list[object]:
    """Describe the outer formulas without their ordinary parts, in which configs may differ."""
    split = definition_of(config).split
    written = [node for node in split.across.values() if not node.is_background]
    places = sorted((node.place, node.kind) for node in written)
    return [list(outer_formulas(config)), places]


def _shared_settings(formula: Formula, config: Config) -> Iterator[object]:
    """Yield the numbers and the fits' settings that stand outside of any dataset(…)."""
    if isinstance(formula, Number):
        yield formula.value
    elif isinstance(formula, FitResult):
        settings = config.fits[formula.fit]
        yield settings.model, settings.along, settings.range
        yield from _shared_settings(definition_of(config).split.fitted[formula.fit], config)
    elif not (isinstance(formula, Across) and formula.kind == "dataset"):
        for child in formula.children:
            yield from _shared_settings(child, config)


def _require_one_meaning(name: str, configs: Configs) -> None:
    """Refuse a formula across data sets that would depend on the one in which it is read."""
    meanings = [list(_shared_settings(outer_formulas(one)[name], one)) for one in configs.values()]
    if any(meaning != meanings[0] for meaning in meanings):
        raise FlowError(
            f"{name} belongs to no single data set, but they give it different numbers, as by a "
            "name of [define]. Put that name inside dataset(…)."
        )


def check_configs(configs: Configs) -> None:
    """Refuse outer formulas that name or combine what the data sets do not have."""
    first = next(iter(configs.values()))
    for variation in part_configs(first):
        varied = {name: part_configs(config)[variation] for name, config in configs.items()}
        reach = Reach(varied)
        for dataset, config in varied.items():
            if _outline(config) != _outline(first):
                raise FlowError(
                    "formulas with dataset(…), classes(…) or shapes(…), and fits' parameters, "
                    "must be the same in all data sets and variations. Vary their parts instead."
                )
            _check_position(reach, dataset)
            is_last = dataset == list(varied)[-1]  # all others are then known to be alike
            for name, formula in outer_formulas(config).items():
                try:
                    looks = reach.looks(formula, Where(dataset))
                except FlowError as error:
                    if isinstance(formula, FitResult):
                        raise
                    text = as_text(Measured(config.observables.get(name, name)))
                    raise type(error)(f"observables.{name} = {text[:80]!r}: {error}") from None
                if is_last and all(look.names_dataset for look in looks):
                    _require_one_meaning(name, varied)


def check_outer(config: Config) -> None:
    """Refuse the mistakes in a config's outer formulas and fits, before any file is read."""
    if config.datasets:
        check_configs({name: config.dataset(name) for name in config.datasets})
    elif not config.of_dataset:  # one data set's config may name the others
        check_configs({None: config})
