"""Counting the links of all blocks, from which `methods.threshold` chooses η₀."""

import numpy as np

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import TableRef, array
from quaketree.methods.mixture import EtaHistogram
from quaketree.methods.threshold import Threshold, choose_threshold
from quaketree.schemas.options.parameters import Parameters


def fit_threshold(
    engine: Engine, links: list[TableRef], parameters: Parameters
) -> tuple[Threshold, int]:
    """The threshold, and the number of links that are shorter than `min_distance`."""
    floored, histogram = engine.map_merging(
        "Fitting the threshold", _count_links, EtaHistogram.merge, links, parameters=parameters
    )
    return engine.call(choose_threshold, histogram, parameters.eta0), engine.call(sum, floored)


def _count_links(links: TableRef, *, parameters: Parameters) -> tuple[int, EtaHistogram]:
    table = links.load()
    floored = np.count_nonzero(array(table, "distance_km") < parameters.min_distance)
    return int(floored), EtaHistogram.from_values(array(table, "log10_eta"))
