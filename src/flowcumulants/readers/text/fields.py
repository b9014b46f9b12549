"""The compiled loop that splits text into lines and fields, and reads the numbers.

`text` is an array of bytes that ends with a newline, so looking ahead stays within it. An index is
made unsigned where that spares Numba its test for negative ones.
"""

import math
from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array

_NEWLINE = ord("\n")
_RETURN = ord("\r")
_SPACE = ord(" ")  # everything up to this is white space
_HASH = ord("#")
_PLUS = ord("+")
_MINUS = ord("-")
_POINT = ord(".")
_ZERO = ord("0")
_D = ord("d")
_E = ord("e")
_LOWER_CASE_BIT = 32
_POWERS_OF_TEN = 10.0 ** np.arange(309)
_FULL_MANTISSA = 10**17  # with one more digit, it could overflow an integer
_LARGEST_EXPONENT = 9999


@helper
def _digit(text: Array, i: int) -> Any:
    """Return the digit at i, or a number above 9 for anything else."""
    return np.uint8(text[np.uint64(i)] - _ZERO)


@helper
def _is_sign(character: Any) -> Any:
    return (character == _PLUS) | (character == _MINUS)


@helper
def _has_bare_exponent(text: Array, i: int) -> Any:
    """Look behind a sign: Fortran drops the E before an exponent of three digits, in 0.123-105."""
    has_digits = _digit(text, i + 1) <= 9 and _digit(text, i + 2) <= 9 and _digit(text, i + 3) <= 9
    return has_digits and (text[i + 4] <= _SPACE or _is_sign(text[i + 4]))


@helper
def _mantissa(text: Array, i: int) -> Any:
    """Read digits with or without a point, as mantissa × 10^exponent.

    Returns:
        The mantissa, the exponent, whether there is a point, and where the digits end.
    """
    mantissa = 0
    exponent = 0
    while _digit(text, i) <= 9:
        if mantissa < _FULL_MANTISSA:
            mantissa = 10 * mantissa + _digit(text, i)
        else:
            exponent += 1
        i += 1
    has_point = text[i] == _POINT
    if has_point:
        i += 1
        while _digit(text, i) <= 9:
            if mantissa < _FULL_MANTISSA:
                mantissa = 10 * mantissa + _digit(text, i)
                exponent -= 1
            i += 1
    return mantissa, exponent, has_point, i


@helper
def _exponent(text: Array, i: int) -> Any:
    """Read a signed exponent. Return it, whether it has any digit, and where it ends."""
    sign = -1 if text[i] == _MINUS else 1
    i += _is_sign(text[i])
    has_digits = _digit(text, i) <= 9
    power = 0
    while _digit(text, i) <= 9:
        power = min(10 * power + _digit(text, i), _LARGEST_EXPONENT)
        i += 1
    return sign * power, has_digits, i


@helper
def _scaled(mantissa: int, exponent: int) -> Any:
    """Compute mantissa × 10^exponent. It divides, since no negative power of ten is exact."""
    if exponent < 0:
        return mantissa / _POWERS_OF_TEN[-exponent] if -exponent < len(_POWERS_OF_TEN) else 0.0
    return mantissa * _POWERS_OF_TEN[exponent] if exponent < len(_POWERS_OF_TEN) else math.inf


@helper
def _number(text: Array, start: int) -> Any:
    """Return the field at `start`, or NaN for a word; and where it ends.

    It is exact for up to 15 digits. A minus sign after a number starts another, as where
    Fortran's columns touch.
    """
    first_digit = start + _is_sign(text[start])
    mantissa, exponent, has_point, i = _mantissa(text, first_digit)
    is_number = i - first_digit > has_point  # a point alone is none
    if is_number:
        letter = text[i] | _LOWER_CASE_BIT
        has_letter = (letter == _E) | (letter == _D)
        if has_letter or (has_point and _is_sign(text[i]) and _has_bare_exponent(text, i)):
            power, is_number, i = _exponent(text, i + has_letter)
            exponent += power
    if is_number and (text[i] <= _SPACE or text[i] == _MINUS):
        value = _scaled(mantissa, exponent)
        return -value if text[start] == _MINUS else value, i
    i = start + 1
    while text[i] > _SPACE and text[start] != _HASH:  # "#" is a field of its own
        i += 1
    return math.nan, i


@kernel
def split(text: Array, values: Array, first_fields: Array, first_bytes: Array) -> int:
    """Fill the three arrays. Return the number of lines that are not blank, or -1 if too many.

    Args:
        text: (byte,), ending with a newline.
        values: (field,): each field as a number.
        first_fields: (line + 1,): line k has the fields first_fields[k] to first_fields[k + 1].
        first_bytes: (line + 1,): where each line's first field starts.
    """
    i = 0
    lines = 0
    fields = 0
    is_new_line = True
    while i < len(text):
        character = text[np.uint64(i)]
        if character <= _SPACE:
            is_new_line |= (character == _NEWLINE) | (character == _RETURN)
            i += 1
            continue
        if fields == len(values) or lines + 1 == len(first_bytes):
            return -1
        if is_new_line:
            first_fields[lines] = fields
            first_bytes[lines] = i
            lines += 1
            is_new_line = False
        value, i = _number(text, i)
        values[np.uint64(fields)] = value
        fields += 1
    first_fields[lines] = fields
    first_bytes[lines] = len(text)
    return lines
