"""Checks of numeric options, with messages that name the option."""

import math
import operator
from typing import Any

from quaketree.schemas.errors import ParameterError


def finite_number(
    value: Any, name: str, *, at_least: float = -math.inf, at_most: float = math.inf
) -> float:
    """`value` as a finite float within the limits."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ParameterError(f"{name} must be a finite number; got {value!r}")
    if number < at_least:
        raise ParameterError(f"{name} must be at least {at_least:g}; got {number:g}")
    if number > at_most:
        raise ParameterError(f"{name} must be at most {at_most:g}; got {number:g}")
    return number


def positive_number(value: Any, name: str) -> float:
    """`value` as a finite float above zero."""
    number = finite_number(value, name)
    if number <= 0:
        raise ParameterError(f"{name} must be greater than 0; got {number:g}")
    return number


def whole_number(value: Any, name: str, *, at_least: int) -> int:
    """`value` as an integer of at least the given size."""
    try:
        number = operator.index(value)
    except TypeError:
        raise ParameterError(f"{name} must be a whole number; got {value!r}") from None
    if number < at_least:
        raise ParameterError(f"{name} must be at least {at_least}; got {number}")
    return number
