"""The loss check: whether a service has lost its data, or has only deleted some events."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.agencies.fdsn.selection import selected
from quaketree.schemas.errors import ImplausibleReplyError
from quaketree.schemas.options.fetch import MirrorSettings
from quaketree.schemas.units import format_time

from .snapshots import Snapshot
from .spans import Span

#: Fewer missing events than this pass the check, unless the service sends none at all.
FEW_EVENTS = 10


class LossCheck:
    """Compares one download with what the mirror holds: each window, and then all of them.

    Events are counted and not matched, so that an agency may renumber its whole catalog.
    """

    def __init__(
        self, name: str, settings: MirrorSettings, changed_ids: Callable[[], pa.Array]
    ) -> None:
        """`changed_ids` asks the service which events it reports as changed."""
        self._name, self._settings, self._changed_ids = name, settings, changed_ids
        self._held = self._sent = self._explained = 0

    def check_window(self, snapshot: Snapshot, span: Span, sent: pa.Table) -> None:
        parts, chunks = snapshot.spanning(span), []
        for part in parts:
            rows = snapshot.read(part)
            rows = rows.append_column("deleted", pa.repeat(False, len(rows)))
            chunks += selected(rows.filter(span.covers(rows)), self._settings.selection)[
                "id"
            ].chunks
        ids, explained = pa.chunked_array(chunks, pa.string()), 0
        if self._is_too_many(len(ids) - len(sent), len(ids), least=1):
            absent = ids.filter(pc.invert(pc.is_in(ids, sent["id"].combine_chunks())))
            explained = len(absent.filter(pc.is_in(absent, self._changed_ids())))
        if self._is_too_many(len(ids) - len(sent) - explained, len(ids), FEW_EVENTS):
            first_us = max(span.start_us, parts[0].first_us)
            last_us = min(span.end_us, parts[-1].last_us)
            where = f" from {format_time(first_us)[:10]} to {format_time(last_us)[:10]}"
            raise self._refusal(len(sent), len(ids), where)
        self._held += len(ids)
        self._sent += len(sent)
        self._explained += explained

    def check_total(self) -> None:
        missing = self._held - self._sent - self._explained
        if self._is_too_many(missing, self._held, FEW_EVENTS if self._sent else 1):
            raise self._refusal(self._sent, self._held, "")

    def _is_too_many(self, missing: int, held: int, least: int) -> bool:
        return missing >= least and missing > self._settings.max_missing_share * held

    def _refusal(self, sent: int, held: int, where: str) -> ImplausibleReplyError:
        return ImplausibleReplyError(
            f"{self._name} sent {sent:,} events{where} where the copy has {held:,}. The service "
            "may be failing, so the copy is left as it was. If the agency did remove them, "
            "set max_missing_share = 1 for one run"
        )
