"""What a tagger is told once, and keeps with its state."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal, Self, TypedDict

from quaketree.schemas.errors import ParameterError, StateError

from .checks import whole_number
from .cluster import Request
from .parameters import FALLBACK_ETA0, Distance, Parameters
from .selection import Selection

DEFAULT_H_WINDOW = 500
DEFAULT_H_MIN_EVENTS = 50
DEFAULT_MAX_FUTURE = "1d"
DEFAULT_BATCH_SIZE = 5000

#: The least and the greatest value of each option of rolling h.
_H_LIMITS = {"h_window": (1, 1_000_000), "h_min_events": (5, math.inf)}


class TaggerOptions(TypedDict, total=False):
    """The fields of `Parameters` and `Selection`, and those of rolling h."""

    d: float
    b: float
    q: float
    r0: float | None
    t0: str | timedelta | None
    eta0: float
    min_distance: float
    distance: Distance

    start: str | date | None
    end: str | date | None
    min_magnitude: float | None
    max_depth: float | None
    bbox: str | Sequence[float] | None
    all_types: bool

    h_window: int
    h_min_events: int


@dataclass(frozen=True, kw_only=True)
class TaggerSettings:
    """All that a tagger's messages depend on, apart from the events."""

    parameters: Parameters
    selection: Selection
    log10_eta0: float
    eta0_source: Literal["given", "fitted", "fallback"]
    #: Rolling h is taken over this many values.
    h_window: int = DEFAULT_H_WINDOW
    #: A cluster has an h of its own from this size up.
    h_min_events: int = DEFAULT_H_MIN_EVENTS

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """The settings of a tagger with no history."""
        request = Request.from_options({"eta0": FALLBACK_ETA0, **options}, TaggerOptions)
        if request.parameters.eta0 == "auto":
            raise ParameterError(
                "eta0 cannot be fitted to events that have not come yet. Give a value such as "
                "1e-5, or start from a cluster result with --history"
            )
        return cls(
            parameters=request.parameters,
            selection=request.selection,
            log10_eta0=math.log10(request.parameters.eta0),
            eta0_source="given" if "eta0" in options else "fallback",
            **_checked_h(options),
        )

    @classmethod
    def after(cls, summary: Mapping[str, Any], options: Mapping[str, Any]) -> Self:
        """The settings of a tagger that carries on from a `cluster` result.

        The result's end is where the stream begins, so that alone of its limits is dropped.
        """
        return cls(
            parameters=Parameters(**summary["parameters"]),
            selection=Selection(**summary["selection"] | {"end": options.get("end")}),
            log10_eta0=float(summary["log10_eta0"]),
            eta0_source=summary["eta0_source"],
            **_checked_h(options),
        )

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        """The reverse of `dataclasses.asdict`."""
        parameters, selection = Parameters(**fields["parameters"]), Selection(**fields["selection"])
        return cls(**{**fields, "parameters": parameters, "selection": selection})

    def require(self, options: Mapping[str, Any], owner: str, remedy: str) -> None:
        """Refuse options that differ from these settings, which are those of `owner`."""
        request = Request.from_options(options, TaggerOptions)
        asked = _flat(request.parameters, request.selection) | _checked_h(options)
        held = _flat(self.parameters, self.selection) | vars(self)
        if (eta0 := request.parameters.eta0) != "auto":
            is_same = math.log10(eta0) == self.log10_eta0 or eta0 == 10**self.log10_eta0
            fitted = 10**self.log10_eta0 if held["eta0"] == "auto" else held["eta0"]
            held["eta0"] = eta0 if is_same else fitted
        differences = [
            f"{name} = {_shown(held[name])}, not {_shown(asked[name])}"
            for name in options
            if asked[name] != held[name]
        ]
        if differences:
            raise StateError(
                f"{owner} was made with {'; '.join(differences)}. "
                f"Leave out what differs, or {remedy}"
            )


def _checked_h(options: Mapping[str, Any]) -> dict[str, int]:
    checked = {}
    for name, (least, greatest) in _H_LIMITS.items():
        if name in options:
            checked[name] = whole_number(options[name], name, at_least=least)
            if checked[name] > greatest:
                raise ParameterError(f"{name} must be at most {greatest}; got {checked[name]}")
    return checked


def _flat(parameters: Parameters, selection: Selection) -> dict[str, Any]:
    return dataclasses.asdict(parameters) | dataclasses.asdict(selection)


def _shown(value: object) -> object:
    return "no limit" if value is None else value
