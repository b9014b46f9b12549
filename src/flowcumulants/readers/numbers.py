"""A text file of whole numbers, as people keep their lists of runs."""

import re

import numpy as np

from ..config.file import read_text
from ..core import limits
from ..core.hints import Array
from ..errors import FlowError

_COMMENT = re.compile(r"/\*.*?\*/|(?:#|//)[^\n]*", re.DOTALL)
_WORD = re.compile(r"""[^\s,;\[\]{}()"']+""")
_IN_THOUSANDS = re.compile(r"(?<![\d,])(\d{1,2}(,\d{3})+|\d{3}(,\d{3})*,0\d\d(,\d{3})*)(?!,?\d)")
_WHOLE_NUMBER = re.compile(r"([-+]?[0-9]{1,18})(?:\.0+)?")


def read_numbers(path: str) -> Array:
    """Read the distinct numbers, in rising order. Any other word is refused, with its line."""
    text = read_text(path, limits.TABLE_BYTES)
    if not text.strip():
        raise FlowError(f"{path} is empty. If that is meant, write a comment into it.")
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    numbers = []
    for line_number, line in enumerate(text.split("\n"), 1):
        if grouped := _IN_THOUSANDS.search(line):
            raise FlowError(
                f"{path}, line {line_number}: {grouped[1]!r} may be one number with its thousands "
                "marked. Write it without them; or if it is several, put a blank after each comma."
            )
        for word in _WORD.findall(line):
            match = _WHOLE_NUMBER.fullmatch(word)
            if not match:
                raise FlowError(
                    f"{path}, line {line_number}: {word[:40]!r} is no whole number. List the "
                    "numbers one by one, and put # before any other words."
                )
            numbers.append(int(match[1]))
    return np.unique(np.array(numbers, np.int64))
