"""`quaketree.fetch`."""

import os
import tempfile
from typing import Any, Unpack

import pyarrow.parquet as pq

from quaketree.catalog.agencies.fdsn.fetch import fetch_to_file
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.fetch import FetchKeywords, FetchRequest
from quaketree.schemas.options.signatures import with_keywords

from .warnings import WarningMonitor, issue_warnings


@with_keywords(FetchRequest)
def fetch(
    service: str | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    **options: Unpack[FetchKeywords],
) -> Any:
    """Download the selected events of an FDSN event service, in order of time.

    Without `start`, the catalog is fetched from its beginning.

    Parameters
    ----------
    service : str or None
        usgs, emsc, ingv, geonet, scedc, ncedc, isc, or the URL of any service. Default: usgs.
    output : path or None
        A file for the events. They are then never all in memory, and the same call resumes after
        an interruption.

    Returns
    -------
    pyarrow.Table, or with `output`, the number of events
        The columns of `read_catalog`, then `magnitude_type`, `type`, `place`, `updated` and
        `aliases`.

    Examples
    --------
    >>> fetch("usgs", start="2019-07-04", end="2019-07-08", min_magnitude=5)  # doctest: +SKIP
    """
    request = FetchRequest.from_options({"service": service, **options})
    if output is not None:
        fetched = fetch_to_file(request, output, WarningMonitor())
        issue_warnings(fetched.warnings)
        return fetched.events
    if request.output.output_format is not None:
        raise ParameterError("output_format is the format of a file: give output too")
    with tempfile.TemporaryDirectory(prefix="quaketree-") as folder:
        path = os.path.join(folder, "events.parquet")
        issue_warnings(fetch_to_file(request, path, WarningMonitor(), resumes=False).warnings)
        return pq.read_table(path)
