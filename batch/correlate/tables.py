"""The tables of a result."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from quaketree.methods.correlation.integral import Integral, View
from quaketree.schemas.arrays import Floats

from .summary import CorrelationFindings


def tables_of(findings: CorrelationFindings) -> dict[str, pa.Table]:
    """`controls` and `bands` are there only if they were asked for."""
    summary, integral = findings.summary, findings.integral
    table_of = partial(_table, is_estimate=summary["estimate"])
    tables: dict[str, pa.Table] = {
        "grid": table_of(integral, "both"),
        "space": table_of(integral, "space"),
        "time": table_of(integral, "time"),
    }
    if findings.controls:
        tables["controls"] = _stacked(
            (table_of(control, "both"), {"control": pa.scalar(kind)})
            for kind, control in findings.controls.items()
        )
    if findings.bands:
        number = partial(pa.scalar, type=pa.float64())
        tables["bands"] = _stacked(
            (
                table_of(band, "both"),
                {
                    "min_magnitude": number(limits["min_magnitude"]),
                    "max_magnitude": number(limits["max_magnitude"]),
                },
            )
            for band, limits in zip(findings.bands, summary["bands"], strict=True)
        )
    return tables


def _table(integral: Integral, view: View, is_estimate: bool) -> pa.Table:
    counted = integral.counted(view)
    columns: dict[str, Any] = {}
    statistics: dict[str, Callable[[Integral], Floats]] = {"c": lambda part: part.c(view)}
    if view != "time":
        columns["r_km"] = integral.r_km[:, None] if view == "both" else integral.r_km
    if view != "space":
        columns["tau_days"] = integral.tau_days
        statistics["d_t"] = lambda part: part.d_t(view)
    if view != "time":
        statistics["d_s"] = lambda part: part.d_s(view)

    columns["pairs"] = integral.scaled(counted)
    columns |= {name: statistic(integral) for name, statistic in statistics.items()}
    if is_estimate:
        errors = {name: integral.standard_error(of) for name, of in statistics.items()}
        columns["pairs_sampled"] = counted
        columns["pairs_error"] = errors["c"] * integral.possible
        for name, error in errors.items():
            columns[f"{name}_error"] = np.where(np.isnan(columns[name]), np.nan, error)
    flat = {
        name: np.broadcast_to(values, counted.shape).ravel() for name, values in columns.items()
    }
    return pa.table({name: _with_nulls(values) for name, values in flat.items()})


def _with_nulls(values: Floats) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))


def _stacked(parts: Iterable[tuple[pa.Table, dict[str, pa.Scalar]]]) -> pa.Table:
    """One table, whose first columns say which part a row is from."""
    return pa.concat_tables(
        pa.table(
            {name: pa.repeat(label, len(table)) for name, label in labels.items()}
            | dict(zip(table.column_names, table.columns, strict=True))
        )
        for table, labels in parts
    )
