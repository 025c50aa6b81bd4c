"""`quaketree.decluster`."""

import os
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import pyarrow as pa

from quaketree.batch.calls import WarningMonitor, issue_warnings, open_job
from quaketree.batch.cluster.api import read_catalog
from quaketree.batch.cluster.job import needs_of
from quaketree.batch.engine.store import Store
from quaketree.batch.sources import Catalog
from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.decluster import DeclusterOptions, DeclusterRequest

from .job import decluster_job
from .output import decluster_to_file
from .result import Declustering


def decluster(
    events: Catalog,
    *,
    output: str | os.PathLike[str] | None = None,
    scores: str | os.PathLike[str] | None = None,
    **options: Unpack[DeclusterOptions],
) -> Declustering:
    """The background of a catalog, and how Poisson it is.

    Takes what `cluster` does, and `method`. "mainshock" (the default) keeps the largest event of
    each cluster, and "first" the earliest. "stochastic" keeps each event with its background
    probability, and takes `seed` (0), `reshuffles` (16) and `alpha0` (0); there b is 0 and `eta0`
    is 0.1 unless given.

    With `output`, the job writes that file as `quaketree decluster` does, and no process holds the
    whole catalog. Every event's score then goes to the file `scores`, not into the result.
    """
    asked = DeclusterRequest.from_options(options)
    request, carry = asked.catalog, asked.catalog.reading.carry
    if output is not None:
        names = os.fspath(output), None, None if scores is None else os.fspath(scores)
        summary = decluster_to_file(events, *names, asked, WarningMonitor()).summary
        result = Declustering({"events": [_Written(names[0], carry)]}, summary, carry)
    elif scores is not None:
        raise ParameterError("scores names a second file: give output too, or use result.scores")
    else:
        with open_job(events, request, needs_of(request.parameters)) as (session, source, blocks):
            kept, every, summary = decluster_job(session.engine, source, blocks, asked)
            if (graph := session.lazy_graph) is not None:
                return Declustering({"events": kept, "scores": every}, summary, carry, graph)
            kept, every, (summary,) = session.resolve(kept, every, [summary])
            # Loaded now, because scratch files end with the session.
            kept, every = ([Store().put(part.load()) for part in table] for table in (kept, every))
        result = Declustering({"events": kept, "scores": every}, summary, carry)
    issue_warnings(summary["warnings"])
    return result


class _Written(NamedTuple):
    """A catalog file, which is read only if the user asks for its events."""

    name: str
    carry: Sequence[str]

    def load(self) -> pa.Table:
        return read_catalog(self.name, carry=self.carry, all_types=True)
