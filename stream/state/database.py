"""A tagger's state: one SQLite database, with one writer and any number of readers."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

from quaketree.catalog.storage.locks import LockHeldError, exclusive_lock
from quaketree.catalog.storage.thresholds import stored_threshold
from quaketree.methods.threshold import Threshold
from quaketree.schemas.errors import QuaketreeError, StateError
from quaketree.schemas.options.stream import TaggerSettings
from quaketree.schemas.version import refuse_newer_format

#: Raised whenever the state changes in a way that older releases would misread.
FORMAT_VERSION = 1
DATABASE = "state.sqlite"

_APPLICATION_ID = int.from_bytes(b"QkTr")
_CACHE_KB = 64_000
#: A temporary database leaves changed pages in its cache, and each commit looks through them all.
_TEMPORARY_CACHE_KB = 4000

# Floats are declared with no type, since a REAL column would drop the sign of a zero.
_TABLES = """
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT) WITHOUT ROWID;
CREATE TABLE events (
    id TEXT, time_us INTEGER, latitude, longitude, depth, magnitude,
    parent_id TEXT, log10_eta, log10_T, log10_R, parent_distance_km, parent_delay_days,
    cluster_id TEXT, generation INTEGER, role TEXT, mainshock_id TEXT,
    offspring INTEGER, number INTEGER PRIMARY KEY
);
CREATE TABLE families (
    cluster_id TEXT PRIMARY KEY, mainshock_id TEXT, mainshock_time_us INTEGER,
    mainshock_latitude, mainshock_longitude, mainshock_depth, mainshock_magnitude,
    start_us INTEGER, extent_km, size INTEGER, end_us INTEGER, foreshocks INTEGER,
    largest_aftershock, leaves INTEGER, leaf_generations INTEGER, rim_km BLOB
) WITHOUT ROWID;
CREATE TABLE versions (
    key TEXT PRIMARY KEY, updated_us INTEGER, arrival INTEGER, is_deleted INTEGER,
    time_us INTEGER, latitude, longitude, depth, magnitude, type TEXT, id TEXT, left_out TEXT
) WITHOUT ROWID;
CREATE TABLE aliases (id TEXT PRIMARY KEY, key TEXT) WITHOUT ROWID;
CREATE TABLE rolling_h (key TEXT PRIMARY KEY, message BLOB) WITHOUT ROWID;
CREATE TABLE outbox (last_seq INTEGER PRIMARY KEY, lines BLOB);
"""
_INDEXES = """
CREATE UNIQUE INDEX IF NOT EXISTS events_by_id ON events (id);
CREATE INDEX IF NOT EXISTS events_by_time ON events (time_us);
CREATE INDEX IF NOT EXISTS events_by_parent ON events (parent_id);
CREATE INDEX IF NOT EXISTS members_by_time ON events (cluster_id, time_us);
CREATE INDEX IF NOT EXISTS members_by_size ON events (cluster_id, magnitude DESC, time_us);
CREATE INDEX IF NOT EXISTS families_by_end ON families (end_us);
CREATE INDEX IF NOT EXISTS aliases_by_key ON aliases (key);
"""

Folder = str | os.PathLike[str]


class State:
    """An open database. Small values are `facts`; the modules that use a table own its rows."""

    def __init__(self, db: sqlite3.Connection, folder: Folder | None) -> None:
        self.db, self.name = db, _named(folder)
        self.folder = None if folder is None else os.fspath(folder)

    @classmethod
    def create(
        cls, folder: Folder | None, settings: TaggerSettings, fill: Callable[["State"], None]
    ) -> Self:
        """A new state, which appears whole or not at all. Without a folder it is temporary."""
        draft = None if folder is None else Path(folder, f"{DATABASE}.draft")
        with contextlib.ExitStack() as undo:
            if draft:
                # The log of a database that someone deleted would be taken for this one's.
                for ending in (".draft", "-wal", "-shm"):
                    draft.with_name(DATABASE + ending).unlink(missing_ok=True)
                undo.callback(draft.unlink, missing_ok=True)
            state = cls(_connect(draft.resolve().as_uri() if draft else ""), folder)
            undo.callback(state.close)
            with state.explained():
                state.db.executescript(
                    f"PRAGMA journal_mode = MEMORY; PRAGMA application_id = {_APPLICATION_ID};"
                    f"PRAGMA user_version = {FORMAT_VERSION}; {_TABLES}"
                )
                with state.transaction():
                    state.set_fact("settings", settings.to_json())
                    fill(state)
                    state.add_indexes()
            undo.pop_all()
        if folder is None or draft is None:
            return state
        state.close()
        draft.replace(draft.with_name(DATABASE))
        return cls.open(folder, is_writer=True)

    @classmethod
    def open(cls, folder: Folder, *, is_writer: bool) -> Self:
        """An existing state. Its writer must hold `sole_writer`."""
        path, name = Path(folder, DATABASE), _named(folder)
        if not path.is_file():
            raise StateError(f"{folder} holds no tagger's state. `quaketree stream` makes one")
        with contextlib.ExitStack() as undo:
            try:
                db = _connect(f"{path.resolve().as_uri()}?mode={'rw' if is_writer else 'ro'}")
                undo.callback(db.close)
                _check_format(db, name)
                if is_writer:
                    # Messages go out after a commit, so not even a power cut may undo one.
                    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            except sqlite3.Error as error:
                raise StateError(f"cannot open {name}: {error}") from None
            undo.pop_all()
        return cls(db, folder)

    def add_indexes(self) -> None:
        """Far quicker after a history is loaded than before."""
        for statement in _INDEXES.strip().splitlines():
            self.db.execute(statement)

    def settings(self) -> TaggerSettings:
        return TaggerSettings.from_json(self.fact("settings"), self.name)

    def threshold(self) -> Threshold:
        settings = self.settings()
        return stored_threshold(settings.log10_eta0, settings.eta0_source, self.fact("threshold"))

    def fact(self, name: str, default: Any = None) -> Any:
        row = self.db.execute("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()
        return default if row is None else json.loads(row[0])

    def set_fact(self, name: str, value: object) -> None:
        self.db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's writes or none; for a reader, one moment of the state."""
        with self.explained():
            self.db.execute("BEGIN")
            try:
                yield
                self.db.commit()
            except BaseException:
                self.db.rollback()
                raise

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turns a full disk or a damaged file into an error of ours."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            if type(error) not in (sqlite3.DatabaseError, sqlite3.OperationalError):
                raise
            raise QuaketreeError(f"cannot use {self.name}: {error}") from None

    def close(self) -> None:
        self.db.close()


