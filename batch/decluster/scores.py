"""The two tables of `decluster`: every event with its verdict, and the events that are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.cluster.links import insert_columns
from quaketree.batch.engine.store import Store, TableRef, array
from quaketree.batch.views import with_carried
from quaketree.schemas.tables import EVENTS

from .verdicts import VERDICTS

#: Whole numbers of it add up alike in any blocks.
PROBABILITY_UNIT = 2.0**-32


def scores_schema(carry: Sequence[str]) -> pa.Schema:
    return with_carried(pa.schema([*EVENTS, *_verdict_fields(carry)]), carry)


def _verdict_fields(taken: Sequence[str]) -> list[pa.Field]:
    """A carried column such as `role` keeps its name, and ours becomes `decluster_role`."""
    fields = []
    for field in VERDICTS:
        name = field.name
        while name in taken:
            name = f"decluster_{name}"
        fields.append(field.with_name(name))
    return fields


class Scored(NamedTuple):
    scores: TableRef
    kept: TableRef
    #: The sum of the probabilities, in units of `PROBABILITY_UNIT`.
    expected: int


def score(block: TableRef, verdicts: TableRef, *, store: Store) -> Scored:
    events, table = block.load(), verdicts.load()
    fields = _verdict_fields(events.column_names)
    units = np.rint(array(table, "background_probability") / PROBABILITY_UNIT)
    return Scored(
        scores=store.put(insert_columns(events, len(EVENTS), fields, table.columns)),
        kept=store.put(events.filter(table["background"])),
        expected=int(units.astype(np.int64).sum()),
    )
