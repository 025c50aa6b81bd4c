"""The library's `fetch`."""

import os
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import pyarrow.parquet as pq

from quaketree.catalog.agencies.fdsn.fetch import fetch_to_file
from quaketree.catalog.agencies.fdsn.services import FdsnService
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.selection import Selection

from .calls import WarningMonitor, issue_warnings


def fetch(
    service: str | None = None,
    *,
    url: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    min_magnitude: float | None = None,
    max_depth: float | None = None,
    bbox: str | Sequence[float] | None = None,
    all_types: bool = False,
    output: str | os.PathLike[str] | None = None,
    output_format: str | None = None,
    request_spacing: str | timedelta = "1s",
) -> Any:
    """The selected events of an FDSN event service, as an Arrow table in order of time.

    `service` is usgs, emsc, ingv, geonet, scedc, ncedc, isc or a URL; `url` is another address for
    a named one, or alone, any service's. With neither it is usgs. Without `start`, the catalog is
    fetched from its beginning. The columns are those of `read_catalog`, and
    `magnitude_type`, `type`, `place`, `updated` and `aliases`.

    With `output`, the events go to that file, as with `quaketree fetch`, and the result is their
    number. They are then never all in memory, and the same call resumes after an interruption.
    """
    source = FdsnService.from_name(service, url)
    selection = Selection(
        start=start,
        end=end,
        min_magnitude=min_magnitude,
        max_depth=max_depth,
        bbox=bbox,
        all_types=all_types,
    )
    if output is not None:
        fetched = fetch_to_file(
            source, selection, output, output_format, request_spacing, WarningMonitor()
        )
        issue_warnings(fetched.warnings)
        return fetched.events
    if output_format is not None:
        raise ParameterError("output_format is the format of a file: give output too")
    with tempfile.TemporaryDirectory(prefix="quaketree-") as folder:
        path = os.path.join(folder, "events.parquet")
        fetched = fetch_to_file(
            source, selection, path, None, request_spacing, WarningMonitor(), resumes=False
        )
        issue_warnings(fetched.warnings)
        return pq.read_table(path)
