"""Arrow schemas of the tables that `timing` gives."""

from collections.abc import Sequence

import pyarrow as pa

from quaketree.schemas.tables import TIME

_H_SUMMARY = [
    ("count", pa.int64()),
    ("undefined", pa.int64()),
    ("mean", pa.float64()),
    ("ks_statistic", pa.float64()),
    ("ks_pvalue", pa.float64()),
]
# The times of the first and last events.
_SPAN = [("start", TIME), ("end", TIME)]

H = pa.schema([("id", pa.string()), ("time", TIME), ("h", pa.float64())])
H_WINDOWS = pa.schema([*_SPAN, *_H_SUMMARY])
H_CLUSTERS = pa.schema(
    [
        ("cluster_id", pa.string()),
        ("mainshock_id", pa.string()),
        ("size", pa.int64()),
        *_SPAN,
        *_H_SUMMARY,
    ]
)
BOXES = pa.schema(
    [
        *((name, pa.int64()) for name in ("tau_minutes", "boxes", "occupied", "events")),
        *((name, pa.float64()) for name in ("x", "x_even", "x_poisson")),
        ("fitted", pa.bool_()),
    ]
)
BOX_WINDOWS = pa.schema(
    [
        *_SPAN,
        *((name, pa.float64()) for name in ("dimension", "dimension_error", "poisson_dimension")),
        *((name, pa.int64()) for name in ("fit_from_minutes", "fit_to_minutes")),
    ]
)


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables).combine_chunks()
