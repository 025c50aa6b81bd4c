"""Checks of options' values, with messages that name the option."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import parse_duration

from .base import Check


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


def whole_number(value: Any, name: str, *, at_least: int, at_most: float = math.inf) -> int:
    """`value` as an integer within the limits."""
    try:
        number = operator.index(value)
    except TypeError:
        raise ParameterError(f"{name} must be a whole number; got {value!r}") from None
    if number < at_least:
        raise ParameterError(f"{name} must be at least {at_least}; got {number}")
    if number > at_most:
        raise ParameterError(f"{name} must be at most {at_most}; got {number}")
    return number


def number_between(at_least: float, at_most: float) -> Check:
    return partial(finite_number, at_least=at_least, at_most=at_most)


def integer_from(at_least: int, at_most: float = math.inf) -> Check:
    return partial(whole_number, at_least=at_least, at_most=at_most)


def one_of(choices: Sequence[str], spellings: Mapping[str, str] | None = None) -> Check:
    """A check of a word, in any case. `spellings` maps other words to the choices."""

    def check(value: object, name: str) -> str:
        word = str(value).strip().lower()
        if (word := (spellings or {}).get(word, word)) not in choices:
            listed = " or ".join(choices) if len(choices) == 2 else f"one of {', '.join(choices)}"
            raise ParameterError(f"{name} must be {listed}; got {value!r}")
        return word

    return check


def duration_range(value: Any, name: str, unit_us: int, described: str) -> tuple[float, float]:
    """Two positive durations, as counts of the unit in which plain numbers are taken to be."""
    try:
        ends = value.split(",") if isinstance(value, str) else value
        first, last = (_in_unit(unit_us, end, name) for end in ends)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be two positive {described}; got {value!r}") from None
    return first, last


def _in_unit(unit_us: int, value: object, name: str) -> float:
    try:
        return positive_number(value, name)
    except ParameterError:
        return positive_number(parse_duration(value, name) / unit_us, name)
