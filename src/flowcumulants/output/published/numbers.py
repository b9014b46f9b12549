"""Numbers and ranges, as tables spell them."""

import math
import re
from typing import Any

from ...errors import FlowError

UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{UNSIGNED}|\.?inf(?:inity)?)", re.IGNORECASE)
_RANGE = re.compile(
    rf"[(\[]?\s*(-?{UNSIGNED})\s*%?\s*(--|-|–|—|to)\s*(-?{UNSIGNED})\s*(?:[^\d\s.,]\D*)?",
    re.IGNORECASE,
)
_UNDEFINED = {"", "-", "--", "---", "–", "—", "na", "n/a", "#n/a", "null", "none"}
_UNDEFINED |= {"nan", "-nan", ".nan"}


def cleaned(cell: Any) -> str:
    """Give a cell as text, with a plain minus sign and no space around it."""
    return str(cell).replace("\u2212", "-").strip()


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(cleaned(cell)))


def is_undefined(cell: Any) -> bool:
    return cleaned(cell).lower() in _UNDEFINED


def number(cell: Any) -> float:
    """Read a number. A mark for none, such as "-", gives NaN. Anything else is refused."""
    if is_undefined(cell):
        return math.nan
    if not is_number(cell):
        raise FlowError(f"{cleaned(cell)[:40]!r} is not a number")
    return float(cleaned(cell).lower().replace(".inf", "inf"))


def size_of_error(cell: Any, value: float) -> float:
    """Read an error, which may be a percentage of the value. One that is not given is 0."""
    text = cleaned(cell).removeprefix("±")
    size = number(text.removesuffix("%"))
    if text.endswith("%"):
        size *= value / 100
    return 0.0 if math.isnan(size) else abs(size)


def number_range(text: str) -> tuple[float, float] | None:
    """Read a range such as "10-20" or "10 TO 20%". Returns None for any other text."""
    plain = re.sub(r"[$\\]", "", cleaned(text))
    match = None if is_number(plain) else _RANGE.fullmatch(plain)
    if not match:
        return None
    low = float(match[1])
    high = float(match[3])
    if match[2] == "--" and low < -high:  # "-2--1", and not LaTeX's dash as in "10--20"
        high = -high
    return low, high
