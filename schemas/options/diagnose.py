"""The options of `diagnose`."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple, TypedDict

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.units import DAY_US, duration_in, format_time, parse_time

from .checks import finite_number, whole_number

#: Kilometres in each unit that a column of errors may have.
ERROR_UNITS = {"km": 1.0, "m": 0.001}
#: Beyond this, an error says nothing about where on Earth an event was.
LARGEST_ERROR_KM = 10_000.0
_MOST_RESAMPLES = 100_000

Dates = str | date | Sequence[str | date]
Window = str | Sequence[float | str | timedelta]


class DiagnosisOptions(TypedDict, total=False):
    name: str | Sequence[str]
    split_at: Dates
    decay_window: Window
    resamples: int
    seed: int
    location_error: float | None
    error_column: str | None
    error_unit: str
    trials: int
    completeness: float | None
    mainshock_magnitude: float | None
    threads: int | None


@dataclass(frozen=True, kw_only=True)
class DiagnosisParameters:
    """Checked and normalised when made.

    >>> given = DiagnosisParameters(split_at=["1999", "1992"], decay_window="6h,10")
    >>> given.split_at, given.decay_window
    (['1992-01-01T00:00:00Z', '1999-01-01T00:00:00Z'], [0.25, 10.0])
    """

    #: Moments that start a new period. Kept in order, as ISO 8601 text in UTC.
    split_at: Dates = ()
    #: The shortest and longest delays that the decay exponent is fitted to. Kept in days.
    decay_window: Window = (0.05, 5.0)
    resamples: int = 1000
    seed: int = 0
    #: Standard deviation in km, east and north, of the error to add to epicentres.
    location_error: float | None = None
    #: A carried column that gives it for each event.
    error_column: str | None = None
    error_unit: str = "km"
    #: Times that the epicentres are perturbed and clustered anew.
    trials: int = 20
    #: The magnitude of completeness. By default, estimated for each run.
    completeness: float | None = None
    #: The least magnitude of a large mainshock. By default, 2.5 above the completeness.
    mainshock_magnitude: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "split_at": [format_time(time_us) for time_us in self.splits_us],
            "decay_window": list(self.decay_days),
            "resamples": whole_number(self.resamples, "resamples", at_least=100),
            "seed": whole_number(self.seed, "seed", at_least=0),
            "trials": whole_number(self.trials, "trials", at_least=1),
        }
        finite_number(checked["resamples"], "resamples", at_most=_MOST_RESAMPLES)
        if self.location_error is not None:
            checked["location_error"] = finite_number(
                self.location_error, "location_error (km)", at_least=0, at_most=LARGEST_ERROR_KM
            )
        for name in ("completeness", "mainshock_magnitude"):
            if (value := getattr(self, name)) is not None:
                checked[name] = finite_number(value, name, at_least=-20, at_most=20)
        if self.error_unit not in ERROR_UNITS:
            raise ParameterError(f"error_unit must be km or m; got {self.error_unit!r}")
        if self.error_unit != "km" and self.error_column is None:
            raise ParameterError(
                "error_unit is the unit of error_column: give that too. location_error is in km"
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def splits_us(self) -> list[int]:
        given = self.split_at
        dates = [given] if isinstance(given, str | date | int) else given
        return sorted({parse_time(moment, "split_at") for moment in dates})

    @property
    def decay_days(self) -> tuple[float, float]:
        given = self.decay_window
        try:
            first, last = map(_days, given.split(",") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            raise ParameterError(
                "decay_window must be two positive delays, in days or with units, "
                f"such as 0.05,5 or 1h,30d; got {given!r}"
            ) from None
        if first >= last:
            raise ParameterError(
                f"decay_window must run from short to long; got {first:g} to {last:g} days"
            )
        return first, last

    @property
    def perturbs(self) -> bool:
        return self.location_error is not None or self.error_column is not None


def _days(value: object) -> float:
    return duration_in(DAY_US, value, "decay_window")


class DiagnosisRequest(NamedTuple):
    parameters: DiagnosisParameters
    #: One for each result, or none.
    names: list[str]
    threads: int | None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "DiagnosisRequest":
        known = DiagnosisOptions.__annotations__
        for name in options.keys() - known.keys():
            likely = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {likely[0]!r}?" if likely else ""
            raise TypeError(f"unexpected option {name!r}{hint}")
        given = {name: value for name, value in options.items() if value is not None}
        names, threads = given.pop("name", []), given.pop("threads", None)
        parameters = DiagnosisParameters(**given)
        if "trials" in given and not parameters.perturbs:
            raise ParameterError(
                "trials counts perturbations of the epicentres: give location_error or error_column"
            )
        return cls(
            parameters,
            [names] if isinstance(names, str) else [str(name) for name in names],
            None if threads is None else whole_number(threads, "threads", at_least=1),
        )
