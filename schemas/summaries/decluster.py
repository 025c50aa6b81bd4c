"""The layout of the summary of `decluster`."""

from typing import Literal, NotRequired, TypedDict

from quaketree.schemas.options.decluster import Method

from .base import CatalogSummary
from .cluster import Estimates, ThresholdSummary


class KsTest(TypedDict):
    """Values in [0, 1] against the uniform law. With no value, the floats are None."""

    count: int
    mean: float | None
    ks_statistic: float | None
    ks_pvalue: float | None


class PoissonTests(TypedDict):
    #: Uniform for a Poisson process of any slowly varying rate.
    h: KsTest
    #: Each event's time as a share of the catalog's span: uniform if the rate is steady.
    times: KsTest


class ThinningSummary(TypedDict):
    seed: int
    reshuffles: int
    alpha0: float
    #: In each reshuffled catalog.
    reshuffled_events: int


class DeclusterSummary(CatalogSummary, ThresholdSummary):
    kind: Literal["decluster"]
    method: Method
    #: Only if b or d was auto.
    estimates: NotRequired[Estimates]
    #: None unless the method is stochastic.
    stochastic: ThinningSummary | None
    #: The events that were kept. The shares are None if there are no events.
    background_events: int
    background_share: float | None
    #: The mean background probability.
    expected_background_share: float | None
    #: Of all events, and of those kept.
    before: PoissonTests
    after: PoissonTests
