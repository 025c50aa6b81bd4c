"""Which events take part, and which of them are references: the earlier event of a pair."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Bundle, Store, array
from quaketree.batch.ingest import Slabs
from quaketree.batch.points import events_of, pack, unpack
from quaketree.methods.correlation.grid import Points
from quaketree.methods.proximity import Metric
from quaketree.methods.random_draws import shuffled
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.options.correlate import CorrelationParameters

#: The band of an event that is no reference, and the fold of one that is not counted.
NONE = -1
_MOST_FOLDS = 32
_STEP = "Choosing references"


class Census(NamedTuple):
    #: The number of each slab's first event, and last, the count of all events.
    starts: Ints
    #: The same for the events in a band of magnitude.
    band_starts: Ints
    references: int
    #: The references that are counted: all, or a sample.
    counted: int
    folds: int


class Marked(NamedTuple):
    """Slabs of points that each have a `band` and a `fold`."""

    slabs: list[Bundle]
    census: Census


def mark_references(engine: Engine, slabs: Slabs, parameters: CorrelationParameters) -> Marked:
    positions = range(len(slabs.events))
    common = {"parameters": parameters, "store": engine.store}
    kept = engine.map(_STEP, _keep, slabs.events, positions, starts=slabs.starts, **common)
    sizes, in_bands = [slab.size for slab in kept], [slab.in_bands for slab in kept]
    census = engine.call(_census, slabs.starts, sizes, in_bands, parameters)
    points = [slab.points for slab in kept]
    marked = engine.map(_STEP, _mark, points, positions, census=census, **common)
    engine.discard(points)
    return Marked(marked, census)


def points_of(table: pa.Table) -> Points:
    events = unpack(table)
    return Points(array(table, "number"), events.time_us, events.position_km)


def replaced(table: pa.Table, **columns: Ints | pa.Array) -> pa.Table:
    for name, column in columns.items():
        table = table.set_column(table.schema.get_field_index(name), name, pa.array(column))
    return table


def _share_of(count: int, share: float | None) -> int:
    return count if share is None else round(share * count)


class _Kept(NamedTuple):
    points: Bundle
    size: int
    in_bands: int


def _keep(
    slab: Bundle, k: int, *, starts: Ints, parameters: CorrelationParameters, store: Store
) -> _Kept:
    points = pack(events_of(slab.load(), Metric.of(parameters.limits)), starts[k])
    if parameters.thin is not None:
        place = shuffled(array(points, "number"), starts[-1], parameters.seed, "thin")
        points = points.filter(place < _share_of(int(starts[-1]), parameters.thin))
    band = _bands(array(points, "magnitude"), parameters)
    points = points.append_column("band", pa.array(band))
    return _Kept(store.keep(points), len(points), int(np.count_nonzero(band != NONE)))


def _bands(magnitude: Floats, parameters: CorrelationParameters) -> NDArray[np.int8]:
    if parameters.reference_magnitudes is None:  # so events without a magnitude are in it too
        return np.zeros(len(magnitude), np.int8)
    band = np.full(len(magnitude), NONE, np.int8)
    for k, (least, above) in enumerate(itertools.pairwise(parameters.band_limits)):
        band[(magnitude >= least) & (magnitude < above)] = k
    return band


def _census(
    selected: Ints, sizes: Sequence[int], in_bands: Sequence[int], parameters: CorrelationParameters
) -> Census:
    if sum(sizes) < 2:
        cause = (
            f"thin = {parameters.thin:g} keeps {sum(sizes)} of {selected[-1]:,}. Keep more."
            if selected[-1] >= 2
            else f"there {'is one' if selected[-1] else 'are none'}. Check the selection."
        )
        raise CatalogError(f"counting pairs takes at least two events, but {cause}")
    if not sum(in_bands):
        least, *_, above = parameters.band_limits
        raise CatalogError(
            f"no event has a magnitude from {least:g} to below {above:g}. "
            "Widen reference_magnitudes."
        )
    references = _share_of(sum(in_bands), parameters.thin_references)
    if not references:
        raise CatalogError(
            f"thin_references = {parameters.thin_references:g} keeps none of the "
            f"{sum(in_bands):,} reference events. Keep more."
        )
    counted = min(references, parameters.sample or references)
    folds = min(counted, _MOST_FOLDS) if counted < references else 1
    return Census(np.cumsum([0, *sizes]), np.cumsum([0, *in_bands]), references, counted, folds)


def _mark(
    points: Bundle, k: int, *, census: Census, parameters: CorrelationParameters, store: Store
) -> Bundle:
    table = points.load()
    band, fold = array(table, "band").copy(), np.full(len(table), NONE, np.int8)
    rows = np.flatnonzero(band != NONE)
    place = census.band_starts[k] + np.arange(len(rows))
    if census.counted < census.band_starts[-1]:
        place = shuffled(place, census.band_starts[-1], parameters.seed, "references")
    band[rows[place >= census.references]] = NONE
    fold[rows] = np.where(place < census.counted, place % census.folds, NONE)
    table = replaced(table, number=census.starts[k] + np.arange(len(table)), band=band)
    return store.keep(table.append_column("fold", pa.array(fold)))
