"""The kinds of value that config keys take.

Each check returns the value in its standard form, or raises ValueError.
"""

import math
import unicodedata
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from ..core import limits
from ..expressions.parse import parse
from ..expressions.substitution import Expanded

NAMES: ContextVar[Any] = ContextVar("names", default=None)
"""The `define.DefinedNames` of the config that is being validated."""


def with_names(text: str, in_formula: bool = False) -> str:
    """Put in for the names of [define] what they stand for."""
    names = NAMES.get()
    return names.expand(text, in_formula) if names else text


def is_whole(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Whether the value is a finite float, or an integer that fits into 64 bits."""
    if is_whole(value):
        return abs(value) < 2**63
    return isinstance(value, float) and math.isfinite(value)


def expression(value: Any) -> str:
    """Check an expression. A number becomes text, in a short form if that loses no digit."""
    if is_number(value):
        short = f"{value:g}"
        return short if float(short) == value else repr(value)
    if not isinstance(value, str):
        raise ValueError(f"expected an expression in quotes, got {value!r}.")
    if isinstance(value, Expanded):
        return value
    parse(value)  # as it is written, so that a mistake is shown where its author can find it
    text = with_names(value.strip())
    parse(text)
    return text


def mass(value: Any) -> str:
    if is_number(value) and value < 0:
        raise ValueError(
            f"expected a mass in GeV, of 0 or more, or an expression in quotes, got {value!r}."
        )
    return expression(value)


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def edges(value: Any) -> list[float]:
    """Check bin edges, given as a list or as the table { bins, start, stop }."""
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
    bins = table["bins"]
    start = table["start"]
    stop = table["stop"]
    if not is_whole(bins) or not 1 <= bins <= limits.BINS_PER_AXIS:
        raise ValueError(
            f"bins must be a whole number from 1 to the limit of {limits.BINS_PER_AXIS}, got "
            f"{bins!r}."
        )
    if not (is_number(start) and is_number(stop) and start < stop):
        raise ValueError(
            f"start and stop must be numbers with start < stop, got {start!r} and {stop!r}."
        )
    # Rounding makes an edge 0.6 rather than 0.6000000000000001, so that 0.6 lies in the upper bin.
    digits = 13 - math.floor(math.log10(max(abs(start), abs(stop))))
    inner = []
    for index in range(1, bins):
        edge = start + (stop - start) * index / bins
        inner.append(round(edge, digits) + 0.0)  # adding zero turns -0.0 into 0.0
    return [start, *inner, stop]


def _whole_numbers(most: int, even: bool = False) -> Callable[[Any], list[int]]:
    """Make the check for one or more whole numbers up to `most`. It sorts them."""
    kind = "even whole numbers from 2" if even else "whole numbers from 1"

    def refusal(value: Any) -> ValueError:
        return ValueError(f"expected {kind} to {most}, as [2, 4], got {value!r}.")

    def whole_numbers(value: Any) -> list[int]:
        numbers = as_list(value)
        if not numbers:
            raise refusal(numbers)
        for number in numbers:
            if not is_whole(number) or not 1 <= number <= most or (even and number % 2):
                raise refusal(number)
        return sorted(set(numbers))

    return whole_numbers


def multiplicity(value: Any) -> Any:
    """Check the number M of reference particles that are drawn from each event."""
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
    """Check the radius r0 of the points at which the generating function is evaluated."""
    if value in ("auto", "paper"):
        return value
    numbers = list(value.values()) if isinstance(value, dict) else [value]
    if not numbers or not all(is_number(number) and number > 0 for number in numbers):
        raise ValueError(
            f'expected "auto", "paper", a positive number or one per harmonic, got {value!r}.'
        )
    if isinstance(value, dict):
        return {key: float(number) for key, number in value.items()}
    return float(value)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2


def gap(value: Any) -> Any:
    """Check a gap: a width around zero, or the two ranges of y or η on either side of it."""
    if is_number(value) and value >= 0:
        return float(value)
    if not _is_pair(value) or not all(map(_is_pair, value)):
        raise ValueError(
            "expected a width of 0 or more, or two ranges of y as [[-1, -0.4], [0.4, 1]], got "
            f"{value!r}."
        )
    lower, upper = sorted(map(edges, value))
    if lower[1] > upper[0]:
        raise ValueError(f"the ranges {lower} and {upper} overlap.")
    return [lower, upper]


def _is_list_of_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(map(is_number, value))


def momentum_conservation(value: Any) -> Any:
    """Check true or false, or what true was settled to: ⟨w pT⟩/⟨pT²⟩ as (class, side)."""
    if isinstance(value, bool):
        return value
    if isinstance(value, list) and all(map(_is_list_of_numbers, value)):
        return [list(map(float, of_class)) for of_class in value]
    raise ValueError(f"expected true or false, or a list of numbers for each class, got {value!r}.")


def formula(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f'expected a formula in quotes, as "SC(2, 3)", got {value!r}.')
    parse(value, formula=True)
    return with_names(value.strip(), in_formula=True)


def label(value: Any) -> str:
    """Check a label. It may be any text that can be printed."""
    if not isinstance(value, str) or not 0 < len(value) <= limits.LABEL_LENGTH:
        raise ValueError(
            f"expected a text of 1 to {limits.LABEL_LENGTH} characters in quotes, got "
            f"{value!r:.80}."
        )
    if any(unicodedata.category(sign) in ("Cc", "Cs") for sign in value):
        raise ValueError(
            f"{value!r:.80} holds a control character. For mathematics, use single quotes, in "
            "which a backslash stays one."
        )
    return value


Formula = Annotated[str, PlainValidator(formula)]
Label = Annotated[str, BeforeValidator(label)]
Expression = Annotated[str, PlainValidator(expression)]
Mass = Annotated[str, PlainValidator(mass)]
Expressions = Annotated[list[Expression], BeforeValidator(as_list)]
Texts = Annotated[list[str], BeforeValidator(as_list)]
Edges = Annotated[list[float], BeforeValidator(edges)]
Harmonics = Annotated[list[int], BeforeValidator(_whole_numbers(limits.HARMONIC))]
Multiples = Annotated[list[int], BeforeValidator(_whole_numbers(limits.MULTIPLE))]
Orders = Annotated[list[int], BeforeValidator(_whole_numbers(limits.ORDER, even=True))]
