"""Clusters across slabs.

Each slab resolves its own links, and only the links that cross a slab's edge are passed on. A
cluster belongs to the slab of its first event, which adds up the other slabs' totals, so not even
a cluster that spans the whole catalog is ever held in one place.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.points import slab_of
from quaketree.methods import forest
from quaketree.methods.search.parents import NO_PARENT
from quaketree.schemas.arrays import Ints
from quaketree.schemas.units import DAY_US

from .links import ask, crosses

_MAINSHOCK = ["id", "time", "latitude", "longitude", "depth", "magnitude"]
_TOLD = ["cluster_id", "size", "mainshock_number", *(f"mainshock_{name}" for name in _MAINSHOCK)]
_ANCESTRY = pa.schema([("root", pa.int64()), ("generation", pa.int64())])


class Forest(NamedTuple):
    #: For each slab, every event's `root` (a number) and `generation`.
    ancestry: list[Bundle]
    #: For each slab, the clusters that have events in it, by root.
    clusters_present: list[Bundle]
    #: For each slab, the clusters that start in it, by root: all but their extent.
    clusters_owned: list[Bundle]
    #: The id of the first of the largest clusters, or None if all are singles.
    largest_id: str | None


def grow_forest(engine: Engine, slabs: Slabs, links: list[Bundle], log10_eta0: float) -> Forest:
    count = len(links)
    common = {"starts": slabs.starts, "store": engine.store}
    cut = {"log10_eta0": log10_eta0, **common}
    asked = engine.map("Tracing clusters", _ask_for_roots, links, range(count), **cut)

    # The one serial step of a job, and a light one: a slab's roots follow from earlier slabs'.
    answers = [engine.call(Parcel, _ANCESTRY, {})]
    ancestry = []
    for k, questions in enumerate(exchange(engine, asked, count)):
        told = engine.deliver(answers, k)
        (traced,) = engine.map("", _trace, [links[k]], [told], [questions], [k], **cut)
        answers.append(traced.answers)
        ancestry.append(traced.ancestry)

    totals = engine.map(
        "Adding up clusters", _add_up, slabs.events, ancestry, range(count), **common
    )
    stretches = exchange(engine, totals, count)
    joined = engine.map(
        "Finding mainshocks", _join, slabs.events, stretches, range(count), **common
    )
    engine.discard(totals)
    return Forest(
        ancestry=ancestry,
        clusters_present=exchange(engine, [result.replies for result in joined], count),
        clusters_owned=[result.clusters for result in joined],
        largest_id=engine.call(_first_largest, [result.largest for result in joined]),
    )


def _strong_parents(links: Bundle, log10_eta0: float) -> Ints:
    table = links.load()
    return np.where(array(table, "log10_eta") <= log10_eta0, array(table, "parent"), NO_PARENT)


def _ask_for_roots(
    links: Bundle, k: int, *, log10_eta0: float, starts: Ints, store: Store
) -> Parcel:
    parent = _strong_parents(links, log10_eta0)
    return ask(parent[crosses(parent, starts[k])], k, starts, store)


class _Traced(NamedTuple):
    ancestry: Bundle
    answers: Parcel


def _trace(
    links: Bundle,
    told: Bundle,
    questions: Bundle,
    k: int,
    *,
    log10_eta0: float,
    starts: Ints,
    store: Store,
) -> _Traced:
    parent = _strong_parents(links, log10_eta0)
    root, generation = starts[k] + np.arange(len(parent)), np.zeros_like(parent)
    far, far_parents = crosses(parent, starts[k]), told.load()
    which = np.unique(parent[far], return_inverse=True)[1]
    root[far] = array(far_parents, "root")[which]
    generation[far] = array(far_parents, "generation")[which] + 1
    parent_row = parent - starts[k]
    forest.descend(parent_row, root, generation)

    asked = questions.load()
    asked_row = array(asked, "number") - starts[k]
    has_offspring = np.zeros(len(parent), bool)
    has_offspring[parent_row[parent_row >= 0]] = has_offspring[asked_row] = True
    ancestry = pa.table([root, generation], schema=_ANCESTRY)
    return _Traced(
        ancestry=store.keep(ancestry.append_column("has_offspring", pa.array(has_offspring))),
        answers=store.scatter(ancestry, array(asked, "asker"), asked_row),
    )


def _add_up(slab: Bundle, ancestry: Bundle, k: int, *, starts: Ints, store: Store) -> Parcel:
    events, lines = slab.load(), ancestry.load()
    roots, cluster = np.unique(array(lines, "root"), return_inverse=True)
    singly = forest.Stretches.of_events(
        array(events, "time"),
        array(events, "magnitude"),
        array(lines, "generation"),
        array(lines, "has_offspring"),
    )
    stretches, largest = forest.join(singly, cluster, len(roots))
    table = pa.table(
        {
            "root": roots,
            "sender": np.full(len(roots), k),
            "mainshock_number": starts[k] + largest,
            **{f"mainshock_{name}": events[name].take(largest) for name in _MAINSHOCK},
            **stretches._asdict(),
        }
    )
    return store.scatter(table, slab_of(roots, starts))


class _Joined(NamedTuple):
    clusters: Bundle
    replies: Parcel
    largest: tuple[int, str | None]


def _join(slab: Bundle, stretches: Bundle, k: int, *, starts: Ints, store: Store) -> _Joined:
    parts = stretches.load()
    roots, cluster = np.unique(array(parts, "root"), return_inverse=True)
    in_parts = forest.Stretches._make(array(parts, name) for name in forest.Stretches._fields)
    whole, holder = forest.join(in_parts, cluster, len(roots))
    firsts = slab.load().select(["id", "time"]).take(roots - starts[k])
    figures = forest.statistics(whole)
    clusters = pa.table(
        {
            "root": roots,
            "cluster_id": firsts["id"],
            "start": firsts["time"],
            "duration_days": (whole.end_us - array(firsts, "time")) / DAY_US,
            **{name: parts[name].take(holder) for name in _TOLD[2:]},
            **{name: pa.array(values, mask=np.isnan(values)) for name, values in figures.items()},
        }
    )
    largest = (0, None)
    if len(roots):
        largest = (int(whole.size.max()), firsts["id"][int(whole.size.argmax())].as_py())
    replies = store.scatter(clusters.select(_TOLD), array(parts, "sender"), cluster)
    return _Joined(store.keep(clusters), replies, largest)


def _first_largest(candidates: list[tuple[int, str | None]]) -> str | None:
    size, cluster_id = max(candidates, key=lambda candidate: candidate[0])
    return cluster_id if size > 1 else None
