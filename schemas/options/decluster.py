"""The options of `decluster`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from quaketree.schemas.errors import ParameterError

from .base import Options, non_null, option
from .checks import finite_number, integer_from, one_of
from .cluster import ThresholdKeywords, ThresholdRequest
from .output import FileOptions
from .reading import refuse_to_carry

Method = Literal["mainshock", "first", "stochastic"]
METHODS: tuple[Method, ...] = get_args(Method)
#: The columns that follow an event's own in the table of scores.
SCORE_NAMES = ("log10_eta", "log10_kappa", "background_probability", "background")
#: With b = 0, events of greater η give the reshuffled catalogs their places.
STOCHASTIC_ETA0 = 0.1


@dataclass(frozen=True, kw_only=True)
class MethodChoice(Options):
    method: Method = option(
        "mainshock",
        "NAME",
        "Keep the mainshock or the first event of each cluster, or be stochastic: keep each event "
        "with its background probability (b = 0, η₀ = 0.1).",
        one_of(METHODS),
        heading="Declustering",
    )


@dataclass(frozen=True, kw_only=True)
class Thinning(Options):
    """The parameters of the stochastic method."""

    seed: int = option(
        0, "N", "The stochastic method's seed.", integer_from(0), heading="Declustering"
    )
    reshuffles: int = option(16, "M", "Its number of reshuffled catalogs.", integer_from(1, 10_000))
    alpha0: float = option(
        0.0, "A", "Added to log₁₀ of its probabilities, so more keeps more.", finite_number
    )


@dataclass(frozen=True, kw_only=True)
class DeclusterFiles(FileOptions):
    scores: str | os.PathLike[str] | None = option(
        None, "FILE", "A second file, for every event with its background probability."
    )


@dataclass(frozen=True)
class DeclusterRequest(ThresholdRequest):
    choice: MethodChoice
    thinning: Thinning
    output: DeclusterFiles

    @classmethod
    def from_options(cls, given: Mapping[str, Any]) -> Self:
        if MethodChoice.from_options(given).method == "stochastic":
            given = {"b": 0, "eta0": STOCHASTIC_ETA0} | non_null(given)
        return super().from_options(given)

    def check_together(self, given: Mapping[str, Any]) -> None:
        refuse_to_carry(self.reading.carry, SCORE_NAMES)
        if (method := self.choice.method) != "stochastic":
            super().check_together(given)
            for name in filter(given.__contains__, Thinning.declared()):
                raise ParameterError(
                    f"{name} applies only to the stochastic method, not to {method}. "
                    "Leave it out, or give method stochastic"
                )
        elif self.parameters.b:
            raise ParameterError(
                "the stochastic method has b = 0, so that it keeps events regardless of their "
                "magnitudes. Leave out b, or give method mainshock or first",
                option="b",
            )
        elif isinstance(self.parameters.eta0, str) or "eta0_from" in given:
            raise ParameterError(
                "the stochastic method does not fit eta0, or take it from a result. Give a value, "
                f"or leave it out for {STOCHASTIC_ETA0}",
                option="eta0",
            )


class DeclusterKeywords(ThresholdKeywords, total=False):
    method: Method
    seed: int
    reshuffles: int
    alpha0: float
    output_format: str | None
    scores: str | os.PathLike[str] | None
