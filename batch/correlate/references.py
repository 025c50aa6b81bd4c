"""Which events take part, and which of them are references: the earlier event of a pair."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Store, TableRef, array
from quaketree.batch.ingest import TimeBlocks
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


class ReferenceCounts(NamedTuple):
    #: The number of each block's first event, and last, the count of all events.
    starts: Ints
    #: The same for the events in a band of magnitude.
    band_starts: Ints
    references: int
    #: The references that are counted: all, or a sample.
    counted: int
    folds: int


class PointBlocks(NamedTuple):
    """Time blocks of points that each have a `band` and a `fold`."""

    blocks: list[TableRef]
    reference_counts: ReferenceCounts


def choose_references(
    engine: Engine, blocks: TimeBlocks, parameters: CorrelationParameters
) -> PointBlocks:
    positions = range(len(blocks.events))
    common = {"parameters": parameters, "store": engine.store}
    kept = engine.map(_STEP, _keep, blocks.events, positions, starts=blocks.starts, **common)
    sizes, in_bands = [block.size for block in kept], [block.in_bands for block in kept]
    reference_counts = engine.call(_reference_counts, blocks.starts, sizes, in_bands, parameters)
    points = [block.points for block in kept]
    point_blocks = engine.map(
        _STEP, _assign_folds, points, positions, reference_counts=reference_counts, **common
    )
    engine.discard(points)
    return PointBlocks(point_blocks, reference_counts)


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
    points: TableRef
    size: int
    in_bands: int


def _keep(
    block: TableRef, k: int, *, starts: Ints, parameters: CorrelationParameters, store: Store
) -> _Kept:
    points = pack(events_of(block.load(), Metric.from_parameters(parameters.limits)), starts[k])
    if parameters.thin is not None:
        place = shuffled(array(points, "number"), starts[-1], parameters.seed, "thin")
        points = points.filter(place < _share_of(int(starts[-1]), parameters.thin))
    band = _bands(array(points, "magnitude"), parameters)
    points = points.append_column("band", pa.array(band))
    return _Kept(store.put(points), len(points), int(np.count_nonzero(band != NONE)))


def _bands(magnitude: Floats, parameters: CorrelationParameters) -> NDArray[np.int8]:
    if parameters.reference_magnitudes is None:  # so events without a magnitude are in it too
        return np.zeros(len(magnitude), np.int8)
    band = np.full(len(magnitude), NONE, np.int8)
    for k, (least, above) in enumerate(itertools.pairwise(parameters.band_limits)):
        band[(magnitude >= least) & (magnitude < above)] = k
    return band


def _reference_counts(
    selected: Ints, sizes: Sequence[int], in_bands: Sequence[int], parameters: CorrelationParameters
) -> ReferenceCounts:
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
    return ReferenceCounts(
        np.cumsum([0, *sizes]), np.cumsum([0, *in_bands]), references, counted, folds
    )


def _assign_folds(
    points: TableRef,
    k: int,
    *,
    reference_counts: ReferenceCounts,
    parameters: CorrelationParameters,
    store: Store,
) -> TableRef:
    table = points.load()
    band, fold = array(table, "band").copy(), np.full(len(table), NONE, np.int8)
    rows = np.flatnonzero(band != NONE)
    place = reference_counts.band_starts[k] + np.arange(len(rows))
    if reference_counts.counted < reference_counts.band_starts[-1]:
        place = shuffled(place, reference_counts.band_starts[-1], parameters.seed, "references")
    band[rows[place >= reference_counts.references]] = NONE
    fold[rows] = np.where(place < reference_counts.counted, place % reference_counts.folds, NONE)
    table = replaced(table, number=reference_counts.starts[k] + np.arange(len(table)), band=band)
    return store.put(table.append_column("fold", pa.array(fold)))
