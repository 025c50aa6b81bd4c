"""A threshold as a result stores it: some keys of the summary, and if it is local, a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from quaketree.methods.local_threshold import LocalThreshold, Places
from quaketree.methods.threshold import Threshold
from quaketree.schemas.summaries.cluster import Eta0Source, LocalSummary, ThresholdSummary
from quaketree.schemas.tables import THRESHOLD

from .tables import TableWriter


def summarise_threshold(threshold: Threshold, eta0_from: str | None = None) -> ThresholdSummary:
    summary = ThresholdSummary(log10_eta0=threshold.log10_eta0, eta0_source=threshold.source)
    if threshold.local is not None and len(values := threshold.local.places.log10_eta0):
        least, greatest = float(values.min()), float(values.max())
        summary["local_eta0"] = LocalSummary(places=len(values), least=least, greatest=greatest)
    if eta0_from is not None:
        summary["eta0_from"] = eta0_from
    return summary


def places_table(threshold: Threshold) -> pa.Table:
    """Empty unless the threshold is local."""
    if threshold.local is None:
        return THRESHOLD.empty_table()
    return pa.table(list(threshold.local.places), schema=THRESHOLD)


def write_places(folder: str, threshold: Threshold) -> None:
    if threshold.local is not None:
        TableWriter(folder)("threshold", 0, 1, places_table(threshold))


def stored_threshold(
    log10_eta0: float, source: Eta0Source, places: Mapping[str, Any] | None
) -> Threshold:
    """`places` has the columns of `THRESHOLD`, if the threshold is local."""
    if places is None:
        return Threshold(log10_eta0, source)
    columns = (np.array(places[name], float) for name in THRESHOLD.names)
    return Threshold(log10_eta0, source, LocalThreshold(Places(*columns), log10_eta0))
