"""The parameters of the nearest-neighbour method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Literal

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import YEAR_US, format_duration, parse_duration

from .checks import finite_number, positive_number

Distance = Literal["epicentral", "hypocentral"]

#: The threshold of Zaliapin et al. (2008), used where none can be fitted.
FALLBACK_ETA0 = 1e-5

_UNLIMITED = ("inf", "infinity", "none", "unlimited")
# Far beyond any use, and small enough that no sum of times or logarithms can overflow.
_LARGEST_EXPONENT = 1000.0
_LONGEST_T0_US = 100_000 * YEAR_US


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """How η = t · r^d · 10^(−b·m) is measured and cut. Checked and normalised when made.

    Every field ends as a JSON value, so `Parameters(**summary["parameters"])` restores a run's.

    >>> Parameters(t0="48h", r0=float("inf")) == Parameters(t0="2d")
    True
    """

    #: Fractal dimension of the epicentres.
    d: float = 1.6
    #: Gutenberg-Richter b-value, the weight of the parent's magnitude.
    b: float = 1.0
    #: Share of the magnitude term that goes to the rescaled time T.
    q: float = 0.5
    #: Greatest distance to a parent in km, or None for no limit.
    r0: float | None = None
    #: Greatest delay after a parent, such as "30d", or None for no limit.
    t0: str | timedelta | None = None
    #: A link is strong when η ≤ eta0. "auto" fits the threshold to the catalog.
    eta0: float | Literal["auto"] = "auto"
    #: Shorter distances count as this many km in η.
    min_distance: float = 0.01
    distance: Distance = "epicentral"

    def __post_init__(self) -> None:
        if self.distance not in ("epicentral", "hypocentral"):
            raise ParameterError(
                f"distance must be epicentral or hypocentral; got {self.distance!r}"
            )
        checked = {
            "d": _checked_exponent(self.d, "d"),
            "b": _checked_exponent(self.b, "b"),
            "q": finite_number(self.q, "q", at_least=0, at_most=1),
            "r0": None if _is_unlimited(self.r0) else positive_number(self.r0, "r0 (km)"),
            "t0": None if _is_unlimited(self.t0) else _checked_t0(self.t0),
            "eta0": _checked_eta0(self.eta0),
            "min_distance": finite_number(
                self.min_distance, "min_distance (km)", at_least=1e-9, at_most=1e5
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def r0_km(self) -> float:
        """r₀, infinite when there is no limit."""
        return math.inf if self.r0 is None else self.r0

    @property
    def t0_us(self) -> int:
        """t₀ in microseconds, longer than any catalog when there is no limit."""
        return _LONGEST_T0_US if self.t0 is None else parse_duration(self.t0, "t0")


@dataclass(frozen=True, kw_only=True)
class AutoParameters(Parameters):
    """Parameters of which some are still to be estimated. Until then those hold their defaults."""

    auto: frozenset[str]

    def with_estimates(self, numbers: Mapping[str, float]) -> Parameters:
        given = {field.name: getattr(self, field.name) for field in fields(Parameters)}
        return Parameters(**{**given, **numbers})


def is_auto(value: object) -> bool:
    return str(value).strip().lower() == "auto"


def _checked_exponent(value: object, name: str) -> float:
    # A batch job takes auto out beforehand (see `Request.from_options`), so this is a tagger's.
    if is_auto(value):
        raise ParameterError(
            f"{name} cannot be estimated from events that have not come yet. Give a number, or run "
            f"`quaketree cluster --{name} auto` and start from its result with --history alone"
        )
    return finite_number(value, name, at_least=0, at_most=_LARGEST_EXPONENT)


def _is_unlimited(value: object) -> bool:
    return str(value).strip().lower() in _UNLIMITED


def _checked_t0(value: object) -> str:
    t0_us = parse_duration(value, "t0")
    if not 0 < t0_us <= _LONGEST_T0_US:
        raise ParameterError(f"t0 must lie between 1us and 100000y; got {value!r}")
    return format_duration(t0_us)


def _checked_eta0(value: object) -> float | str:
    if is_auto(value):
        return "auto"
    try:
        eta0 = finite_number(value, "eta0")
    except ParameterError:
        raise ParameterError(f"eta0 must be auto or a number such as 1e-5; got {value!r}") from None
    if eta0 < 0:
        meant = f"1e{eta0:.0f}" if eta0.is_integer() else f"{10**eta0:.4g}"
        raise ParameterError(
            f"eta0 is the threshold itself, not its logarithm: for log10 eta0 = {eta0:g}, "
            f"give {meant}"
        )
    return positive_number(eta0, "eta0")
