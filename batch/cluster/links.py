"""From links between numbers to the rows that users get, with ids, delays, T and R."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.points import slab_of
from quaketree.methods.proximity import Metric, rescale
from quaketree.methods.search.parents import NO_PARENT
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.tables import EVENTS, PARENTS

_STEP = "Naming parents"
_ASKED = ["id", "time", "magnitude"]


def ask(numbers: Ints, asker: int, starts: Ints, store: Store) -> Parcel:
    """Questions to the slabs that own these events.

    Each is asked once, in order, so the answers arrive in the order of `np.unique(numbers)`.
    """
    asked = np.unique(numbers)
    questions = pa.table({"number": asked, "asker": np.full(len(asked), asker)})
    return store.scatter(questions, slab_of(asked, starts))


def crosses(parent: Ints, first_number: int) -> Flags:
    """Whether each parent is in an earlier slab."""
    return (parent > NO_PARENT) & (parent < first_number)


class LinkedSlab(NamedTuple):
    """All that is needed to write a slab's rows."""

    events: Bundle
    links: Bundle
    far_parents: Bundle  # those in earlier slabs
    first_number: int

    def load(self, metric: Metric) -> tuple[pa.Table, Floats]:
        """The PARENTS columns followed by any carried ones, and the parents' magnitudes."""
        events, links = self.events.load(), self.links.load()
        parent = array(links, "parent")
        orphan, far = parent == NO_PARENT, crosses(parent, self.first_number)
        row = np.where(orphan, np.arange(len(events)), parent - self.first_number)
        row[far] = len(events) + np.unique(parent[far], return_inverse=True)[1]
        known = pa.concat_tables([events.select(_ASKED), self.far_parents.load()])

        delay_us = array(events, "time") - array(known, "time")[row]
        distance_km, magnitude = array(links, "distance_km"), array(known, "magnitude")[row]
        log10_t, log10_r, delay_days = rescale(delay_us, distance_km, magnitude, metric)
        figures = (array(links, "log10_eta"), log10_t, log10_r, distance_km, delay_days)
        columns = [
            known["id"].take(pa.array(row, mask=orphan)),
            *(pa.array(figure, mask=orphan) for figure in figures),
        ]
        fields = list(PARENTS)[len(EVENTS) :]
        return insert(events, len(EVENTS), fields, columns), np.where(orphan, np.nan, magnitude)


def insert(table: pa.Table, at: int, fields: list[pa.Field], columns: list[pa.Array]) -> pa.Table:
    """Add columns ahead of the carried ones."""
    for k, (field, column) in enumerate(zip(fields, columns, strict=True)):
        table = table.add_column(at + k, field, column)
    return table


def look_up_parents(engine: Engine, slabs: Slabs, links: list[Bundle]) -> list[LinkedSlab]:
    """Fetch, for each slab, the parents that lie in earlier ones."""
    count = len(links)
    common = {"starts": slabs.starts, "store": engine.store}
    asked = engine.map(_STEP, _ask_for_parents, links, range(count), **common)
    questions = exchange(engine, asked, count)
    answers = engine.map(_STEP, _describe, slabs.events, questions, range(count), **common)
    far_parents = exchange(engine, answers, count)
    return [
        engine.call(_linked_slab, slabs.events[k], links[k], far_parents[k], slabs.starts, k)
        for k in range(count)
    ]


def _ask_for_parents(links: Bundle, k: int, *, starts: Ints, store: Store) -> Parcel:
    parent = array(links.load(), "parent")
    return ask(parent[crosses(parent, starts[k])], k, starts, store)


def _describe(slab: Bundle, questions: Bundle, k: int, *, starts: Ints, store: Store) -> Parcel:
    asked = questions.load()
    rows = array(asked, "number") - starts[k]
    return store.scatter(slab.load().select(_ASKED), array(asked, "asker"), rows)


def _linked_slab(events: Bundle, links: Bundle, far: Bundle, starts: Ints, k: int) -> LinkedSlab:
    return LinkedSlab(events, links, far, int(starts[k]))