@contextlib.contextmanager
def sole_writer(folder: Folder) -> Iterator[None]:
    """Make the folder, and keep other taggers out."""
    if not os.fspath(folder):
        raise StateError("the state folder has an empty name")
    with contextlib.ExitStack() as stack:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            # The wait is for a tagger that is just ending, as in a restart.
            stack.enter_context(exclusive_lock(Path(folder, "state.lock"), wait_s=0.5))
        except LockHeldError:
            raise StateError(
                f"another tagger is using {_named(folder)}. Stop it, or give this one its own"
            ) from None
        except OSError as error:
            cause = "it is a file" if Path(folder).is_file() else error.strerror
            raise StateError(f"cannot keep a state in {folder}: {cause}") from None
        yield


def _connect(uri: str) -> sqlite3.Connection:
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        db.execute(f"PRAGMA cache_size = -{_CACHE_KB if uri else _TEMPORARY_CACHE_KB}")
    except sqlite3.Error:
        db.close()
        raise
    return db


def _check_format(db: sqlite3.Connection, name: str) -> None:
    if db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise StateError(f"{name} is not a tagger's. Choose another folder")
    (version,) = db.execute("PRAGMA user_version").fetchone()
    refuse_newer_format(name, version, FORMAT_VERSION, error=StateError)


def _named(folder: Folder | None) -> str:
    return "the temporary state" if folder is None else f"the state in {folder}"
