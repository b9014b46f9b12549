"""The compiled loop that splits text into lines and fields, and reads the numbers."""

import math
from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array

_NEWLINE, _RETURN, _SPACE, _HASH, _PLUS, _MINUS, _POINT, _ZERO = b"\n\r #+-.0"
_D, _E = b"de"
_LOWER_CASE = 32
_POWERS = 10.0 ** np.arange(309)
_MOST_DIGITS = 18  # that an integer holds


@helper
def _digit(text: Array, i: int) -> Any:
    """Above 9 for anything else."""
    return np.uint8(text[np.uint64(i)] - _ZERO)


@helper
def _is_sign(character: Any) -> Any:
    return (character == _PLUS) | (character == _MINUS)


@helper
def _has_bare_exponent(text: Array, i: int) -> Any:
    """Fortran drops the E before an exponent of three digits, as in 0.123-105."""
    has_digits = _digit(text, i + 1) <= 9 and _digit(text, i + 2) <= 9 and _digit(text, i + 3) <= 9
    return has_digits and (text[i + 4] <= _SPACE or _is_sign(text[i + 4]))


@helper
def _number(text: Array, i: int) -> Any:
    """The field that starts at i, or NaN for a word; and where it ends.

    It is exact for up to 15 digits. A sign after a number starts another, as where Fortran's columns touch.
    """
    is_negative, start = text[i] == _MINUS, i
    i += _is_sign(text[i])
    mantissa, first, exponent, has_point = 0, i, 0, False
    while _digit(text, i) <= 9:
        if mantissa < 10 ** (_MOST_DIGITS - 1):
            mantissa = 10 * mantissa + _digit(text, i)
        else:
            exponent += 1
        i += 1
    if text[i] == _POINT:
        i, has_point = i + 1, True
        while _digit(text, i) <= 9:
            if mantissa < 10 ** (_MOST_DIGITS - 1):
                mantissa, exponent = 10 * mantissa + _digit(text, i), exponent - 1
            i += 1
    is_number = i - first > has_point
    has_letter = (text[i] | _LOWER_CASE) == _E or (text[i] | _LOWER_CASE) == _D
    if is_number and (
        has_letter or (has_point and _is_sign(text[i]) and _has_bare_exponent(text, i))
    ):
        i += has_letter
        direction, power = -1 if text[i] == _MINUS else 1, 0
        i += _is_sign(text[i])
        is_number = _digit(text, i) <= 9
        while _digit(text, i) <= 9:
            power, i = min(10 * power + _digit(text, i), 9999), i + 1
        exponent += direction * power
    if not is_number or not (text[i] <= _SPACE or text[i] == _MINUS):
        i = start + 1
        while text[i] > _SPACE and text[start] != _HASH:
            i += 1
        return math.nan, i
    if exponent < 0:
        value = mantissa / _POWERS[-exponent] if exponent > -len(_POWERS) else 0.0
    else:
        value = mantissa * _POWERS[exponent] if exponent < len(_POWERS) else math.inf
    return -value if is_negative else value, i


@kernel
def split(text: Array, values: Array, first_fields: Array, first_bytes: Array) -> int:
    """Fill the arrays, and return the number of lines that are not blank. The text must end with a newline.

    Line k has the fields from first_fields[k] to first_fields[k + 1].
    """
    i = lines = fields = 0
    is_new_line = True
    while i < len(text):
        character = text[np.uint64(i)]
        if character <= _SPACE:
            is_new_line |= (character == _NEWLINE) | (character == _RETURN)
            i += 1
            continue
        if is_new_line:
            first_fields[lines], first_bytes[lines] = fields, i
            lines, is_new_line = lines + 1, False
        values[np.uint64(fields)], i = _number(text, i)
        fields += 1
    first_fields[lines], first_bytes[lines] = fields, len(text)
    return lines
