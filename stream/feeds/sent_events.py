"""The events that a polling feed has sent, in two more tables of its checkpoint.

A service that tells no changes shows them only by comparison with these.
"""

import sqlite3
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import msgspec
import numpy as np

from quaketree.catalog.agencies.mirror.manifest import Download
from quaketree.schemas.arrays import Ints
from quaketree.stream.core.events import IN_JSON_LIST, json_list, rows_with

from .checkpoint import Plan


class Status(IntEnum):
    PRESENT = 0
    #: The last reading of its span lacked it, and that is still to be confirmed.
    ABSENT = 1
    #: Its deletion was sent, or it goes on under another id.
    GONE = 2


_HELD = f"status < {Status.GONE:d}"
_TABLES = f"""
    CREATE TABLE IF NOT EXISTS progress (
        one INTEGER PRIMARY KEY CHECK (one = 1), json TEXT NOT NULL
    );
    CREATE TABLE IF NOT EXISTS events (
        id TEXT PRIMARY KEY, status INTEGER NOT NULL, time_us INTEGER, digest BLOB,
        updated_us INTEGER, history_id TEXT
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS held_by_time ON events (time_us) WHERE {_HELD};
    CREATE INDEX IF NOT EXISTS absent ON events (time_us) WHERE status = {Status.ABSENT:d};
"""


class SentEvent(NamedTuple):
    id: str
    status: int = Status.GONE
    time_us: int | None = None
    #: Of the version that the destination has. None if that is not known.
    digest: bytes | None = None
    #: The date of the last message about it.
    updated_us: int | None = None
    #: Its id in the tagger's history, if that is another.
    history_id: str | None = None


class PollProgress(msgspec.Struct, frozen=True):
    plan: Plan
    #: A digest of the service's address and of the choice of magnitudes.
    source: str
    #: This and the rest are as in the manifest of a mirror.
    as_of_us: int | None = None
    all_read_us: int = 0
    changes_read_us: int = 0
    download: Download | None = None


class SentEvents:
    """Changes last once `commit` is called."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.executescript(f"BEGIN; {_TABLES} COMMIT;")

    def commit(self) -> None:
        self._database.commit()

    def progress(self) -> PollProgress | None:
        row = self._database.execute("SELECT json FROM progress").fetchone()
        return None if row is None else msgspec.json.decode(row[0], type=PollProgress)

    def set_progress(self, progress: PollProgress) -> None:
        text = msgspec.json.encode(progress).decode()
        self._database.execute("REPLACE INTO progress VALUES (1, ?)", [text])

    def get(self, ids: Iterable[str]) -> dict[str, SentEvent]:
        rows = rows_with(self._database, "events", "id", sorted(ids))
        return {row[0]: SentEvent(*row) for row in rows}

    def put(self, events: Iterable[SentEvent]) -> None:
        self._database.executemany("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?)", events)

    def forget_versions(self) -> None:
        """Have every event sent again. The ids stay, so that deletions are still noticed."""
        self._database.execute("UPDATE events SET digest = NULL")

    def set_status(self, ids: Iterable[str], was: Status, status: Status) -> None:
        self._database.execute(
            f"UPDATE events SET status = {status:d} WHERE +status = {was:d} AND id {IN_JSON_LIST}",
            json_list(ids),
        )

    def count(self) -> int:
        return int(
            self._database.execute(f"SELECT count(*) FROM events WHERE {_HELD}").fetchone()[0]
        )

    def time_of_last(self, count: int) -> int | None:
        query = f"SELECT time_us FROM events WHERE {_HELD} ORDER BY time_us DESC LIMIT 1 OFFSET ?"
        row = self._database.execute(query, [count - 1]).fetchone()
        return None if row is None else int(row[0])

    def times(self) -> Ints:
        rows = self._database.execute(f"SELECT time_us FROM events WHERE {_HELD} ORDER BY time_us")
        return np.fromiter((time_us for (time_us,) in rows), np.int64)

    def within(self, start_us: int, end_us: int) -> dict[str, int]:
        """Origin times by id, of the events that are not gone."""
        query = f"SELECT id, time_us FROM events WHERE {_HELD} AND time_us >= ? AND time_us < ?"
        return dict(self._database.execute(query, [start_us, end_us]))

    def absent(self) -> dict[str, int]:
        query = f"SELECT id, time_us FROM events WHERE status = {Status.ABSENT:d}"
        return dict(self._database.execute(query))
