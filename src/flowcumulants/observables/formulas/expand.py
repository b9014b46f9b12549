"""From the texts of [observables] to trees. Mistakes are refused here, before any file is read."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product, repeat
from typing import NoReturn

import numpy as np

from ...config import Config
from ...core import limits
from ...errors import FlowError, listing, suggest
from ...expressions.branches import blame
from ...expressions.functions import CONSTANTS, ELEMENTWISE, canonical
from ...expressions.parse import Node, located, parse
from ..framework.syntax import Apply, Described, Formula, Function, Leaf, Named, Number, average
from .arguments import Arguments, set_names, signed_number
from .evaluate import function_named
from .outer import ACROSS, Across, FitResult, Split, is_outer, split
from .printing import as_text
from .structure import selection_of

_FIT = "fits."  # before the name of a fit, it stands for that fit's formula
_OPERATORS = ("+", "-", "*", "/", "^")
_USUAL_FUNCTIONS = {name for name, _ in ELEMENTWISE}
_YIELDING: tuple[str, ...] = ("mean", "v0", "pt_cumulant", "AC", "NAC")
_YIELDING += ("pair_harmonic", "factorisation", "jet_yield", "ridge_yield", "subtracted")
"""Functions that a set of the same name hides, since released configs may have such sets."""


def expand_formulas(config: Config, functions: Mapping[str, Function]) -> Split:
    """Give the trees of [observables] and [fits]. `functions` are those that observables add."""
    if not config.has_formulas:
        return Split()
    sets = set_names(config)
    for name in sets:
        if name in (*functions, *_USUAL_FUNCTIONS, "average", "delta") and name not in _YIELDING:
            table = "differential" if name in config.differential else "subevents"
            raise FlowError(
                f"{table}.{name} has the name of a function, so a formula cannot tell them apart. "
                "Rename it."
            )
    expander = _Expander(config, {name: one for name, one in functions.items() if name not in sets})
    try:
        formulas = {name: expander.observable(name).formula for name in config.observables}
        fitted = {name: expander.fitted(name) for name in config.fits}
    except RecursionError:
        raise FlowError(
            f"observables: names are nested deeper than the limit of {limits.FORMULA_DEPTH}."
        ) from None
    _require_distinct_histograms(config, formulas)
    return split(formulas, fitted)


def _fit_results(config: Config) -> dict[str, FitResult]:
    found: dict[str, FitResult] = {}
    for fit, settings in config.fits.items():
        for result in map(FitResult, repeat(fit), settings.results):
            if str(result) in (*found, *config.observables):
                raise FlowError(f"fits.{fit} gives {result}, which is taken. Rename one.")
            found[str(result)] = result
    return found


def further_results(name: str, formula: Formula) -> dict[str, Named]:
    """Find the parts of a formula's own text that are reported too, by the names of their rows.

    The search stops at the names of other formulas, which report their own.
    """
    found: dict[str, Named] = {}
    waiting = [formula]
    seen = set()
    while waiting:
        node = waiting.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if not isinstance(node, Named):
            waiting += reversed(node.children)
        elif node.result:
            number = str(len(found) + 1) if found else ""
            found[f"{name}_{node.result}{number}"] = node
    return found


def _histogram_names(config: Config, name: str, formula: Formula) -> Iterator[str]:
    """Give the names of all histograms that a formula could write."""
    stems = [name]
    selection_name = selection_of(config, formula)
    if selection_name:
        selection = config.bins_of(selection_name)
        components = ["", "_signal", "_background"] if selection.fit else [""]
        stems = []
        for binning in selection.binnings:
            axis = f"_{binning.name}" if binning.name else ""
            stems += [name + axis + component for component in components]
    stems += further_results(name, formula)
    for parts in product(stems, ("", "_raw"), ("", "_systematic")):
        yield "".join(parts)


def _require_distinct_histograms(config: Config, formulas: dict[str, Formula]) -> None:
    owners: dict[str, str] = {}
    for name, formula in formulas.items():
        for histogram in _histogram_names(config, name, formula):
            owner = owners.setdefault(histogram, name)
            if owner != name:
                raise FlowError(
                    f"observables.{name} and observables.{owner} would both write a histogram "
                    f"{histogram}. Rename one."
                )


class _Expander:
    """Expands the formulas of one config, each once however many others name it."""

    def __init__(self, config: Config, functions: Mapping[str, Function]) -> None:
        self._config = config
        self._functions = functions
        self._done: dict[str, Named] = {}
        self._under_way: list[str] = []  # each of these formulas names the next
        self._depths: dict[int, int] = {}  # by the id of a node
        self._fit_results = _fit_results(config)
        self._across: Counter[str] = Counter()  # how many each formula has so far

    def observable(self, name: str) -> Named:
        """Give the tree of one formula."""
        if name in self._done:
            return self._done[name]
        self._under_way.append(name)
        with blame(f"{name}.of" if name.startswith(_FIT) else f"observables.{name}", self._text):
            named = Named(name, self._expand(parse(self._text, formula=True)))
            selection_of(self._config, named)  # refuses selections whose bins differ
            limit = limits.FORMULA_DEPTH
            if self._depth(named) > limit:
                raise FlowError(f"with the names in it, this is deeper than the limit of {limit}.")
        self._under_way.pop()
        self._done[name] = named
        return named

    @property
    def _text(self) -> str:
        """The text of the formula that is being expanded."""
        name = self._under_way[-1]
        if name.startswith(_FIT):
            return self._config.fits[name.removeprefix(_FIT)].of
        return self._config.observables[name]

    def fitted(self, fit: str) -> Formula:
        """Give the tree of what one of [fits] is made to."""
        return self.observable(_FIT + fit).formula

    def _depth(self, formula: Formula) -> int:
        if id(formula) not in self._depths:
            below = max(map(self._depth, formula.children), default=0)
            self._depths[id(formula)] = 1 + below
        return self._depths[id(formula)]

    def _fail(self, node: Node, problem: str, advice: str = "") -> NoReturn:
        raise located(self._text, node.span[0], problem, advice)

    def _expand(self, node: Node) -> Formula:
        if node.kind == "number":
            return Number(float(node.value))
        if node.kind in ("name", "branch"):
            return self._expand_name(node)
        if node.kind == "apply":
            return self._expand_call(node)
        if node.kind == "unary" and node.value in "+-":
            operand = self._expand(node.children[0])
            return operand if node.value == "+" else _applied("negative", operand)
        if node.kind == "binary" and set(node.value) <= set(_OPERATORS):
            value, *operands = map(self._expand, node.children)
            for operator, operand in zip(node.value, operands, strict=True):
                value = _applied(operator, value, operand)
            return value
        problem = f"a formula has only {', '.join(_OPERATORS)} and functions"
        self._fail(node, problem, " Cuts belong under [subevents].")

    def _expand_name(self, node: Node) -> Formula:
        name = node.value
        known = [*self._config.observables, *self._fit_results]
        result = self._fit_results.get(name)
        needed = _FIT + result.fit if result else name
        if needed in self._under_way:
            start = self._under_way.index(needed)
            circle = " → ".join([*self._under_way[start:], name])
            advice = " Define one of them without the others."
            self._fail(node, f"the names go round in a circle ({circle})", advice)
        if result:
            self.fitted(result.fit)
            return result
        if name in known:
            return self.observable(name)
        if name in CONSTANTS:
            return Number(float(CONSTANTS[name]))
        if name in set_names(self._config):
            advice = f" Write corr({name}(2), -2), for example."
            self._fail(node, f"{name} is a set, which has no value", advice)
        advice = suggest(name, known) or f" There are {listing(known)}."
        self._fail(node, f"there is no observable {name!r}", advice)

    def _expand_call(self, node: Node) -> Formula:
        name = node.value
        if name in self._functions:
            return self._functions[name](Arguments(self._config, self._text, node))
        if name in (*set_names(self._config), "delta"):
            advice = f" Write corr({name}(…), …)."
            self._fail(node, f"{name}() is a place, which has no value by itself", advice)
        if name in ACROSS:
            return self._expand_across(node)
        self._check_usual_function(node)
        arguments = [self._expand(child) for child in node.children]
        if name == "average":
            self._require_narrow_classes(node, arguments[0])
            return average(arguments[0])
        function = canonical(name)
        return _applied("^" if function in ("pow", "power") else function, *arguments)

    def _require_narrow_classes(self, node: Node, formula: Formula) -> None:
        """Refuse what cannot stand inside average(…)."""
        for part in formula.walk():
            is_whole = isinstance(part, Leaf) and not part.has_narrow_classes
            if is_whole or isinstance(part, Described):
                name = as_text(part).partition("(")[0]
                advice = " Leave out average(…), and give narrower edges if need be."
                self._fail(node, f"{name} is made of whole classes only", advice)
        if is_outer(formula):
            advice = " Put average(…) inside."
            self._fail(
                node, "other classes, data sets and fits have no narrow classes here", advice
            )

    def _expand_across(self, node: Node) -> Formula:
        """Read dataset(NAME, f), classes(low, high, f) or shapes(low, high, f)."""
        kind = node.value
        arguments = node.children
        where: str | tuple[float, float]
        if kind == "dataset":
            if len(arguments) != 2 or arguments[0].kind not in ("name", "branch"):
                advice = " Write dataset(NAME, f), with a name that has + or - in backticks."
                self._fail(node, "dataset cannot take these arguments", advice)
            where = arguments[0].value
        else:
            low, high, *_ = [*map(signed_number, arguments), None, None]
            if len(arguments) != 3 or low is None or high is None or low >= high:
                advice = f" Write {kind}(low, high, f), with two rising edges."
                self._fail(node, f"{kind} cannot take these arguments", advice)
            where = (float(low), float(high))
        owner = self._under_way[-1]
        self._across[owner] += 1
        place = (owner, self._across[owner])
        return Across(kind, where, self._expand(arguments[-1]), place)

    def _check_usual_function(self, node: Node) -> None:
        """Refuse an unknown function, or a wrong number of arguments."""
        name = node.value
        counts = sorted(count for known, count in ELEMENTWISE if known == canonical(name))
        if name == "average":
            counts = [1]
        if not counts:
            own = [*self._functions, "average", *ACROSS]
            advice = suggest(name, [*own, *_USUAL_FUNCTIONS])
            if not advice:
                advice = f" Beside the usual ones there are {listing(own, 30)}."
            self._fail(node, f"there is no function {name!r}", advice)
        if len(node.children) not in counts:
            allowed = " or ".join(map(str, counts))
            self._fail(node, f"{name} takes {allowed} argument(s), not {len(node.children)}")


def _applied(function: str, *arguments: Formula) -> Formula:
    """Apply a function. Numbers are worked out at once, so that x^(1/4) is known to be a root."""
    numbers = [np.float64(argument.value) for argument in arguments if isinstance(argument, Number)]
    if len(numbers) < len(arguments):
        return Apply(function, arguments)
    with np.errstate(all="ignore"):
        value = float(function_named(function, len(numbers))(*numbers))
    if not np.isfinite(value):
        given = listing(f"{number:g}" for number in numbers)
        raise FlowError(f"{function} of {given} is not a finite number.")
    return Number(value)
