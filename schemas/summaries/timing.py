"""The layout of `summary.json` in a `timing` result."""

from typing import Literal, NotRequired, TypedDict

from .base import CatalogSummary


class WindowsSummary(TypedDict):
    #: Events in a window, and from one window to the next.
    size: int
    step: int
    count: int


class ClustersSummary(TypedDict):
    min_size: int
    #: Clusters of at least that size.
    count: int
    #: Those of them with a p-value under 0.05.
    not_uniform: int


class HFindings(TypedDict):
    """The fields of `methods.h_statistic.HSummary`, and more. A float is None without any h."""

    count: int
    undefined: int
    mean: float | None
    histogram: list[int]
    ks_statistic: float | None
    ks_pvalue: float | None
    #: P(h ≥ H) at H = 0, 0.01, …, 1.
    survival: list[float] | None
    windows: WindowsSummary
    #: None unless the catalog was a `cluster` result.
    clusters: ClustersSummary | None


class BoxFindings(TypedDict):
    """The fields of `methods.boxes.Fit`, and more."""

    dimension: float | None
    dimension_error: float | None
    poisson_dimension: float | None
    fit_from_minutes: int | None
    fit_to_minutes: int | None
    fit_source: Literal["given", "automatic"]
    windows: WindowsSummary


class TimingSummary(CatalogSummary):
    """No part of it depends on the block size."""

    kind: Literal["timing"]
    #: What many of the times are rounded to, if that is a second or more.
    times_rounded_to: str | None
    #: A result folder has both. `h_statistic` and `box_count` each give their own.
    h: NotRequired[HFindings]
    boxes: NotRequired[BoxFindings]
