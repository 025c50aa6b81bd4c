"""Selecting the events that a command works on, from the rows that were read."""

import numpy as np
import pyarrow as pa

from quaketree.catalog.arrays import floats, integers, whole
from quaketree.catalog.parse.batches import (
    FILE,
    KIND,
    LINE,
    NONE_REJECTED,
    REJECTED,
    WORKING_NAMES,
    Batch,
)
from quaketree.catalog.parse.event_types import Kind
from quaketree.catalog.parse.rows import first_rejection
from quaketree.catalog.quality.statistics import Note, ReadStatistics
from quaketree.schemas.arrays import Flags
from quaketree.schemas.options.selection import Selection

from .versions import newest_versions


def select_events(rows: pa.Table, selection: Selection, needs: frozenset[str]) -> Batch:
    """The selected events among rows that hold all versions of each.

    `needs` names the values, of "magnitude" and "depth", without which an event is rejected.
    """
    # Versions come first: a revision that falls outside the selection takes the event with it.
    rows, duplicates, renamed = newest_versions(rows)
    left_out = {"duplicate": duplicates}
    is_kept = np.ones(len(rows), np.bool_)

    def leave_out(reason: str, where: Flags) -> Flags:
        where = where & is_kept
        left_out[reason] = int(np.count_nonzero(where))
        if left_out[reason]:
            is_kept[where] = False
        return where

    kinds = whole(rows[KIND]).to_numpy()
    leave_out("deleted", kinds == Kind.DELETED)
    if not selection.all_types:
        leave_out("not_earthquake", kinds == Kind.OTHER)
    is_outside = leave_out("outside_selection", outside(rows, selection))

    parts = []
    for name, limit in (("magnitude", selection.min_magnitude), ("depth", selection.max_depth)):
        if (name in needs or limit is not None) and rows[name].null_count:
            is_missing = np.isnan(floats(rows[name]))
            is_outside &= ~is_missing
            places = rows.select([FILE, LINE]).filter(leave_out(f"no_{name}", is_missing))
            reasons = pa.repeat(f"no {name}", len(places))
            parts.append(pa.table([*places.columns, reasons], schema=REJECTED))
    rejected = NONE_REJECTED
    if parts:
        rejected = pa.concat_tables(parts).sort_by([("file", "ascending"), ("line", "ascending")])

    events = rows.drop_columns(WORKING_NAMES)
    events = events if is_kept.all() else events.filter(is_kept)
    at_0_0 = (floats(events["latitude"]) == 0) & (floats(events["longitude"]) == 0)
    notes = {
        "shared_id": Note(renamed),
        "origin_0_0": Note(int(np.count_nonzero(at_0_0))),
        "complete_outside": Note(int(np.count_nonzero(is_outside))),
    }
    lacking = first_rejection(rejected) if len(rejected) else Note()
    return Batch(events, rejected, ReadStatistics(left_out=left_out, lacking=lacking, notes=notes))


def outside(rows: pa.Table, selection: Selection) -> Flags:
    """Where a value is known to break a limit. A missing one breaks none."""
    is_outside = np.zeros(len(rows), np.bool_)
    if selection.start_us is not None:
        is_outside |= integers(rows["time"]) < selection.start_us
    if selection.end_us is not None:
        is_outside |= integers(rows["time"]) >= selection.end_us
    if selection.min_magnitude is not None:
        is_outside |= floats(rows["magnitude"]) < selection.min_magnitude
    if selection.max_depth is not None:
        is_outside |= floats(rows["depth"]) > selection.max_depth
    if selection.bbox is not None:
        west, south, east, north = map(float, selection.bbox)
        latitude, longitude = floats(rows["latitude"]), floats(rows["longitude"])
        if west <= east:
            is_between = (longitude >= west) & (longitude <= east)
        else:
            is_between = (longitude >= west) | (longitude <= east)
        if 180 in (abs(west), abs(east)):  # That meridian has two names.
            is_between |= np.abs(longitude) == 180
        is_outside |= ~is_between | (latitude < south) | (latitude > north)
    return is_outside
