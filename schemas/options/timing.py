"""The options of `timing`."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import MINUTE_US, duration_in

from .checks import whole_number
from .cluster import CatalogOptions, Request

BoxRange = str | Sequence[float | str | timedelta]


class HOptions(CatalogOptions, total=False):
    h_window: int | None
    h_step: int | None
    min_cluster_size: int


class BoxOptions(CatalogOptions, total=False):
    box_range: BoxRange | None
    box_window: int | None
    box_step: int | None


class TimingOptions(HOptions, BoxOptions, total=False):
    """The options of both methods."""


@dataclass(frozen=True, kw_only=True)
class TimingParameters:
    """Checked and normalised when made.

    >>> TimingParameters(box_range="4,1d").box_range
    (4.0, 1440.0)
    """

    #: Events in a rolling window of h. By default, chosen from the size of the catalog.
    h_window: int | None = None
    #: Events from one such window to the next. By default, half a window.
    h_step: int | None = None
    #: The clusters of a `cluster` result are tested from this many events up.
    min_cluster_size: int = 100
    #: The shortest and longest boxes that D is fitted to. Kept in minutes.
    box_range: BoxRange | None = None
    #: As `h_window` and `h_step`, for D.
    box_window: int | None = None
    box_step: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("h_window", 2), ("h_step", 1), ("box_window", 2), ("box_step", 1)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(value, name, at_least=least))
        size = whole_number(self.min_cluster_size, "min_cluster_size", at_least=5)
        object.__setattr__(self, "min_cluster_size", size)
        if self.box_range is not None:
            object.__setattr__(self, "box_range", _checked_range(self.box_range))

    @property
    def fit_minutes(self) -> tuple[float, float] | None:
        return None if self.box_range is None else _checked_range(self.box_range)


def timing_request(
    options: Mapping[str, Any], allowed: type = TimingOptions
) -> tuple[Request, TimingParameters]:
    request = Request.from_options(options, allowed)
    if "h" in request.reading.carry:
        raise ParameterError(
            "carry cannot take 'h': results have a column of that name. Rename it in the catalog"
        )
    names = {field.name for field in dataclasses.fields(TimingParameters)}
    return request, TimingParameters(**{name: options[name] for name in names & options.keys()})


def _checked_range(value: Any) -> tuple[float, float]:
    try:
        low, high = map(_minutes, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise ParameterError(
            "box_range must be two positive lengths, in minutes or with units, "
            f"such as 1,8192 or 1h,30d; got {value!r}"
        ) from None
    if sum(low <= 2**k <= high for k in range(64)) < 2:
        raise ParameterError(
            "box_range must run from short to long and hold at least two of the box lengths "
            f"1, 2, 4, 8, ... minutes; got {low:g} to {high:g} minutes"
        )
    return low, high


def _minutes(value: object) -> float:
    return duration_in(MINUTE_US, value, "box_range")
