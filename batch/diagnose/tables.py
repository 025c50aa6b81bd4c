"""The tables of a diagnosis."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from quaketree.schemas.summaries.diagnose import INDICATORS
from quaketree.schemas.tables import TIME

#: One row for each run and mark: the rows of `marks.csv`.
INDICATOR_ROWS = pa.schema(
    [
        ("run", pa.string()),
        ("mark", pa.string()),
        ("value", pa.float64()),
        ("low", pa.float64()),
        ("high", pa.float64()),
    ]
)

#: One row an event: the rows of `stability.parquet`.
STABILITY = pa.schema(
    [
        ("run", pa.string()),
        ("id", pa.string()),
        ("time", TIME),
        ("magnitude", pa.float64()),
        ("parent_id", pa.string()),
        ("clustered", pa.bool_()),
        ("role", pa.string()),
        ("location_error_km", pa.float64()),
        # Shares of the trials: with the same parent, with the same role, with any strong link.
        ("parent_stability", pa.float64()),
        ("role_stability", pa.float64()),
        ("clustered_share", pa.float64()),
    ]
)


def indicator_table(runs: Sequence[Any]) -> pa.Table:
    rows = [
        (
            run["name"],
            indicator.key,
            run[indicator.key],
            *(run["intervals"][indicator.key] or (None, None)),
        )
        for run in runs
        for indicator in INDICATORS
    ]
    return pa.table(list(zip(*rows, strict=True)), schema=INDICATOR_ROWS)
