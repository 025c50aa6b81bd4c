"""The layout of `summary.json` in a `cluster` result."""

from typing import Literal, NotRequired, TypedDict

from .base import BlocksSummary, CatalogSummary

Eta0Source = Literal["given", "fitted", "fallback", "local"]


class MixtureSummary(TypedDict):
    """Two Gaussians fitted to log₁₀ η: the clustered mode, then the background mode."""

    means: list[float]
    sigmas: list[float]
    weights: list[float]
    #: Where the unweighted densities are equal: the automatic log₁₀ η₀.
    crossing: float | None
    weighted_crossing: float | None
    #: Mean of the larger posterior probability, from 0.5 to 1.
    quality: float
    bimodal: bool


class BEstimate(TypedDict):
    """The Gutenberg-Richter b-value, by maximum likelihood."""

    b: float
    #: The standard error.
    error: float
    #: The events at or above `completeness`.
    events: int
    completeness: float
    bin_width: float


class DEstimate(TypedDict):
    """The correlation dimension: the slope of log C(r) against log r."""

    d: float
    #: The standard error of the slope, from the scatter about the line. None for two points.
    error: float | None
    #: The events whose pairs were counted.
    events: int
    range_km: list[float]


class Estimates(TypedDict, total=False):
    """A key for each parameter given as auto. None where the default had to stand in."""

    b: BEstimate | None
    d: DEstimate | None


class LocalSummary(TypedDict):
    """The places of `threshold.parquet`, and the least and greatest log₁₀ η₀ among them."""

    places: int
    least: float
    greatest: float


class ThresholdSummary(TypedDict):
    #: Of a local threshold, the value of the whole catalog, which holds far from all its events.
    log10_eta0: float
    eta0_source: Eta0Source
    #: Only if the threshold is local.
    local_eta0: NotRequired[LocalSummary]
    #: Only if it was taken from another result: that result, as the user named it.
    eta0_from: NotRequired[str]


class ClusterSummary(CatalogSummary, ThresholdSummary):
    """Its `parameters` hold the numbers used for b and d, also where they were estimated."""

    kind: Literal["cluster"]
    #: Only if b or d was auto.
    estimates: NotRequired[Estimates]
    #: Clusters of two or more events.
    families: int
    roles: dict[str, int]
    strong_links: int
    #: Links shorter than `min_distance`.
    links_at_min_distance: int
    #: None where there are too few links to fit.
    mixture: MixtureSummary | None
    blocks: BlocksSummary


#: An event's role is stored by name; in arrays it is the position here.
ROLES = ("single", "mainshock", "foreshock", "aftershock")
