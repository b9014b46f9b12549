"""The kinds of value that config keys take, each with its check."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..core import limits
from ..expressions.parse import parse


def is_whole(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return (is_whole(value) and abs(value) < 2**63) or (
        isinstance(value, float) and math.isfinite(value)
    )


def expression(value: Any) -> str:
    if is_number(value):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    if not isinstance(value, str):
        raise ValueError(f"expected an expression in quotes, got {value!r}.")
    parse(value)
    return value.strip()


def mass(value: Any) -> str:
    if is_number(value) and value < 0:
        raise ValueError(
            f"expected a mass in GeV, of 0 or more, or an expression in quotes, got {value!r}."
        )
    return expression(value)


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def edges(value: Any) -> list[float]:
    if isinstance(value, dict):
        value = _even_edges(value)
    if not isinstance(value, list) or len(value) < 2 or not all(map(is_number, value)):
        raise ValueError(
            "expected two or more bin edges, as [0, 1, 2] or { bins = 2, start = 0, stop = 2 }."
        )
    if len(value) - 1 > limits.BINS_PER_AXIS:
        raise ValueError(
            f"{len(value) - 1} bins are more than the limit of {limits.BINS_PER_AXIS}."
        )
    for low, high in pairwise(value):
        if low >= high:
            raise ValueError(
                f"edges must increase, but {high} follows {low}. Sort them and drop repeats."
            )
    return [float(edge) for edge in value]


def _even_edges(table: dict[str, Any]) -> list[float]:
    if set(table) != {"bins", "start", "stop"}:
        raise ValueError(f"expected the keys bins, start and stop, got {', '.join(table)}.")
    bins, start, stop = table["bins"], table["start"], table["stop"]
    if not is_whole(bins) or not 1 <= bins <= limits.BINS_PER_AXIS:
        raise ValueError(
            f"bins must be a whole number from 1 to the limit of {limits.BINS_PER_AXIS}, got {bins!r}."
        )
    if not (is_number(start) and is_number(stop) and start < stop):
        raise ValueError(
            f"start and stop must be numbers with start < stop, got {start!r} and {stop!r}."
        )
    # Rounding makes an edge 0.6 rather than 0.6000000000000001, so that 0.6 lies in the upper bin.
    digits = 13 - math.floor(math.log10(max(abs(start), abs(stop))))
    return [
        start,
        *(round(start + (stop - start) * i / bins, digits) + 0.0 for i in range(1, bins)),
        stop,
    ]


def _whole_numbers(most: int, even: bool = False) -> Callable[[Any], list[int]]:
    def check(value: Any) -> list[int]:
        numbers = as_list(value)
        for number in numbers or [numbers]:
            if not is_whole(number) or not 1 <= number <= most or (even and number % 2):
                kind = "even whole numbers from 2" if even else "whole numbers from 1"
                raise ValueError(f"expected {kind} to {most}, as [2, 4], got {number!r}.")
        return sorted(set(numbers))

    return check


def multiplicity(value: Any) -> Any:
    counts = as_list(value)
    if value == "all" or (isinstance(value, float) and 0 < value <= 1):
        return value
    if counts and all(is_whole(count) and 2 <= count < 2**31 for count in counts):
        return value
    raise ValueError(
        'expected "all", a whole number of particles (or one per centrality class), '
        f"or a fraction of the mean such as 0.8, got {value!r}."
    )


def r0(value: Any) -> Any:
    if value in ("auto", "paper"):
        return value
    numbers = list(value.values()) if isinstance(value, dict) else [value]
    if not numbers or not all(is_number(number) and number > 0 for number in numbers):
        raise ValueError(
            f'expected "auto", "paper", a positive number or one per harmonic, got {value!r}.'
        )
    return (
        {key: float(number) for key, number in value.items()}
        if isinstance(value, dict)
        else float(value)
    )


def gap(value: Any) -> Any:
    """A width around y = 0, or the two ranges of y on either side. With gap_in = "eta", read η for y."""
    if is_number(value) and value >= 0:
        return float(value)
    if (
        isinstance(value, list)
        and len(value) == 2
        and all(isinstance(side, list) and len(side) == 2 for side in value)
    ):
        lower, upper = sorted(map(edges, value))
        if lower[1] > upper[0]:
            raise ValueError(f"the ranges {lower} and {upper} overlap.")
        return [lower, upper]
    raise ValueError(
        f"expected a width of 0 or more, or two ranges of y as [[-1, -0.4], [0.4, 1]], got {value!r}."
    )


def momentum_conservation(value: Any) -> Any:
    """true, or what that was settled to: ⟨w pT⟩/⟨pT²⟩ for each class and side."""
    if isinstance(value, bool):
        return value
    if isinstance(value, list) and all(
        isinstance(each, list) and all(map(is_number, each)) for each in value
    ):
        return [[float(number) for number in each] for each in value]
    raise ValueError(f"expected true or false, or a list of numbers for each class, got {value!r}.")


def formula(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f'expected a formula in quotes, as "SC(2, 3)", got {value!r}.')
    parse(value, formula=True)
    return value.strip()


Formula = Annotated[str, BeforeValidator(formula)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9 ()%.,/+\-]{1,60}$")]
Expression = Annotated[str, BeforeValidator(expression)]
Mass = Annotated[str, BeforeValidator(mass)]
Expressions = Annotated[list[Expression], BeforeValidator(as_list)]
Texts = Annotated[list[str], BeforeValidator(as_list)]
Edges = Annotated[list[float], BeforeValidator(edges)]
Harmonics = Annotated[list[int], BeforeValidator(_whole_numbers(limits.HARMONIC))]
Multiples = Annotated[list[int], BeforeValidator(_whole_numbers(limits.MULTIPLE))]
Orders = Annotated[list[int], BeforeValidator(_whole_numbers(limits.ORDER, even=True))]
