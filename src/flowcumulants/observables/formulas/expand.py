"""From the texts of [observables] to trees. Every mistake is refused here, before any file is read."""

from collections.abc import Mapping
from functools import reduce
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
_USUAL = {name for name, _ in ELEMENTWISE}


def expand_formulas(config: Config, functions: Mapping[str, Function]) -> dict[str, Formula]:
    if not config.observables:
        return {}
    for name in set_names(config):
        if name in (*functions, *_USUAL, "average", "delta"):
            table = "differential" if name in config.differential else "subevents"
            raise FlowError(
                f"{table}.{name} has the name of a function, so a formula cannot tell them apart. Rename it."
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
    """The parts of an observable's own text that are reported too, by the names of their rows."""
    found, waiting, seen = dict[str, Named](), [formula], set()
    while waiting:
        node = waiting.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if not isinstance(node, Named):
            waiting += reversed(node.children)
        elif node.result:
            found[f"{name}_{node.result}{len(found) + 1 if found else ''}"] = node
    return found


def _require_distinct_histograms(config: Config, formulas: dict[str, Formula]) -> None:
    owners: dict[str, str] = {}
    for name, formula in formulas.items():
        selection = config.differential.get(selection_of(config, formula) or "")
        axes = [binning.name for binning in selection.binnings] if selection else [None]
        components = [None, "signal", "background"] if selection and selection.fit else [None]
        histograms = [(name, axis, component) for axis, component in product(axes, components)]
        histograms += [(further, None, None) for further in further_results(name, formula)]
        for parts, raw, systematic in product(histograms, (None, "raw"), (None, "systematic")):
            histogram = "_".join(filter(None, [*parts, raw, systematic]))
            if owners.setdefault(histogram, name) != name:
                raise FlowError(
                    f"observables.{name} and observables.{owners[histogram]} would both write a histogram "
                    f"{histogram}. Rename one."
                )


class _Expander:
    def __init__(self, config: Config, functions: Mapping[str, Function]) -> None:
        self._config, self._functions = config, functions
        self._done: dict[str, Named] = {}
        self._under_way: list[str] = []
        self._depths: dict[int, int] = {}

    def observable(self, name: str) -> Named:
        if name not in self._done:
            self._under_way.append(name)
            with blame(f"observables.{name}", self._text):
                named = Named(name, self._expand(parse(self._text, formula=True)))
                selection_of(self._config, named)
                if self._depth(named) > limits.FORMULA_DEPTH:
                    raise FlowError(
                        f"with the names in it, this is deeper than the limit of {limits.FORMULA_DEPTH}."
                    )
            self._done[self._under_way.pop()] = named
        return self._done[name]

    @property
    def _text(self) -> str:
        return self._config.observables[self._under_way[-1]]

    def _depth(self, formula: Formula) -> int:
        if id(formula) not in self._depths:
            self._depths[id(formula)] = 1 + max(map(self._depth, formula.children), default=0)
        return self._depths[id(formula)]

    def _fail(self, node: Node, problem: str, advice: str = "") -> NoReturn:
        raise located(self._text, node.span[0], problem, advice)

    def _expand(self, node: Node) -> Formula:
        if node.kind == "number":
            return Number(float(node.value))
        if node.kind in ("name", "branch"):
            return self._name(node)
        if node.kind == "apply":
            return self._call(node)
        if node.kind == "unary" and node.value in "+-":
            operand = self._expand(node.children[0])
            return operand if node.value == "+" else _applied("negative", operand)
        if node.kind == "binary" and set(node.value) <= set(_OPERATORS):
            first, *others = map(self._expand, node.children)
            return reduce(
                lambda x, step: _applied(step[0], x, step[1]),
                zip(node.value, others, strict=True),
                first,
            )
        self._fail(
            node,
            f"a formula has only {', '.join(_OPERATORS)} and functions",
            " Cuts belong under [subevents].",
        )

    def _name(self, node: Node) -> Formula:
        name, known = node.value, self._config.observables
        if name in self._under_way:
            circle = " → ".join([*self._under_way[self._under_way.index(name) :], name])
            self._fail(
                node,
                f"the names go round in a circle ({circle})",
                " Define one of them without the others.",
            )
        if name in known:
            return self.observable(name)
        if name in CONSTANTS:
            return Number(float(CONSTANTS[name]))
        if name in set_names(self._config):
            self._fail(
                node,
                f"{name} is a set, which has no value",
                f" Write corr({name}(2), -2), for example.",
            )
        self._fail(
            node,
            f"there is no observable {name!r}",
            suggest(name, known) or f" There are {listing(known)}.",
        )

    def _call(self, node: Node) -> Formula:
        name, count = node.value, len(node.children)
        if name in self._functions:
            return self._functions[name](Arguments(self._config, self._text, node))
        if name in (*set_names(self._config), "delta"):
            self._fail(
                node,
                f"{name}() is a place, which has no value by itself",
                f" Write corr({name}(…), …).",
            )
        counts = (
            [1]
            if name == "average"
            else sorted(n for known, n in ELEMENTWISE if known == canonical(name))
        )
        if not counts:
            known = [*self._functions, "average"]
            advice = (
                suggest(name, [*known, *_USUAL])
                or f" Beside the usual ones there are {listing(known, 20)}."
            )
            self._fail(node, f"there is no function {name!r}", advice)
        if count not in counts:
            self._fail(
                node, f"{name} takes {' or '.join(map(str, counts))} argument(s), not {count}"
            )
        arguments = [self._expand(child) for child in node.children]
        if name == "average":
            return average(arguments[0])
        return _applied("^" if canonical(name) in ("pow", "power") else canonical(name), *arguments)


def _applied(function: str, *arguments: Formula) -> Formula:
    """Numbers are worked out at once, so that x^(1/4) is known to be a root."""
    numbers = [np.float64(each.value) for each in arguments if isinstance(each, Number)]
    if len(numbers) < len(arguments):
        return Apply(function, arguments)
    with np.errstate(all="ignore"):
        value = float(function_named(function, len(numbers))(*numbers))
    if not np.isfinite(value):
        raise FlowError(
            f"{function} of {listing(f'{number:g}' for number in numbers)} is not a finite number."
        )
    return Number(value)
