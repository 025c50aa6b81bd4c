"""Resolving versions: which messages are about one event, and which of them is the newest.

Ids linked by aliases are one event. It is filed under a key, the first of its ids to be seen, and
named by its newest version. Nothing is forgotten, so a stale message can bring nothing back.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import msgspec
import pyarrow as pa
from msgspec.structs import astuple

from quaketree.catalog.clean.selection import is_excluded_type, outside
from quaketree.catalog.parse.event_types import Kind, kind_of
from quaketree.schemas.messages import EventMessage
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.options.stream import TaggerSettings
from quaketree.schemas.units import to_microseconds

from .events import Node, Nodes, rows_with, write_rows

_UNDATED, _FINAL = -(2**62), 2**62
_UNLIMITED = {all_types: Selection(all_types=all_types) for all_types in (False, True)}
#: The fact that lists the ids which runs have found to be renamed.
RENAMED_IDS = "renamed_ids"
_IS_RENAMED = f"""
SELECT 1 FROM facts, json_each(facts.json) AS listed WHERE name = '{RENAMED_IDS}' AND value = ?
"""


class Version(msgspec.Struct, gc=False):
    """A row of the table `versions`, without its key."""

    #: A version without a date takes that of the version it replaces, so that one stays stale.
    updated_us: int
    #: The count of messages when a version without a date came; 0 for the others.
    arrival: int
    #: 0 or 1, as SQLite returns it. Python's sqlite3 is slow to bind a `bool`.
    is_deleted: int
    time_us: int | None
    latitude: float | None
    longitude: float | None
    depth: float | None
    magnitude: float | None
    type: str | None
    id: str
    #: Why the event has no tag, in the words of `summary.json`.
    left_out: str | None = None
    place: str | None = None
    #: By our clock, when a message last gave the event a new version or a new id. 0 if none has.
    heard_us: int = 0

    @classmethod
    def from_history(cls, node: Node) -> "Version":
        origin = (node.time_us, node.latitude, node.longitude, node.depth, node.magnitude)
        return cls(_UNDATED, 0, 0, *origin, None, node.id, place=node.place)

    def overruled_by(self, node: Node | None) -> "Version":
        """The version that a run gives, or its deletion. It counts as one without a date."""
        gone = Version(0, 0, 1, None, None, None, None, None, None, self.id, "deleted")
        version = gone if node is None else Version.from_history(node)
        version.updated_us = _UNDATED if self.updated_us == _FINAL else self.updated_us
        version.arrival = max(1, self.arrival)
        return version

    def is_dated_after(self, time_us: int) -> bool:
        return time_us < self.updated_us < _FINAL

    def rank(self) -> tuple[Any, ...]:
        """The greatest wins. Ties are broken as they are between the rows of a file."""
        numbers = (-inf if value is None else value for value in astuple(self)[:8])
        return (*numbers, kind_of(self.type), self.id, self.type or "", self.place or "")


INSERT = f"REPLACE INTO versions VALUES (?{', ?' * len(Version.__struct_fields__)})"


class Resolution(msgspec.Struct, gc=False):
    """The newest version of an event after a step."""

    version: Version
    #: The ids that it went by before the step: several, if events turned out to be one.
    former_ids: list[str]


class Versions:
    """The versions that one step reads and changes."""

    def __init__(self, nodes: Nodes, settings: TaggerSettings) -> None:
        self._nodes, self._db, self._settings = nodes, nodes.db, settings
        self._filed_under: dict[str, str] = {}
        self._newest: dict[str, Version] = {}
        self._former_ids: dict[str, list[str]] = {}
        self._new_aliases: list[str] = []
        self._changed: dict[str, None] = {}
        self._waited = 0

    def resolve(
        self, events: Sequence[EventMessage], arrivals: int, heard_us: int
    ) -> list[Resolution]:
        """Take in messages, after `arrivals` earlier ones, and store the newest versions."""
        self._read({event.id for event in events}.union(*(event.aliases for event in events)))
        self._waited = self._waiting()
        for arrival, event in enumerate(events, arrivals + 1):
            self._take(event, arrival, heard_us)
        newest = self._save()
        return [Resolution(each, self._former_ids.get(key, [])) for key, each in newest.items()]

    def waiting_gained(self) -> int:
        """How many more events wait for a magnitude than before `resolve`."""
        return self._waiting() - self._waited

    def link(self, renames: Sequence[tuple[str, str]]) -> None:
        """File former ids with those of tagged events, and leave the tags as they are.

        A deletion under a former id only told of the renaming, so that id stays apart.
        """
        self._read({id for pair in renames for id in pair})
        for former_id, id in renames:
            former = self._newest.get(self._key(former_id))
            if self._key(id) in self._newest and not (former and former.is_deleted):
                self._changed[self._join(self._key(id), self._key(former_id))] = None
        self._save()

    def newest(self, id: str) -> Version | None:
        """The newest version of the event with an id or alias."""
        self._read({id})
        return self._newest.get(self._key(id))

    def tagged(self, id: str) -> Node | None:
        """The event with an id or alias, if it has a tag."""
        version = self.newest(id)
        return self._nodes.present.get(version.id) if version else None

    def _read(self, ids: set[str]) -> None:
        self._filed_under.update(rows_with(self._db, "aliases", "id", ids))
        keys = {self._filed_under.get(id, id) for id in ids} if self._filed_under else ids
        for key, *row in rows_with(self._db, "versions", "key", keys):
            self._newest[key] = Version(*row)
        self._nodes.read(keys.union(version.id for version in self._newest.values()))
        for key in (keys & self._nodes.present.keys()) - self._newest.keys():
            self._newest[key] = Version.from_history(self._nodes.present[key])
        self._former_ids = {key: [version.id] for key, version in self._newest.items()}

    def _waiting(self) -> int:
        return sum(version.left_out == "no_magnitude" for version in self._newest.values())

    def _key(self, id: str) -> str:
        while id in self._filed_under:
            id = self._filed_under[id]
        return id

    def _take(self, event: EventMessage, arrival: int, heard_us: int) -> None:
        key, aliases = self._key(event.id), len(self._new_aliases)
        for alias in event.aliases:
            key = self._join(key, self._key(alias))
        previous = self._newest.get(key)
        if event.deleted and previous is not None and self._tells_of_renaming(event, previous):
            return
        version = Version(
            _UNDATED if event.updated is None else to_microseconds(event.updated),
            arrival if event.updated is None else 0,
            int(event.deleted),
            None if event.time is None else to_microseconds(event.time),
            event.latitude,
            event.longitude,
            event.depth,
            event.magnitude,
            event.type,
            event.id,
            None,
            event.place,
        )
        if event.updated is None:
            if event.deleted and (previous is None or previous.updated_us == _FINAL):
                # It has overtaken its event, so whatever date the event comes with is earlier.
                version.updated_us = _FINAL
            elif previous is not None and previous.updated_us != _FINAL:
                version.updated_us = previous.updated_us
        elif previous is not None and version.rank() <= previous.rank():
            if len(self._new_aliases) == aliases:
                return
            version = previous
        version.heard_us = heard_us
        self._newest[key], self._changed[key] = version, None

    def _tells_of_renaming(self, deletion: EventMessage, newest: Version) -> bool:
        """To a feed, a service that lists no aliases shows a new event and a deleted one."""
        if deletion.aliases or deletion.id == newest.id:
            return False
        return self._db.execute(_IS_RENAMED, (deletion.id,)).fetchone() is not None

    def _join(self, key: str, other: str) -> str:
        """Make one event of two, and return its key."""
        if other == key:
            return key
        if key not in self._newest and other in self._newest:
            key, other = other, key
        self._filed_under[other] = key
        self._new_aliases.append(other)
        if other in self._newest:
            candidates = (self._newest[key], self._newest.pop(other))
            self._newest[key], self._changed[key] = max(candidates, key=Version.rank), None
            self._newest[key].heard_us = max(each.heard_us for each in candidates)
            self._former_ids.setdefault(key, []).extend(self._former_ids.pop(other, []))
        return key

    def _save(self) -> dict[str, Version]:
        """Store the versions that have changed, and return them by key."""
        newest = {key: self._newest[key] for key in self._changed if key in self._newest}
        set_left_out(list(newest.values()), self._settings)
        if moves := [(self._key(id), id) for id in self._new_aliases]:
            self._db.executemany("UPDATE aliases SET key = ? WHERE key = ?", moves)
            self._db.executemany("INSERT INTO aliases (key, id) VALUES (?, ?)", moves)
            self._db.executemany("DELETE FROM versions WHERE key = ?", [(id,) for _, id in moves])
        write_rows(self._db, INSERT, [(key, *astuple(each)) for key, each in newest.items()])
        return newest


def set_left_out(versions: list[Version], settings: TaggerSettings) -> None:
    """Set why each version is left out, if it is, as `select_events` would."""
    selection = settings.selection
    needs_depth = settings.parameters.distance == "hypocentral" or "depth" in selection.ranges
    for version, is_outside in zip(versions, _outside(versions, selection), strict=True):
        if version.is_deleted:
            version.left_out = "deleted"
        elif version.type and not selection.all_types and kind_of(version.type) == Kind.OTHER:
            version.left_out = "not_earthquake"
        elif is_excluded_type(version.type, selection):
            version.left_out = "excluded_type"
        elif is_outside:
            version.left_out = "outside_selection"
        elif version.magnitude is None:
            version.left_out = "no_magnitude"
        elif version.depth is None and needs_depth:
            version.left_out = "no_depth"
        else:
            version.left_out = None


def _outside(versions: list[Version], selection: Selection) -> list[bool]:
    if selection == _UNLIMITED[selection.all_types]:
        return [False] * len(versions)
    columns = {
        name: pa.array([getattr(version, name) for version in versions], pa.float64())
        for name in ("latitude", "longitude", "depth", "magnitude")
    }
    columns["time"] = pa.array([version.time_us or 0 for version in versions], pa.int64())
    is_outside: list[bool] = outside(pa.table(columns), selection).tolist()
    return is_outside
