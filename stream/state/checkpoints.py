"""Copying SQLite's log into the database on a thread, where no tag waits for it."""

import contextlib
import sqlite3
import threading
from pathlib import Path

from .database import State

#: The writer takes a checkpoint itself when the log has this many pages, as in a backlog.
_LOG_PAGES = 16_000
#: The log starts over only if all of it is copied between two commits. Each pass is shorter.
_PASSES = 4


class Checkpoints:
    """For a state's writer, which calls `request` between transactions."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._db: sqlite3.Connection | None = None
        self._changes = 0
        self._path = ""
        self._thread: threading.Thread | None = None
        self._follow_database()

    def request(self) -> None:
        """Start one, unless one is running or nothing has been written since the last."""
        db = self._follow_database()
        is_running = self._thread is not None and self._thread.is_alive()
        if self._path and db.total_changes != self._changes and not is_running:
            self._changes = db.total_changes
            self._thread = threading.Thread(target=_checkpoint, args=(self._path,))
            self._thread.start()

    def close(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def _follow_database(self) -> sqlite3.Connection:
        """The state has a new one after each run that it takes up."""
        if (db := self._state.db) is not self._db:
            self._db, self._path = db, db.execute("PRAGMA database_list").fetchone()[2]
            db.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")
        return db


def _checkpoint(path: str) -> None:
    # If the disk is full, the writer finds that out too, and says so.
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=rw", uri=True)) as db,
    ):
        for _ in range(_PASSES):
            db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
