"""The layout of the summary of `decluster`."""

from typing import Literal, NotRequired, TypedDict

from quaketree.schemas.options.decluster import Keep, Method

from .base import CatalogSummary
from .cluster import Estimates, Eta0Source, LocalSummary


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
    #: Only if it is not the default.
    keep: NotRequired[Keep]
    #: In each reshuffled catalog.
    reshuffled_events: int


class DeclusterSummary(CatalogSummary):
    """Its `parameters` are those of the method."""

    kind: Literal["decluster"]
    method: Method
    #: These four are as in a `ThresholdSummary`. The window methods and Reasenberg's have None.
    log10_eta0: float | None
    eta0_source: Eta0Source | None
    local_eta0: NotRequired[LocalSummary]
    eta0_from: NotRequired[str]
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
