"""Bringing the next snapshot up to date: which requests to make, and how to apply the replies.

Spans of origin time are read again and replaced, which shows everything that happened in them.
Where the service can list its changes, that list comes last: it reaches the older events, and
fixes whatever changed while the spans were being read.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.agencies.fdsn.capabilities import reports_every_deletion
from quaketree.catalog.agencies.fdsn.selection import selected
from quaketree.catalog.agencies.fdsn.services import FdsnService
from quaketree.catalog.agencies.fdsn.windows import OPEN_START_US, Window, windows
from quaketree.catalog.agencies.http import WebClient
from quaketree.catalog.arrays import integers, whole
from quaketree.schemas.errors import ImplausibleReplyError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.fetch import AUTO, MirrorSettings
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.units import DAY_US, HOUR_US, format_time

from .loss_check import FEW_EVENTS, LossCheck
from .manifest import Download
from .next_snapshot import NextSnapshot
from .snapshots import REJECTED, STORED
from .spans import ALL_TIME, Span

#: Scheduled runs do not start on the second, and one that is a little early must not skip a day.
_EARLINESS_US = HOUR_US
#: About what a service sends in one reply.
_SMALL_EVENTS = 10_000
_NO_ROWS = STORED.empty_table()


@dataclasses.dataclass
class Synchroniser:
    next_snapshot: NextSnapshot
    web: WebClient
    service: FdsnService
    settings: MirrorSettings
    monitor: Monitor
    warn: Callable[[str], None]
    has_read_all: bool = False
    #: Those of all the windows so far.
    notes: dict[str, str] = dataclasses.field(default_factory=dict)

    def catch_up(self) -> None:
        if download := self.next_snapshot.manifest.download:
            self.monitor.note(f"Resuming the download at {format_time(download.reached_us)[:10]}")
            self._read_all(download)
        as_of_us = self.next_snapshot.manifest.as_of_us
        if as_of_us is None or self._is_small() or not self._read_recent(as_of_us):
            self._read_all()
        if self.service.has_updated_after:
            self._read_changes()

    def _is_small(self) -> bool:
        """Whether to read it all: that costs little, and nothing else shows an old deletion."""
        return not self.next_snapshot.events or (
            self.settings.reread_all_every == AUTO
            and self.next_snapshot.events <= _SMALL_EVENTS
            and not self.has_read_all
            and not reports_every_deletion(self.web, self.service)
        )

    def _read_recent(self, as_of_us: int) -> bool:
        """False, with nothing done, if the service's clock calls for reading everything."""
        latest_us = min(as_of_us, self.next_snapshot.parts[-1].last_us)
        answers = self._windows_from(latest_us - self.settings.reread_recent_us)
        first = next(answers)
        if first.made_us < as_of_us - self.settings.update_overlap_us:
            self.warn(
                f"The clock of {self.service.name} went back from {format_time(as_of_us)} to "
                f"{format_time(first.made_us)}, so the whole catalog is read again"
            )
            return False
        every_us = self.settings.reread_all_every_us
        age_us = first.made_us - self.next_snapshot.manifest.all_read_us
        if every_us is not None and age_us >= every_us - _EARLINESS_US and not self.has_read_all:
            self.monitor.note("Reading the whole catalog again, as reread_all_every asks")
            return False
        for _ in self._replacing(chain([first], answers)):
            pass
        self.next_snapshot.note(as_of_us=first.made_us)
        return True

    def _read_all(self, download: Download | None = None) -> None:
        selection = self.settings.selection
        if download is None:
            self.next_snapshot.reject(REJECTED.empty_table())
            # What an earlier selection had beyond this one's times.
            if selection.start_us is not None:
                self.next_snapshot.replace(Span(ALL_TIME.start_us, selection.start_us), _NO_ROWS)
            if selection.end_us is not None:
                self.next_snapshot.replace(Span(selection.end_us, ALL_TIME.end_us), _NO_ROWS)
        answers = self._windows_from(download.reached_us if download else OPEN_START_US)
        first = next(answers)
        began_us = download.began_us if download else first.made_us
        for window in self._replacing(chain([first], answers)):
            # An empty window may be an outage, so it counts only once events have followed it.
            if len(window.events):
                self.next_snapshot.note(download=Download(began_us, window.end_us))
                self.next_snapshot.save()
        self.next_snapshot.note(
            download=None, as_of_us=began_us, all_read_us=began_us, changes_read_us=began_us
        )
        self.next_snapshot.save()
        self.has_read_all = True

    def _read_changes(self) -> None:
        """The next query starts from the newest change that was reported, and not from the clock.

        "No changes" may be an outage, and a service's timestamps may lag behind its clock.
        """
        manifest, overlap_us = self.next_snapshot.manifest, self.settings.update_overlap_us
        if manifest.changes_read_us != manifest.all_read_us:
            self._apply_changes(overlap_us)
        elif not self._apply_changes(max(overlap_us, DAY_US)):
            # That time rests only on the clock, and a whole day without a change makes it suspect.
            held = (
                self.next_snapshot.read(part, ["time", "updated"])
                for part in self.next_snapshot.parts
            )
            newest_us = max(map(_newest_us, held), default=manifest.changes_read_us)
            if newest_us < manifest.changes_read_us - DAY_US:
                self.next_snapshot.note(changes_read_us=newest_us)
                self._apply_changes(overlap_us)

    def _apply_changes(self, overlap_us: int) -> bool:
        """Whether there were any."""
        made_us, reported_us = [], []
        for window in self._changes(overlap_us):
            self.next_snapshot.revise(wanted := self._wanted(window), _claims(window))
            if len(wanted):  # Changes come from everywhere, and most may lie outside the selection.
                self.notes = {**window.notes, **self.notes}
            self._keep_rejected(window)
            made_us.append(window.made_us)
            if len(window.events):
                reported_us.append(_newest_us(window.events))
        read_us = max([self.next_snapshot.manifest.changes_read_us, *reported_us])
        self.next_snapshot.note(as_of_us=min(made_us), changes_read_us=min(read_us, *made_us))
        return bool(reported_us)

    def _replacing(self, answers: Iterable[Window]) -> Iterator[Window]:
        """Each window, once it has taken the place of what the next snapshot held in its span."""
        loss_check = LossCheck(self.service.name, self.settings, cache(self._changed_ids))
        for window in answers:
            span, rows = Span(window.start_us, window.end_us), self._wanted(window)
            loss_check.check_window(self.next_snapshot, span, rows)
            self.next_snapshot.replace(span, rows)
            self._keep_rejected(window)
            self.notes = {**window.notes, **self.notes}
            yield window
        try:
            loss_check.check_total()
        except ImplausibleReplyError:
            self.next_snapshot.discard()  # Any of the saved windows may be wrong.
            raise
        self.next_snapshot.drop_repeats()

    def _windows_from(self, start_us: int) -> Iterator[Window]:
        """From this time, or from far enough back that a wrong answer of "no data" shows."""
        selection = self.settings.selection
        start_us = min(start_us, self._time_of_last(FEW_EVENTS))
        if start_us > (OPEN_START_US if selection.start_us is None else selection.start_us):
            selection = dataclasses.replace(selection, start=format_time(start_us))
        return windows(self.web, self.service, selection, monitor=self.monitor)

    def _time_of_last(self, count: int) -> int:
        for part in reversed(self.next_snapshot.parts):
            if count <= part.events:
                return int(integers(self.next_snapshot.read(part, ["time"])["time"])[-count])
            count -= part.events
        return OPEN_START_US

    def _changes(self, overlap_us: int) -> Iterator[Window]:
        # With any limit, the service would not show the revision that takes an event beyond it.
        everything = Selection(all_types=True)
        after_us = max(self.next_snapshot.manifest.changes_read_us - overlap_us, 0)
        return windows(
            self.web, self.service, everything, updated_after_us=after_us, monitor=self.monitor
        )

    def _changed_ids(self) -> pa.Array:
        if not self.service.has_updated_after or self.next_snapshot.manifest.as_of_us is None:
            return pa.array([], pa.string())
        # A service that garbles its rows has not confirmed their removal.
        changes = self._changes(self.settings.update_overlap_us)
        readable = (window._replace(rejected=window.rejected[:0]) for window in changes)
        return whole(pa.concat_tables(map(_claims, readable))["id"])

    def _wanted(self, window: Window) -> pa.Table:
        return selected(window.events, self.settings.selection).select(STORED.names).cast(STORED)

    def _keep_rejected(self, window: Window) -> None:
        earlier = self.next_snapshot.rejected()
        if len(earlier) or len(window.rejected):
            is_reported_again = pc.is_in(earlier["id"], whole(_claims(window)["id"]))
            rows = [earlier.filter(pc.invert(is_reported_again)), window.rejected]
            distinct = pa.concat_tables(rows).group_by(REJECTED.names).aggregate([])
            self.next_snapshot.reject(
                distinct.sort_by([(name, "ascending") for name in REJECTED.names])
            )


def _newest_us(events: pa.Table) -> int:
    """Where a service has no update times, an event was changed no sooner than it happened."""
    return pc.max(pc.coalesce(events["updated"], events["time"])).value or 0


def _claims(window: Window) -> pa.Table:
    """The ids whose stored events a window replaces, the stronger claim to each coming first.

    An alias gives way to a newer event of that id, which a split has made since.
    """
    events = window.events.sort_by([("updated", "descending")])
    own = [*events["id"].chunks, *window.rejected["id"].drop_null().chunks]
    ids, aliases = pa.chunked_array(own, pa.string()), whole(events["aliases"])
    times = events["updated"].take(pc.list_parent_indices(aliases))
    return pa.concat_tables(
        [
            pa.table({"id": ids, "updated": pa.nulls(len(ids), times.type)}),
            pa.table({"id": pc.list_flatten(aliases), "updated": times}),
        ]
    )
