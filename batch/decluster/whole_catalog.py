"""The links of the window methods and of Reasenberg's.

In these, what becomes of one event can depend on a chain of others of any length. So one task
holds the times, places and magnitudes of the whole catalog: with its working arrays, about 65 bytes
an event for the windows and 80 for Reasenberg's. All other steps work block by block.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.base import Engine, shuffle
from quaketree.batch.engine.store import PartitionedTable, Store, TableRef, array
from quaketree.batch.ingest import TimeBlocks
from quaketree.methods.declustering.reasenberg import Interaction, reasenberg_roots
from quaketree.methods.declustering.windows import LAWS, interpolated, window_roots
from quaketree.methods.geometry import cartesian_km
from quaketree.methods.proximity import Events
from quaketree.schemas.arrays import Floats, Ints
from quaketree.schemas.options.decluster import DeclusterRequest, Method, Reasenberg, Windows
from quaketree.schemas.options.parameters import time_limit_us
from quaketree.schemas.options.window_table import WindowRows
from quaketree.schemas.units import counted

from .links import FIXED_LOG10_ETA0, MethodLinks, fixed_links

# In a complete catalog with b = 1, the median magnitude is 0.3 above the smallest.
_INCOMPLETE_GAP = 1.0


def link_whole_catalog(
    engine: Engine, blocks: TimeBlocks, request: DeclusterRequest
) -> MethodLinks:
    common = {"starts": blocks.starts, "request": request, "store": engine.store}
    (linked,) = engine.map("Linking events", _link, [blocks.events], **common)
    links = shuffle(engine, [linked.links], len(blocks.events))
    scores = [Store().put(pa.table({}))] * len(links)
    return MethodLinks(links, FIXED_LOG10_ETA0, scores, linked.settings, linked.warnings)


class _Linked(NamedTuple):
    links: PartitionedTable
    settings: dict[str, Any]
    warnings: list[str]


class _Roots(NamedTuple):
    root: Ints
    used: Windows | Reasenberg
    warnings: list[str]


def _link(
    blocks: Sequence[TableRef], *, starts: Ints, request: DeclusterRequest, store: Store
) -> _Linked:
    if (method := request.choice.method) == "reasenberg":
        root, used, warnings = _by_reasenberg(*_load(blocks, starts), request.reasenberg)
    else:
        root, used, warnings = _by_windows(_load(blocks, starts)[0], method, request.windows)
    parts = []
    for k, (start, stop) in enumerate(pairwise(starts)):
        links = fixed_links(root[start:stop], root[start:stop] < np.arange(start, stop))
        parts.append(store.scatter(links, np.full(stop - start, k)))
    settings = dict.fromkeys(["stochastic", "log10_eta0", "eta0_source"])
    return _Linked(
        PartitionedTable.join(parts), {"parameters": used.to_json(), **settings}, warnings
    )


def _load(blocks: Sequence[TableRef], starts: Ints) -> tuple[Events, Floats]:
    """The events, at their epicentres, and their depths."""
    count = starts[-1]
    events = Events(np.empty(count, np.int64), np.empty((count, 3)), np.empty(count))
    depth_km = np.empty(count)
    for block, (start, stop) in zip(blocks, pairwise(starts), strict=True):
        column = partial(array, block.load())
        events.time_us[start:stop] = column("time")
        events.position_km[start:stop] = cartesian_km(
            column("latitude"), column("longitude"), np.zeros(stop - start)
        )
        events.magnitude[start:stop], depth_km[start:stop] = column("magnitude"), column("depth")
    return events, depth_km


def _by_windows(events: Events, method: Method, options: Windows) -> _Roots:
    warnings = []
    if method in LAWS:
        law = LAWS[method]
    else:
        rows = cast(WindowRows, options.window_table)
        law, least, greatest = partial(interpolated, rows), rows[0][0], rows[-1][0]
        beyond = np.count_nonzero((events.magnitude < least) | (events.magnitude > greatest))
        if beyond and len(rows) > 1:
            warnings.append(
                f"The window table covers magnitudes {least:g} to {greatest:g}, and the catalog "
                f"runs from {events.magnitude.min():g} to {events.magnitude.max():g}. The nearest "
                f"row was used for {counted(int(beyond), 'event')}. Add rows to cover them."
            )
    longest_us = time_limit_us(options.max_window)
    root = window_roots(events, law, options.foreshock_fraction, longest_us)
    return _Roots(root, options, warnings)


def _by_reasenberg(events: Events, depth_km: Floats, options: Reasenberg) -> _Roots:
    warnings = []
    if options.xmeff is None and len(depth_km):
        least, median = float(events.magnitude.min()), float(np.median(events.magnitude))
        options = dataclasses.replace(options, xmeff=least)
        if median - least > _INCOMPLETE_GAP:
            warnings.append(
                f"xmeff was taken to be the smallest magnitude, {least:g}, but the median is "
                f"{median:g}, so the catalog is far from complete there. Give xmeff, which nothing "
                "else sets, or cut the catalog at its completeness with min_magnitude."
            )
    if without_depth := int(np.isnan(depth_km).sum()):
        warnings.append(
            f"There is no depth for {counted(without_depth, 'event')}. Distances to such an event "
            "were measured between epicentres, which links more events."
        )
    rule = Interaction(
        tau_min_us=time_limit_us(options.tau_min),
        tau_max_us=time_limit_us(options.tau_max),
        p=options.p,
        xk=options.xk,
        xmeff=math.nan if options.xmeff is None else options.xmeff,
        rfact=options.rfact,
        is_zmap=options.distance_rule == "zmap",
    )
    return _Roots(reasenberg_roots(events, depth_km, rule), options, warnings)
