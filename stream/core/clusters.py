"""Roles, and the totals of the clusters of two or more events.

Totals are updated from the members that left and joined. A changed member does both. The others are
read only if their own tags change, or one by one from an index when the one with a maximum leaves.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import chain
from math import inf
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from quaketree.methods.forest import ClusterTotals, cluster_statistics
from quaketree.methods.geometry import cartesian_km, distances_km
from quaketree.methods.proximity import Metric
from quaketree.schemas.arrays import Floats
from quaketree.schemas.messages import Cluster
from quaketree.schemas.units import DAY_US, to_datetime

from .events import IN_JSON_LIST, Node, Nodes, json_list, rows_with
from .links import positions_km
from .rolling_h import Retiming, retiming

#: Distances kept, so that a mislocated event can be corrected without reading its whole cluster.
_FARTHEST_KEPT = 8


class Family(msgspec.Struct, gc=False):
    """A row of the table `families`. The totals are those of `forest.ClusterTotals`."""

    cluster_id: str
    mainshock_id: str = ""
    mainshock_time_us: int = 0
    mainshock_latitude: float = 0.0
    mainshock_longitude: float = 0.0
    mainshock_depth: float | None = None
    mainshock_magnitude: float = 0.0
    start_us: int = 0
    extent_km: float = 0.0
    size: int = 0
    end_us: int = 0
    foreshocks: int = 0
    largest_aftershock: float = -inf
    leaves: int = 0
    leaf_generations: int = 0
    #: The next greatest distances from the mainshock after `extent_km`, if any are known.
    rim_km: bytes = b""
    #: That of the mainshock.
    place: str | None = None


INSERT = f"REPLACE INTO families VALUES ({', '.join('?' * len(Family.__struct_fields__))})"


def statistics_of(families: Sequence[Family]) -> dict[str, NDArray[Any]]:
    """The columns of `clusters.parquet` that follow from the totals; NaN for null."""
    names = [
        name.replace("largest_magnitude", "mainshock_magnitude") for name in ClusterTotals._fields
    ]
    totals = ClusterTotals._make(
        np.array([getattr(each, name) for each in families]) for name in names
    )
    start_us = np.array([family.start_us for family in families])
    return cluster_statistics(totals) | {"duration_days": (totals.end_us - start_us) / DAY_US}


def cluster_messages(families: Sequence[Family]) -> list[Cluster]:
    """The message of each family, with no `seq` yet."""
    return [_message(family) for family in families]


def _message(family: Family) -> Cluster:
    """Its figures are those of `statistics_of`, whose arrays would be slow for so few."""
    aftershocks = family.size - family.foreshocks - 1
    return Cluster(
        seq=0,
        cluster_id=family.cluster_id,
        size=family.size,
        mainshock_id=family.mainshock_id,
        mainshock_time=to_datetime(family.mainshock_time_us),
        mainshock_latitude=family.mainshock_latitude,
        mainshock_longitude=family.mainshock_longitude,
        mainshock_depth=family.mainshock_depth,
        mainshock_magnitude=family.mainshock_magnitude,
        start=to_datetime(family.start_us),
        duration_days=float(family.end_us - family.start_us) / DAY_US,
        extent_km=family.extent_km,
        foreshocks=family.foreshocks,
        aftershocks=aftershocks,
        leaf_depth=family.leaf_generations / family.leaves,
        branching=(family.size - 1) / (family.size - family.leaves),
        bath_gap=family.mainshock_magnitude - family.largest_aftershock if aftershocks else None,
        place=family.place or msgspec.UNSET,
    )


def cluster_sizes(db: sqlite3.Connection, ids: Sequence[str]) -> dict[str, int]:
    """The size of the family with each id, or 0 if there is none."""
    query = f"SELECT cluster_id, size FROM families WHERE cluster_id {IN_JSON_LIST}"
    return dict.fromkeys(ids, 0) | dict(db.execute(query, json_list(ids)))


class ClusterChanges(NamedTuple):
    messages: list[Cluster]
    #: For each cluster that is or was a family, and whose members' times have changed.
    retimed: dict[str, Retiming]


def update_clusters(nodes: Nodes, metric: Metric) -> ClusterChanges:
    """Update roles and families after `ancestry.descend`, and store the families."""
    left, joined = defaultdict(list), defaultdict(list)
    for id, before in nodes.before.items():
        node = nodes.present.get(id)
        if before and node and _as_member(before) == _as_member(node):
            continue
        if before:
            left[before.cluster_id].append(before)
        if node:
            joined[node.cluster_id].append(node)

    ids = sorted(left.keys() | joined.keys())
    old = {row[0]: Family(*row) for row in rows_with(nodes.db, "families", "cluster_id", ids)}
    updated, dissolved, retimed = [], [], {}
    for id in ids:
        # A single that gains a child is a leaf no more, so it too is among those that joined.
        family = old.get(id)
        staying = family.size - len(left[id]) if family else 0
        size = staying + len(joined[id])
        if (family or size > 1) and (change := retiming(left[id], joined[id], size)):
            retimed[id] = change
        if size > 1:
            new = _FamilyUpdate(nodes, metric, family or Family(id), left[id], joined[id]).family()
            if new != family:
                updated.append(new)
            continue
        for node in joined[id]:
            node.role, node.mainshock_id = "single", id
        if family:
            dissolved.append(id)

    if dissolved:
        delete = "DELETE FROM families WHERE cluster_id = ?"
        nodes.db.executemany(delete, [(id,) for id in dissolved])
    if updated:
        nodes.db.executemany(INSERT, map(astuple, updated))
    # Totals can change in ways that the statistics made from them do not show.
    changed = [
        message
        for message in cluster_messages(updated)
        if (family := old.get(message.cluster_id)) is None
        or family.size != message.size
        or _message(family) != message
    ]
    return ClusterChanges([*(Cluster(id, 0, seq=0) for id in dissolved), *changed], retimed)


def _as_member(node: Node) -> tuple[object, ...]:
    return (*astuple(node)[:6], node.cluster_id, node.generation, not node.offspring, node.place)


def _rank(node: Node) -> tuple[float, int, str]:
    """The mainshock has the least: it is the largest event, and the first of equals."""
    return -node.magnitude, node.time_us, node.id


class _FamilyUpdate:
    """One family, between the members that left it and those that joined."""

    def __init__(
        self, nodes: Nodes, metric: Metric, old: Family, left: list[Node], joined: list[Node]
    ) -> None:
        self._nodes, self._metric, self._old = nodes, metric, old
        self._left, self._joined = left if old.size else [], joined
        self._left_ids = {node.id for node in left}

    @property
    def _any_stay(self) -> bool:
        return self._old.size > len(self._left)

    def family(self) -> Family:
        main = self._mainshock()
        self._assign_roles(main)
        family = copy(self._old)
        family.mainshock_id, family.mainshock_time_us = main.id, main.time_us
        family.mainshock_latitude, family.mainshock_longitude = main.latitude, main.longitude
        family.mainshock_depth, family.mainshock_magnitude = main.depth, main.magnitude
        family.place = main.place
        for sign, members in ((-1, self._left), (1, self._joined)):
            for node in members:
                family.size += sign
                if node.role == "foreshock":
                    family.foreshocks += sign
                if not node.offspring:
                    family.leaves += sign
                    family.leaf_generations += sign * node.generation
                if not node.generation:
                    family.start_us = node.time_us
        family.end_us = self._end_us()
        family.largest_aftershock = self._largest_aftershock()
        family.extent_km, *rim_km = sorted(self._farthest_km(main), reverse=True)[:_FARTHEST_KEPT]
        family.rim_km = msgspec.msgpack.encode(rim_km) if rim_km else b""
        return family

    def _staying(self, clauses: str = "", *values: int) -> Iterator[Node]:
        if self._any_stay:
            found = self._nodes.select(f"cluster_id = ? {clauses}", (self._old.cluster_id, *values))
            yield from (node for node in found if node.id not in self._left_ids)

    def _mainshock(self) -> Node:
        largest: Node | None
        if self._any_stay and (id := self._old.mainshock_id) not in self._left_ids:
            self._nodes.read([id])
            largest = self._nodes.present[id]
        else:
            largest = next(self._staying("ORDER BY magnitude DESC, time_us, id"), None)
        return min(self._joined if largest is None else [largest, *self._joined], key=_rank)

    def _assign_roles(self, main: Node) -> None:
        """Assign the roles. Members whose role may change are made to leave and join again."""
        reassigned: list[Node] = []
        if main.id != self._old.mainshock_id:
            reassigned += self._staying()
        elif main.time_us != self._old.mainshock_time_us:
            passed_us = sorted([main.time_us, self._old.mainshock_time_us])
            reassigned += self._staying("AND time_us BETWEEN ? AND ?", *passed_us)
        for node in reassigned:
            self._nodes.touch(node)
            self._left.append(copy(node))
            self._left_ids.add(node.id)
            self._joined.append(node)

        turn = (main.time_us, main.id)
        for node in self._joined:
            node.mainshock_id = main.id
            node.role = "foreshock" if (node.time_us, node.id) < turn else "aftershock"
        main.role = "mainshock"

    def _end_us(self) -> int:
        times_us = [node.time_us for node in self._joined]
        if self._any_stay and all(node.time_us < self._old.end_us for node in self._left):
            times_us.append(self._old.end_us)
        elif last := next(self._staying("ORDER BY time_us DESC"), None):
            times_us.append(last.time_us)
        return max(times_us)

    def _largest_aftershock(self) -> float:
        def largest(members: list[Node]) -> float:
            return max((n.magnitude for n in members if n.role == "aftershock"), default=-inf)

        record, joining = self._old.largest_aftershock, largest(self._joined)
        if joining >= record or (self._any_stay and largest(self._left) < record):
            return max(joining, record)
        runner_up = next(self._staying("AND role = 'aftershock' ORDER BY magnitude DESC"), None)
        return max(joining, runner_up.magnitude if runner_up else -inf)

    def _farthest_km(self, main: Node) -> list[float]:
        """Some members' distances from the mainshock, such that no other member is farther."""
        old, count = self._old, len(self._joined)
        places = positions_km([main, *self._joined, *self._left], self._metric)
        away_km: list[float] = self._distances_km(places[1:], places[0]).tolist()
        joined_km, left_km = away_km[:count], away_km[count:]
        if not self._any_stay:
            return joined_km

        was_at = (old.mainshock_latitude, old.mainshock_longitude, old.mainshock_depth)
        axes = 2 if self._metric.great_circle else 3
        if was_at[:axes] == (main.latitude, main.longitude, main.depth)[:axes]:
            rim_km = [old.extent_km, *(msgspec.msgpack.decode(old.rim_km) if old.rim_km else [])]
            floor_km = 0.0 if len(rim_km) == old.size else rim_km[-1]
            for km in left_km:
                if km in rim_km:
                    rim_km.remove(km)
            if rim_km := rim_km + [km for km in joined_km if km >= floor_km]:
                return rim_km

        # No index can find the farthest member from an arbitrary place, so all places are read.
        rows = self._nodes.db.execute(
            f"SELECT latitude, longitude, {'0.0' if self._metric.great_circle else 'depth'} "
            f"FROM events WHERE cluster_id = ? AND number NOT {IN_JSON_LIST}",
            (old.cluster_id, *json_list(node.number for node in self._left)),
        )
        columns = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 3).T.copy()
        staying_km = np.sort(self._distances_km(cartesian_km(*columns), places[0]))
        return [*joined_km, *staying_km[-_FARTHEST_KEPT:].tolist()]

    def _distances_km(self, places: Floats, centre: Floats) -> Floats:
        centres = centre[None].repeat(len(places), axis=0)
        return distances_km(places, centres, self._metric.great_circle)
