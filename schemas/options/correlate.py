"""The options of `correlate`."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import DAY_US, parse_duration

from .checks import finite_number, positive_number, whole_number
from .cluster import CatalogOptions, Request
from .parameters import Distance, Parameters

CONTROLS = ("reshuffled", "uniform")

_MOST_EDGES, _MOST_BANDS = 300, 8
_LONGEST_DAYS, _FARTHEST_KM = 1e7, 1e6

#: Numbers, or text with commas between them.
Numbers = str | Iterable[float]
#: The same, in days unless an item has a unit, as in "24min,3000".
Days = str | Iterable[float | str | timedelta]
Range = tuple[float, float]


class CorrelationOptions(CatalogOptions, total=False):
    """Also the fields of `CorrelationParameters`."""

    r_edges: Numbers | None
    tau_edges: Days | None
    r0: float | None
    t0: str | timedelta | None
    distance: Distance
    r_fit: Numbers | None
    tau_fit: Days | None
    boundary_fit: Days
    afterevent_fit: Days
    control: str | Sequence[str]
    reference_magnitudes: Numbers | None
    thin: float | None
    thin_references: float | None
    sample: int | None
    seed: int


@dataclass(frozen=True, kw_only=True)
class CorrelationParameters:
    """What is counted and fitted. `of` checks what a user gives, and leaves JSON values.

    >>> CorrelationParameters.from_options({"tau_edges": "10,12h"}).tau_edges
    [0.5, 10.0]
    """

    #: In km and days. By default, ten a decade.
    r_edges: list[float] | None = None
    tau_edges: list[float] | None = None
    #: Pairs beyond these limits are not looked at.
    r0: float | None = None
    t0: str | None = None
    distance: Distance = "epicentral"
    #: The ranges of the dimensions' fits, in km and days. By default, chosen from the counts.
    r_fit: Range | None = None
    tau_fit: Range | None = None
    #: The days over which the boundaries' power laws are fitted; by default, the paper's.
    boundary_fit: Range = (10.0, 1000.0)
    afterevent_fit: Range = (0.1, 100.0)
    #: Catalogs without space-time correlation to count as well, of `CONTROLS`.
    control: tuple[str, ...] = ()
    #: The limits of the bands in which the earlier event of a pair must lie. None is no limit.
    reference_magnitudes: list[float | None] | None = None
    #: The share of all events, and of the reference events, that is kept.
    thin: float | None = None
    thin_references: float | None = None
    #: Estimate the counts from this many reference events.
    sample: int | None = None
    seed: int = 0

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "CorrelationParameters":
        given = {name: value for name, value in options.items() if value is not None}
        checked = {
            name: check(given[name], name) for name, check in _CHECKS.items() if name in given
        }
        limits = Parameters(**{name: given[name] for name in given.keys() & _LIMITS})
        parameters = cls(**checked, **{name: getattr(limits, name) for name in _LIMITS})
        if (r_edges := parameters.r_edges) and r_edges[-1] > limits.r0_km:
            raise _beyond_limit("r_edges", f"{r_edges[-1]:g} km", "r0", f"{limits.r0:g} km")
        if (tau_edges := parameters.tau_edges) and round(tau_edges[-1] * DAY_US) > limits.t0_us:
            raise _beyond_limit("tau_edges", f"{tau_edges[-1]:g} days", "t0", f"{limits.t0}")
        return parameters

    @property
    def limits(self) -> Parameters:
        """r₀, t₀ and the distance, as clustering has them."""
        return Parameters(r0=self.r0, t0=self.t0, distance=self.distance)

    @property
    def band_limits(self) -> list[float]:
        """One more than there are bands."""
        limits = self.reference_magnitudes or [None, None]
        unlimited = [-math.inf] + [math.inf] * (len(limits) - 1)
        return [far if m is None else m for m, far in zip(limits, unlimited, strict=True)]

    @property
    def needs(self) -> frozenset[str]:
        """The optional columns without which an event cannot take part."""
        needed = {"depth": self.distance == "hypocentral", "magnitude": self.reference_magnitudes}
        return frozenset(name for name, is_needed in needed.items() if is_needed)

    def as_json(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self).items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}


class CorrelationRequest(NamedTuple):
    """Everything that a user can say about the job."""

    catalog: Request
    parameters: CorrelationParameters

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "CorrelationRequest":
        return cls(
            Request.from_options(options, CorrelationOptions),
            CorrelationParameters.from_options(options),
        )


def _beyond_limit(edges: str, edge: str, name: str, limit: str) -> ParameterError:
    return ParameterError(
        f"{edges} reach {edge}, but no pair beyond {name} = {limit} is counted. "
        f"Raise {name}, or drop those edges."
    )


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    return list(value) if isinstance(value, Iterable) else [value]


def _km(value: Any, name: str) -> float:
    name = f"each of {name} (km)"
    return finite_number(positive_number(value, name), name, at_most=_FARTHEST_KM)


def _days(value: Any, name: str) -> float:
    if isinstance(value, timedelta) or (isinstance(value, str) and value[-1:].isalpha()):
        value = parse_duration(value, f"each of {name}") / DAY_US
    name = f"each of {name} (days)"
    return finite_number(positive_number(value, name), name, at_most=_LONGEST_DAYS)


def _edges(value: Any, name: str) -> list[float]:
    unit = _km if name.startswith("r_") else _days
    edges = sorted({unit(item, name) for item in _items(value)})
    if not 0 < len(edges) <= _MOST_EDGES:
        raise ParameterError(f"{name} must hold 1 to {_MOST_EDGES} edges; got {len(edges)}")
    return edges


def checked_range(value: Any, name: str) -> Range:
    """The ends of a fit: in km if the name begins with r_, and otherwise in days."""
    unit = _km if name.startswith("r_") else _days
    ends = [unit(item, name) for item in _items(value)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ParameterError(f"{name} must be FROM,TO, rising, such as 3,30; got {value!r}")
    return ends[0], ends[1]


def _controls(value: Any, name: str) -> tuple[str, ...]:
    asked = {kind for item in _items(value) for kind in _items(str(item))}
    for kind in sorted(asked - set(CONTROLS)):
        raise ParameterError(f"{name} must be {' or '.join(CONTROLS)}; got {kind!r}")
    return tuple(kind for kind in CONTROLS if kind in asked)


def _band_limits(value: Any, name: str) -> list[float | None]:
    items = _items(value)
    open_ends = {0: ("", "None", "-inf"), len(items) - 1: ("", "None", "inf")}
    limits = [
        None if str(item) in open_ends.get(k, ()) else finite_number(item, f"each of {name}")
        for k, item in enumerate(items)
    ]
    finite = [limit for limit in limits if limit is not None]
    if not 2 <= len(limits) <= _MOST_BANDS + 1 or finite != sorted(set(finite)):
        raise ParameterError(
            f"{name} must be the rising limits of 1 to {_MOST_BANDS} bands, such as 6,6.5 or "
            f"5.5,6,6.5,inf; got {value!r}"
        )
    return limits


def _share(value: Any, name: str) -> float:
    name = f"{name} (the share that is kept)"
    return finite_number(positive_number(value, name), name, at_most=1)


_LIMITS = frozenset({"r0", "t0", "distance"})
_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "r_edges": _edges,
    "tau_edges": _edges,
    "r_fit": checked_range,
    "tau_fit": checked_range,
    "boundary_fit": checked_range,
    "afterevent_fit": checked_range,
    "control": _controls,
    "reference_magnitudes": _band_limits,
    "thin": _share,
    "thin_references": _share,
    "sample": lambda value, name: whole_number(value, name, at_least=2),
    "seed": lambda value, name: whole_number(value, name, at_least=0),
}
