"""A text file of whole numbers, as people keep their lists of runs."""

import re

import numpy as np

from ..config.file import read_text
from ..core import limits
from ..core.hints import Array
from ..errors import FlowError

_COMMENT = re.compile(r"/\*.*?\*/|(?:#|//)[^\n]*", re.DOTALL)
_WORD = re.compile(r"""[^\s,;\[\]{}()"']+""")
_WHOLE_NUMBER = re.compile(r"([-+]?[0-9]{1,18})(?:\.0+)?")


def read_numbers(path: str) -> Array:
    """Read the distinct numbers, in rising order. Any other word is refused, with its line."""
    text = read_text(path, limits.TABLE_BYTES)
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    numbers = []
    for line_number, line in enumerate(text.split("\n"), 1):
        for word in _WORD.findall(line):
            match = _WHOLE_NUMBER.fullmatch(word)
            if not match:
                raise FlowError(
                    f"{path}, line {line_number}: {word[:40]!r} is no whole number. List the "
                    "numbers one by one, and put # before any other words."
                )
            numbers.append(int(match[1]))
    return np.unique(np.array(numbers, np.int64))
