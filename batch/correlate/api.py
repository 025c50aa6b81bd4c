"""The function that `import quaketree` offers."""

import os
from typing import Unpack

from quaketree.batch.calls import WarningMonitor, issue_warnings, open_job
from quaketree.batch.cluster.result import Clustering
from quaketree.batch.engine.store import Store
from quaketree.batch.rejected import load_rejected
from quaketree.batch.sources import Catalog
from quaketree.schemas.options.correlate import CorrelationOptions, CorrelationRequest

from .job import correlation_job
from .output import correlate_to_folder
from .result import Correlation


def correlate(
    events: Catalog,
    *,
    output: str | os.PathLike[str] | None = None,
    **options: Unpack[CorrelationOptions],
) -> Correlation:
    """Count the pairs of events within each distance r and time gap τ (Tosi et al., 2008).

    Takes what `read_catalog` does, or the result of `cluster`, and:

    - for the grid, `r_edges` (km), `tau_edges` (days), `distance` ("epicentral" or
      "hypocentral"), and `r0` (km) and `t0` (such as "30d"), beyond which no pair costs time;
    - ranges to fit: `r_fit` (km), and `tau_fit`, `boundary_fit` and `afterevent_fit` (days);
    - `control`: "reshuffled", "uniform" or both, to count such catalogs as well;
    - `reference_magnitudes`: the limits of bands for the earlier event of a pair, as in (6, 6.5);
    - `thin` and `thin_references`: the share of all events, or of those earlier ones, to keep;
    - `sample`: estimate the counts, with standard errors, from this many reference events;
    - `seed` (0), for all that is random.

    With `output`, the job writes that result folder, as `quaketree correlate` does, and no process
    holds the whole catalog. Otherwise a Dask DataFrame gives a lazy result.
    """
    request = CorrelationRequest.from_options(options)
    if isinstance(events, Clustering):
        events = events.events
    if output is not None:
        result = Correlation(correlate_to_folder(events, output, request, WarningMonitor()))
    else:
        needs = request.parameters.needs
        with open_job(events, request.catalog, needs) as (session, source, blocks):
            findings = correlation_job(session.engine, source, blocks, request, WarningMonitor())
            if session.lazy_graph is not None:
                return Correlation(findings, blocks.rejected, session.lazy_graph)
            (findings,), rejected = session.resolve([findings], blocks.rejected)
            # Loaded now, because scratch files end with the session.
            result = Correlation(findings, [Store().put(load_rejected(rejected))])
    issue_warnings(result.summary["warnings"])
    return result
