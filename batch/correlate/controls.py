"""Catalogs with no correlation between space and time, made from the user's (Tosi et al., 2008).

An event keeps its magnitude and its place among the references.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine, exchange
from quaketree.batch.engine.store import Bundle, Parcel, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.points import slab_of
from quaketree.methods.geometry import cartesian_km
from quaketree.methods.random_draws import shuffled, uniform
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.options.correlate import CorrelationParameters

from .references import Census, Marked, replaced

_STEP = "Making the control"


def reshuffled(engine: Engine, marked: Marked, seed: int) -> Marked:
    """The same times, dealt at random among the same places."""
    census, store = marked.census, engine.store
    parcels = engine.map(_STEP, _deal, marked.slabs, census=census, seed=seed, store=store)
    dealt = exchange(engine, parcels, len(parcels))
    slabs = engine.map(_STEP, _take_times, marked.slabs, dealt, store=store)
    engine.discard(parcels)
    return Marked(slabs, census)


def _deal(slab: Bundle, *, census: Census, seed: int, store: Store) -> Parcel:
    table = slab.load()
    number = shuffled(array(table, "number"), census.starts[-1], seed, "reshuffled")
    return store.scatter(replaced(table, number=number), slab_of(number, census.starts))


def _take_times(slab: Bundle, dealt: Bundle, *, store: Store) -> Bundle:
    table = dealt.load()
    table = table.take(np.argsort(array(table, "number")))
    return store.keep(replaced(table, time_us=array(slab.load(), "time_us")))


def uniformly_random(
    engine: Engine, slabs: Slabs, marked: Marked, parameters: CorrelationParameters
) -> Marked:
    """As many events, spread evenly over the catalog's span, latitudes, longitudes and depths."""
    store, count = engine.store, len(marked.slabs)
    extents = engine.map(_STEP, _extent, slabs.events, parameters=parameters)
    volume = engine.call(_volume, extents, slabs.span_us)
    drawn = engine.map(
        _STEP, _draw, marked.slabs, volume=volume, seed=parameters.seed, count=count, store=store
    )
    parcels = [slab.parcel for slab in drawn]
    census = engine.call(_recounted, marked.census, [slab.sizes for slab in drawn])
    shares = exchange(engine, parcels, count)
    ordered = engine.map(_STEP, _order, shares, range(count), census=census, store=store)
    engine.discard(parcels)
    return Marked(ordered, census)


def _extent(slab: Bundle, *, parameters: CorrelationParameters) -> Floats:
    """Least, then greatest, of sin latitude, depth, and longitude from −180° and from 0°."""
    table = slab.load()
    # Agencies put unlocated events at 0°, 0°. One of them would stretch a region across the globe.
    table = table.filter((array(table, "latitude") != 0) | (array(table, "longitude") != 0))
    depth = array(table, "depth") if parameters.distance == "hypocentral" else np.zeros(len(table))
    longitude = array(table, "longitude")
    columns = np.array(
        [np.sin(np.radians(array(table, "latitude"))), depth, longitude, longitude % 360]
    )
    return np.array([columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)])


class _Volume(NamedTuple):
    #: Of sin latitude, depth and longitude.
    least: Floats
    size: Floats
    span_us: tuple[int, int]


def _volume(extents: Sequence[Floats], span_us: tuple[int, int] | None) -> _Volume:
    least, greatest = np.min(extents, axis=0)[0], np.max(extents, axis=0)[1]
    if np.isinf(least).any():  # no event is located
        least = greatest = np.zeros_like(least)
    size = greatest - least
    # A region across 180° is narrow only when longitudes run from 0° to 360°.
    axes = [0, 1, 2 if size[2] <= size[3] else 3]
    return _Volume(least[axes], size[axes], span_us or (0, 0))


class _Drawn(NamedTuple):
    parcel: Parcel
    sizes: Ints  # sent to each slab


def _draw(slab: Bundle, *, volume: _Volume, seed: int, count: int, store: Store) -> _Drawn:
    table = slab.load()
    number = array(table, "number")
    sine, depth, longitude = (
        least + size * uniform(number, seed, f"uniform {axis}")
        for axis, (least, size) in enumerate(zip(volume.least, volume.size, strict=True))
    )
    position = cartesian_km(np.degrees(np.arcsin(sine.clip(-1, 1))), longitude, depth)
    first_us, length_us = volume.span_us[0], volume.span_us[1] - volume.span_us[0] + 1
    elapsed_us = (length_us * uniform(number, seed, "uniform time")).astype(np.int64)
    table = replaced(
        table,
        time_us=first_us + elapsed_us,
        position_km=pa.FixedSizeListArray.from_arrays(position.ravel(), 3),
    )
    target = np.minimum(elapsed_us // (length_us // count + 1), count - 1)
    return _Drawn(store.scatter(table, target), np.bincount(target, minlength=count))


def _recounted(census: Census, sizes: Sequence[Ints]) -> Census:
    return census._replace(starts=np.cumsum([0, *np.sum(sizes, axis=0)]))


def _order(share: Bundle, k: int, *, census: Census, store: Store) -> Bundle:
    # Shares come in the order of the old numbers, which therefore decide between equal times.
    table = share.load()
    table = table.take(np.argsort(array(table, "time_us"), kind="stable"))
    return store.keep(replaced(table, number=census.starts[k] + np.arange(len(table))))
