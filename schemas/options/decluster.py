"""The options of `decluster`."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

from quaketree.schemas.errors import ParameterError

from .checks import finite_number, whole_number
from .cluster import ClusterOptions, Request
from .parameters import is_auto

Method = Literal["mainshock", "first", "stochastic"]
METHODS: tuple[Method, ...] = get_args(Method)

#: The columns that follow an event's own in the table of scores.
SCORE_NAMES = ("log10_eta", "log10_kappa", "background_probability", "background")

#: With b = 0, events of greater η give the reshuffled catalogs their places.
STOCHASTIC_ETA0 = 0.1
_MOST_RESHUFFLES = 10_000


class DeclusterOptions(ClusterOptions, total=False):
    """Also the method, and the fields of `Thinning`."""

    method: Method
    seed: int
    reshuffles: int
    alpha0: float


@dataclass(frozen=True, kw_only=True)
class Thinning:
    """The parameters of the stochastic method. Checked and normalised when made."""

    #: Decides the reshuffled times, and which events are kept.
    seed: int = 0
    #: The number of reshuffled catalogs, M.
    reshuffles: int = 16
    #: Added to log₁₀ of every event's chance of being kept.
    alpha0: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "seed": whole_number(self.seed, "seed", at_least=0),
            "reshuffles": whole_number(self.reshuffles, "reshuffles", at_least=1),
            "alpha0": finite_number(self.alpha0, "alpha0"),
        }
        finite_number(checked["reshuffles"], "reshuffles", at_most=_MOST_RESHUFFLES)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class DeclusterRequest(NamedTuple):
    catalog: Request
    method: Method
    #: None unless the method is stochastic.
    thinning: Thinning | None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "DeclusterRequest":
        method = options.get("method", METHODS[0])
        if method not in METHODS:
            raise ParameterError(f"method must be one of {', '.join(METHODS)}; got {method!r}")
        defaults = {"b": 0, "eta0": STOCHASTIC_ETA0} if method == "stochastic" else {}
        request = Request.from_options({**defaults, **options}, DeclusterOptions)
        for name in set(request.reading.carry) & set(SCORE_NAMES):
            raise ParameterError(
                f"carry cannot take {name!r}: results have a column of that name. "
                "Rename it in the catalog"
            )
        names = [field.name for field in dataclasses.fields(Thinning) if field.name in options]
        if method != "stochastic":
            if names:
                raise ParameterError(
                    f"{names[0]} applies only to the stochastic method, not to {method}. "
                    "Leave it out, or give method stochastic"
                )
            return cls(request, method, None)
        if is_auto(options.get("b")) or request.parameters.b:
            raise ParameterError(
                "the stochastic method has b = 0, so that it keeps events regardless of their "
                "magnitudes. Leave out b, or give method mainshock or first"
            )
        if request.parameters.eta0 == "auto":
            raise ParameterError(
                "the stochastic method does not fit eta0. Give a value, or leave it out for "
                f"{STOCHASTIC_ETA0}"
            )
        return cls(request, method, Thinning(**{name: options[name] for name in names}))
