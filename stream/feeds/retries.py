"""The retry policy of a feed: which failures it retries, and which stop it."""

import contextlib
from collections.abc import Iterator

from quaketree.catalog.agencies.http import ServiceError, ServiceUnavailableError
from quaketree.schemas.monitor import Monitor


class RetryPolicy:
    """Retries after one service's failures, except a refusal before it has ever worked.

    That is most likely a wrong URL, which should stop the feed while somebody is watching.
    """

    def __init__(self, monitor: Monitor, once: bool, advice: str) -> None:
        self._monitor, self._once, self._advice = monitor, once, advice
        self._has_worked = False

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except ServiceError as error:
            if not (self._has_worked or isinstance(error, ServiceUnavailableError)):
                raise ServiceError(f"{error}. {self._advice}") from None
            if self._once:
                raise
            self._monitor.warn(f"{error}. The feed will try again, and catch up")
        else:
            self._has_worked = True


QUERY_ADVICE = "Check --query-url, or do without an FDSN service with --query-url none"
