"""The layout of `summary.json` in a `correlate` result."""

from typing import Literal, TypedDict

from .base import BlocksSummary, CatalogSummary

#: The values of d_t that bound time clustering, and the value of d_s that bounds afterevents.
TIME_CLUSTERING_LEVELS = (0.4, 0.5, 0.6, 0.8)
AFTEREVENT_LEVEL = 1.0


class PowerLaw(TypedDict):
    """log₁₀ y = exponent · log₁₀ x + intercept, by least squares."""

    exponent: float
    #: The standard error of the exponent, from the scatter about the line. None for two points.
    error: float | None
    #: The standard error that sampling adds. None for an exact count.
    sampling_error: float | None
    intercept: float
    #: The first and last x fitted, in km or days.
    range: list[float]
    points: int


class Boundary(TypedDict):
    """Where a local slope crosses a level, at each τ where it does."""

    level: float
    tau_days: list[float]
    r_km: list[float]
    #: Of r against τ. None with fewer than three points in the range.
    fit: PowerLaw | None


class Measures(TypedDict):
    """What the counts of one catalog say. A value is None where too few pairs bear on it."""

    #: Events that were the earlier one of a pair.
    references: int
    #: Their pairs within r₀ and t₀, and all their pairs, by which C is divided.
    pairs: int
    possible_pairs: int
    #: The exponents of `space_fit` and `time_fit`, which are fits of C(r) and C(τ).
    space_dimension: float | None
    time_dimension: float | None
    #: r ∝ τ^−α on the boundary d_t = 0.5, and r ∝ τ^β on the boundary d_s = 1.
    alpha: float | None
    beta: float | None
    space_fit: PowerLaw | None
    time_fit: PowerLaw | None
    time_clustering: list[Boundary]
    afterevent_zone: Boundary
    #: Of the bins with a d_t, up to a fifth of the span: the shares below 0.5 and from 0.8 up.
    clustered_share: float | None
    random_share: float | None


class BandMeasures(Measures):
    min_magnitude: float | None  # inclusive
    max_magnitude: float | None  # exclusive


class CorrelationSummary(CatalogSummary, Measures):
    kind: Literal["correlate"]
    span_days: float
    #: Whether counts were scaled up from `sampled` of the reference events.
    estimate: bool
    sampled: int | None
    controls: dict[str, Measures]
    #: Empty unless there are several.
    bands: list[BandMeasures]
    blocks: BlocksSummary
