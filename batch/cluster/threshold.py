"""Choosing η₀ from the links of all blocks."""

import math
from collections.abc import Sequence

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import TableRef, array
from quaketree.catalog.storage.cluster_summary import Threshold
from quaketree.methods.mixture import FEWEST_LINKS, EtaHistogram, fit_mixture
from quaketree.schemas.options.parameters import FALLBACK_ETA0, Parameters


def choose_threshold(engine: Engine, links: list[TableRef], parameters: Parameters) -> Threshold:
    floored, histogram = engine.map_merging(
        "Fitting the threshold", _count_links, EtaHistogram.merge, links, parameters=parameters
    )
    return engine.call(_threshold, histogram, floored, parameters)


def _count_links(links: TableRef, *, parameters: Parameters) -> tuple[int, EtaHistogram]:
    table = links.load()
    floored = np.count_nonzero(array(table, "distance_km") < parameters.min_distance)
    return int(floored), EtaHistogram.from_values(array(table, "log10_eta"))


def _threshold(
    histogram: EtaHistogram, floored: Sequence[int], parameters: Parameters
) -> Threshold:
    mixture = fit_mixture(histogram)
    if parameters.eta0 != "auto":
        return Threshold(math.log10(parameters.eta0), "given", mixture, sum(floored), [])
    if mixture is not None and mixture["bimodal"] and mixture["crossing"] is not None:
        return Threshold(mixture["crossing"], "fitted", mixture, sum(floored), [])
    links = int(histogram.counts.sum())
    cause = (
        f"the catalog is too small ({links} of the {FEWEST_LINKS} links needed)"
        if links < FEWEST_LINKS
        else "log10 eta is not bimodal, as in a Poisson field or a single sequence"
    )
    warning = f"eta0 could not be fitted because {cause}. Using 1e-5; give eta0 to choose another."
    return Threshold(math.log10(FALLBACK_ETA0), "fallback", mixture, sum(floored), [warning])
