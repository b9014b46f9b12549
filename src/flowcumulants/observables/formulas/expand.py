"""From the texts of [observables] to trees. Mistakes are refused here, before any file is read."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NoReturn

import numpy as np

from ...config import Config
from ...core import limits
from ...errors import FlowError, listing, suggest
from ...expressions.branches import blame
from ...expressions.functions import CONSTANTS, ELEMENTWISE, canonical
from ...expressions.parse import Node, located, parse
from ..framework.syntax import Apply, Formula, Function, Named, Number, average
from .arguments import Arguments, set_names
from .evaluate import function_named
from .structure import selection_of

_OPERATORS = ("+", "-", "*", "/", "^")
_USUAL_FUNCTIONS = {name for name, _ in ELEMENTWISE}


def expand_formulas(config: Config, functions: Mapping[str, Function]) -> dict[str, Formula]:
    """Give the tree of each formula by its name. `functions` are those that observables add."""
    if not config.observables:
        return {}
    for name in set_names(config):
        if name in (*functions, *_USUAL_FUNCTIONS, "average", "delta"):
            table = "differential" if name in config.differential else "subevents"
            raise FlowError(
                f"{table}.{name} has the name of a function, so a formula cannot tell them apart. "
                "Rename it."
            )
    expander = _Expander(config, functions)
    try:
        formulas = {name: expander.observable(name).formula for name in config.observables}
    except RecursionError:
        raise FlowError(
            f"observables: names are nested deeper than the limit of {limits.FORMULA_DEPTH}."
        ) from None
    _require_distinct_histograms(config, formulas)
    return formulas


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
        selection = config.differential[selection_name]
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

    def observable(self, name: str) -> Named:
        """Give the tree of one formula."""
        if name in self._done:
            return self._done[name]
        self._under_way.append(name)
        with blame(f"observables.{name}", self._text):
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
        return self._config.observables[self._under_way[-1]]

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
        known = self._config.observables
        if name in self._under_way:
            start = self._under_way.index(name)
            circle = " → ".join([*self._under_way[start:], name])
            advice = " Define one of them without the others."
            self._fail(node, f"the names go round in a circle ({circle})", advice)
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
        self._check_usual_function(node)
        arguments = [self._expand(child) for child in node.children]
        if name == "average":
            return average(arguments[0])
        function = canonical(name)
        return _applied("^" if function in ("pow", "power") else function, *arguments)

    def _check_usual_function(self, node: Node) -> None:
        """Refuse an unknown function, or a wrong number of arguments."""
        name = node.value
        counts = sorted(count for known, count in ELEMENTWISE if known == canonical(name))
        if name == "average":
            counts = [1]
        if not counts:
            own = [*self._functions, "average"]
            advice = suggest(name, [*own, *_USUAL_FUNCTIONS])
            if not advice:
                advice = f" Beside the usual ones there are {listing(own, 20)}."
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
