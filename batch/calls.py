"""What every library function does around its job: taking in a catalog, and warning."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator

from quaketree.batch.engine.session import Session, open_session
from quaketree.schemas.errors import QuaketreeWarning
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request

from .ingest import TimeBlocks, ingest
from .sources import Catalog, CatalogSource, open_source


@contextlib.contextmanager
def open_job(
    catalog: Catalog, request: Request, needs: frozenset[str]
) -> Iterator[tuple[Session, CatalogSource, TimeBlocks]]:
    source = open_source(catalog, request.reading)
    with open_session(source, request.execution, WarningMonitor()) as session:
        blocks = ingest(session.engine, source, request.selection, needs, session.block_size)
        yield session, source, blocks


class WarningMonitor(Monitor):
    def warn(self, message: str) -> None:
        issue_warnings([message])


def issue_warnings(messages: Iterable[str]) -> None:
    # The warning should point at the user's line, however deep in the package it was raised.
    depth, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("quaketree."):
        depth, frame = depth + 1, frame.f_back
    for message in messages:
        warnings.warn(message, QuaketreeWarning, stacklevel=depth)
