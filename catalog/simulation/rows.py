"""Simulated events as arrays, and as the table that users get."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.tables import EVENTS

from .plan import Simulation

#: A catalog with the truth about each event.
SIMULATED = pa.schema(
    [
        *EVENTS,
        ("true_parent_id", pa.string()),  # null for a background event
        ("true_cluster_id", pa.string()),  # the background event that it descends from, or itself
        ("true_generation", pa.int64()),
    ]
)


class SimulatedEvents(NamedTuple):
    """Events whose links are either an index into these arrays or `~row` of the catalog."""

    #: Since the start of the catalog.
    time_us: Ints
    latitude: Floats
    longitude: Floats
    depth_km: Floats
    magnitude: Floats
    generation: Ints
    #: A background event is its own parent and root.
    parent: Ints
    root: Ints

    def take(self, rows: Ints | Flags) -> "SimulatedEvents":
        return SimulatedEvents._make(column[rows] for column in self)


def as_table(events: SimulatedEvents, first_row: int, plan: Simulation) -> pa.Table:
    """Consecutive rows of the catalog. All their links must be of the form `~row`."""
    return pa.table(
        [
            _ids(first_row + np.arange(len(events.time_us)), plan),
            plan.start_us + events.time_us,
            # Finer than any real catalog, and short enough to read in a text file.
            events.latitude.round(6),
            events.longitude.round(6),
            events.depth_km.round(4),
            np.maximum(events.magnitude.round(3), plan.min_magnitude),
            _ids(~events.parent, plan, missing=events.generation == 0),
            _ids(~events.root, plan),
            events.generation,
        ],
        schema=SIMULATED,
    )


def _ids(rows: Ints, plan: Simulation, missing: Flags | None = None) -> pa.Array:
    """The seed, so that catalogs can be stacked, and the row, padded to sort as text."""
    leading_one = 10 ** len(str(plan.events - 1))
    padded = pa.array(leading_one + rows, mask=missing).cast(pa.string())
    return pc.binary_replace_slice(padded, 0, 1, f"s{plan.seed}-")
