"""Each event's error of location: one given value, or the catalog's own column."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.catalog.arrays import whole
from quaketree.catalog.parse.values import read_numbers
from quaketree.schemas.arrays import Flags, Floats
from quaketree.schemas.errors import InputError
from quaketree.schemas.options.diagnose import ERROR_UNITS, LARGEST_ERROR_KM, DiagnosisParameters

from .sources import NamedResult

# No network is this bad on the whole, but QuakeML gives its errors in metres.
_IMPLAUSIBLE_KM = 50


class LocationErrors(NamedTuple):
    km: Floats
    column: str | None
    #: Where the column has no usable value, and `km` a stand-in.
    missing: Flags
    warnings: list[str]


def error_columns(
    sources: Sequence[NamedResult], parameters: DiagnosisParameters
) -> list[str | None]:
    """The column to read from each result. One that lacks it may fall back on `location_error`."""
    if (column := parameters.error_column) is None:
        return [None] * len(sources)
    carried = [source.carried() for source in sources]
    can_fall_back = parameters.location_error is not None and any(column in c for c in carried)
    for source, names in zip(sources, carried, strict=True):
        if column not in names and not can_fall_back:
            has = f" (it carries {', '.join(names)})" if names else ""
            raise InputError(
                f"{source.folder or source.name} has no carried column {column!r}{has}. A result "
                "keeps a column of the catalog only on request: run `quaketree cluster` again "
                f"with `--carry {shlex.quote(column)}`."
            )
    return [column if column in names else None for names in carried]


def location_errors(
    name: str, events: pa.Table, column: str | None, parameters: DiagnosisParameters
) -> LocationErrors:
    count, given_km, warnings = len(events), parameters.location_error, []
    if column is None:
        if parameters.error_column is not None:
            warnings.append(
                f"{name} does not carry {parameters.error_column}, so all its events are "
                f"perturbed by {given_km:g} km."
            )
        return LocationErrors(np.full(count, given_km), None, np.zeros(count, bool), warnings)

    km = read_numbers(whole(events[column])).values * ERROR_UNITS[parameters.error_unit]
    # Catalogs write 0 or a negative number where the error is unknown.
    missing = ~((km > 0) & (km <= LARGEST_ERROR_KM))
    if missing.all() and given_km is None:
        raise InputError(
            f"the column {column!r} of {name} holds no positive number to use as an error. "
            "Name another, or give location_error."
        )
    if not missing.all() and (median_km := np.median(km[~missing])) > _IMPLAUSIBLE_KM:
        warnings.append(
            f"The median {column} of {name} is {median_km:,.0f} km. If the column is in metres, "
            "give m as error_unit."
        )
    if missing.any():
        stand_in_km = float(np.median(km[~missing])) if given_km is None else given_km
        km[missing] = stand_in_km
        warnings.append(
            f"{np.count_nonzero(missing):,} of the {count:,} events of {name} have no positive "
            f"{column}, and are perturbed by {stand_in_km:g} km"
            f"{', the median of the rest' if given_km is None else ''}."
        )
    return LocationErrors(km, column, missing, warnings)
