"""Selecting the events that a command works on, from the rows that were read."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from quaketree.catalog.arrays import floats, integers, whole
from quaketree.catalog.parse.batches import (
    FILE,
    KIND,
    LINE,
    NONE_REJECTED,
    REJECTED,
    TYPE,
    WORKING_NAMES,
    Batch,
)
from quaketree.catalog.parse.event_types import Kind, type_name, where_named
from quaketree.catalog.parse.rejections import first_rejection
from quaketree.catalog.quality.statistics import Note, ReadStatistics
from quaketree.schemas.arrays import Flags, Floats
from quaketree.schemas.options.selection import Selection
from quaketree.schemas.units import TOLERANCE_DEGREES

from .hours import within_hours
from .versions import newest_versions

#: The note that counts the events which only `max_magnitude` leaves out.
TOO_LARGE = "too_large"
#: And the one that counts the rows in `exclude_polygon`.
IN_EXCLUDED_AREA = "in_excluded_area"

# A value this close to a limit meets it, so that 2.3 − 0.2 and single precision's 2.1 are both 2.1.
MAGNITUDE_TOLERANCE = 1e-6
#: A share of the limit, since depths run from millimetres in a laboratory to 700 km.
_DEPTH_TOLERANCE, _LEAST_DEPTH_TOLERANCE_KM = 2e-7, 1e-9


def select_events(rows: pa.Table, selection: Selection, needs: frozenset[str]) -> Batch:
    """The selected events among rows that hold all versions of each.

    `needs` names the values, of "magnitude" and "depth", without which an event is rejected.
    """
    # Versions come first: a revision that falls outside the selection takes the event with it.
    rows, duplicates, renamed, *_ = newest_versions(rows)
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
    notes = {}
    is_excluded = np.zeros(len(rows), np.bool_)
    for name in selection.exclude_types:
        has_type = where_named(whole(rows[TYPE]), type_name(name).__eq__)
        notes[type_note(name)] = Note(int(np.count_nonzero(has_type)))
        is_excluded |= has_type
    leave_out("excluded_type", is_excluded)
    is_outside = leave_out("outside_selection", outside(rows, selection))
    if (area := selection.excluded_area) is not None:
        position = {name: floats(rows[name])[is_outside] for name in ("longitude", "latitude")}
        notes[IN_EXCLUDED_AREA] = Note(int(np.count_nonzero(area.covers(**position))))
    if selection.max_magnitude is not None:
        others = outside(rows.filter(is_outside), replace(selection, max_magnitude=None))
        notes[TOO_LARGE] = Note(int(np.count_nonzero(~others)))

    parts = []
    for name in ("magnitude", "depth"):
        if (name in needs or name in selection.ranges) and rows[name].null_count:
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
    notes |= {
        "shared_id": Note(renamed),
        "origin_0_0": Note(int(np.count_nonzero(at_0_0))),
        "complete_outside": Note(int(np.count_nonzero(is_outside))),
    }
    lacking = first_rejection(rejected) if len(rejected) else Note()
    statistics = ReadStatistics(left_out=left_out, lacking=lacking, notes=notes)
    statistics.count_kept(events, rows[TYPE] if is_kept.all() else rows[TYPE].filter(is_kept))
    return Batch(events, rejected, statistics)


def type_note(name: str) -> str:
    """The note that counts the events of a type that is excluded."""
    return f"type {name}"


def is_excluded_type(event_type: str | None, selection: Selection) -> bool:
    excluded = selection.exclude_types
    return bool(excluded) and type_name(event_type) in map(type_name, excluded)


def outside(rows: pa.Table, selection: Selection) -> Flags:
    """Where a value is known to break a limit. A missing one breaks none."""
    is_outside = np.zeros(len(rows), np.bool_)
    if selection.start_us is not None:
        is_outside |= integers(rows["time"]) < selection.start_us
    if selection.end_us is not None:
        is_outside |= integers(rows["time"]) >= selection.end_us
    if (hours := selection.hours_of_day) is not None:
        is_outside |= ~within_hours(integers(rows["time"]), hours)
    for name, (least, greatest) in selection.ranges.items():
        if least is not None:
            is_outside |= floats(rows[name]) < least - _tolerance(name, least)
        if greatest is not None:
            is_outside |= floats(rows[name]) > greatest + _tolerance(name, greatest)
    if selection.bbox is not None:
        west, south, east, north = map(float, selection.bbox)
        latitude = floats(rows["latitude"])
        is_outside |= ~_is_between(floats(rows["longitude"]), west, east)
        is_outside |= latitude < south - TOLERANCE_DEGREES
        is_outside |= latitude > north + TOLERANCE_DEGREES
    for area, is_wanted in ((selection.area, True), (selection.excluded_area, False)):
        if area is not None:
            left = np.flatnonzero(~is_outside)
            position = {name: floats(rows[name])[left] for name in ("longitude", "latitude")}
            is_outside[left] = area.covers(**position) != is_wanted
    return is_outside


def _tolerance(name: str, limit: float) -> float:
    if name == "magnitude":
        return MAGNITUDE_TOLERANCE
    return max(_DEPTH_TOLERANCE * abs(limit), _LEAST_DEPTH_TOLERANCE_KM)


def _is_between(longitude: Floats, west: float, east: float) -> Flags:
    """Going east from one to the other, across 180° if need be."""
    width = east - west + 360 * (west > east)
    return (longitude - (west - TOLERANCE_DEGREES)) % 360 <= width + 2 * TOLERANCE_DEGREES
