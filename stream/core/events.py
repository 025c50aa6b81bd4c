"""The tagged events that one step reads and changes.

The database holds them all, and stays as it was until the step ends. So memory follows the size of
a step, and a query during the step returns the state before it.
"""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from math import nan
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType
from msgspec.structs import astuple

from quaketree.methods.threshold import Threshold
from quaketree.schemas.messages import Role, Tag
from quaketree.schemas.units import to_datetime


class Node(msgspec.Struct, gc=False):
    """A row of the table `events`."""

    id: str
    time_us: int
    latitude: float
    longitude: float
    depth: float | None
    magnitude: float
    parent_id: str | None = None
    log10_eta: float | None = None
    log10_T: float | None = None
    log10_R: float | None = None
    parent_distance_km: float | None = None
    parent_delay_days: float | None = None
    cluster_id: str = ""
    generation: int = 0
    role: Role = "single"
    mainshock_id: str = ""
    #: Children by a strong link.
    offspring: int = 0
    #: What the search index knows it by.
    number: int = 0
    place: str | None = None

    def tag(self, seq: int, threshold: Threshold) -> Tag:
        is_local = threshold.local is not None
        return self._tag(seq, threshold.at(self.latitude, self.longitude) if is_local else UNSET)

    def _tag(self, seq: int, log10_eta0: float | UnsetType) -> Tag:
        return Tag(
            self.id,
            to_datetime(self.time_us),
            self.latitude,
            self.longitude,
            self.depth,
            self.magnitude,
            self.parent_id,
            self.log10_eta,
            self.log10_T,
            self.log10_R,
            self.parent_distance_km,
            self.parent_delay_days,
            self.generation > 0,
            self.cluster_id,
            self.generation,
            self.role,
            self.mainshock_id,
            log10_eta0,
            self.place or UNSET,
            seq=seq,
        )


def local_thresholds(nodes: Sequence[Node], threshold: Threshold) -> list[float]:
    """log₁₀ η₀ at each event. The list is empty unless the threshold is local."""
    if threshold.local is None or not nodes:
        return []
    epicentres = np.array([(node.latitude, node.longitude) for node in nodes], float).T.copy()
    values: list[float] = threshold.local.at(*epicentres).tolist()
    return values


def tags_of(nodes: Sequence[Node], threshold: Threshold) -> list[Tag]:
    """The tag of each event, with no `seq` yet."""
    if values := local_thresholds(nodes, threshold):
        return [node._tag(0, value) for node, value in zip(nodes, values, strict=True)]
    return [node._tag(0, UNSET) for node in nodes]


INSERT = f"REPLACE INTO events VALUES ({', '.join('?' * len(Node.__struct_fields__))})"
#: Follows a column's name, and takes the value of `json_list`.
IN_JSON_LIST = "IN (SELECT value FROM json_each(?))"

#: Old builds of SQLite take 999 values in a statement.
_ROWS_AT_ONCE = 50
_ROLE, _OFFSPRING, _NUMBER = map(Node.__struct_fields__.index, ("role", "offspring", "number"))


def json_list(values: Iterable[str | int]) -> tuple[str]:
    return (msgspec.json.encode(list(values)).decode(),)


def rows_with(
    db: sqlite3.Connection, table: str, column: str, values: Collection[str | int]
) -> sqlite3.Cursor:
    """The rows with any of these values in an indexed column, in the order of the values.

    A join takes a third of the time of `IN`, which indexes the list first.
    """
    if len(values) == 1:  # as in most steps
        return db.execute(f"SELECT * FROM {table} WHERE {column} = ?", tuple(values))
    join = f"json_each(?) AS listed CROSS JOIN {table} ON {table}.{column} = listed.value"
    return db.execute(f"SELECT {table}.* FROM {join}", json_list(values))


def write_rows(db: sqlite3.Connection, insert: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """As `executemany`, in half the time: many rows share a statement, and None is bound as NaN.

    SQLite stores NaN as NULL, and Python looks for an adapter each time that it meets None.
    """
    whole = len(rows) - len(rows) % _ROWS_AT_ONCE
    for start in range(0, whole, _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        db.execute(
            insert + f", {insert.partition('VALUES')[2]}" * (_ROWS_AT_ONCE - 1),
            [nan if value is None else value for row in some for value in row],
        )
    for row in rows[whole:]:
        db.execute(insert, [nan if value is None else value for value in row])


class Nodes:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        #: The events that have been read or added, and not removed.
        self.present: dict[str, Node] = {}
        #: Each event that may have changed, as it was before the step: None if it is new.
        self.before: dict[str, Node | None] = {}
        self._by_number: dict[int, Node] = {}
        self._last_number: int = db.execute("SELECT max(number) FROM events").fetchone()[0] or 0

    def select(self, clauses: str, values: tuple[Any, ...]) -> Iterator[Node]:
        """The events that met a condition before the step and are still there, as they are now."""
        yield from self._as_now(self.db.execute(f"SELECT * FROM events WHERE {clauses}", values))

    def read(self, ids: Iterable[str]) -> None:
        """Bring into `present` those of these events that exist."""
        if wanted := {id for id in ids if id not in self.present}:
            list(self._as_now(rows_with(self.db, "events", "id", wanted)))

    def numbered(self, numbers: list[int]) -> list[Node]:
        if wanted := {number for number in numbers if number not in self._by_number}:
            list(self._as_now(rows_with(self.db, "events", "number", wanted)))
        return [self._by_number[number] for number in numbers]

    def add(self, node: Node) -> None:
        node.number = self._last_number = self._last_number + 1
        self.present[node.id] = self._by_number[node.number] = node
        self.before[node.id] = None

    def touch(self, node: Node) -> None:
        """To be called before a node is changed."""
        if node.id not in self.before:
            self.before[node.id] = copy(node)

    def remove(self, node: Node) -> None:
        self.touch(node)
        del self.present[node.id]

    def save(self) -> list[Node]:
        """Write the changes. Returns the events whose tag is new, in canonical order."""
        gone, whole, roles, retagged = [], [], [], []
        for id, before in self.before.items():
            if (node := self.present.get(id)) is None:
                gone.append((id,))
                continue
            if before is None:
                whole.append(astuple(node))
                retagged.append(node)
                continue
            row, old, has_new_place = astuple(node), astuple(before), node.place != before.place
            if has_new_place or row[:_ROLE] != old[:_ROLE]:
                whole.append(row)
            elif row != old:  # These columns are in no index, so they are far cheaper to write.
                roles.append(row[_ROLE : _NUMBER + 1])
            if has_new_place or row[:_OFFSPRING] != old[:_OFFSPRING]:
                retagged.append(node)
        if gone:
            self.db.executemany("DELETE FROM events WHERE id = ?", gone)
        write_rows(self.db, INSERT, whole)
        if roles:
            update = "UPDATE events SET role = ?, mainshock_id = ?, offspring = ? WHERE number = ?"
            self.db.executemany(update, roles)
        return sorted(retagged, key=attrgetter("time_us", "id"))

    def _as_now(self, rows: Iterable[Any]) -> Iterator[Node]:
        for row in rows:
            if (node := self.present.get(row[0])) is not None:
                yield node
            elif row[0] not in self.before:
                node = self.present[row[0]] = self._by_number[row[_NUMBER]] = Node(*row)
                yield node
