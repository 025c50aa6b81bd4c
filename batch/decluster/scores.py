"""The table of scores: what each method of `methods.declustering` makes of every event."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quaketree.batch.cluster.links import insert_columns
from quaketree.batch.cluster.threshold import thresholds_of
from quaketree.batch.engine.store import Store, TableRef, array
from quaketree.methods.declustering.nearest_neighbour import is_first, is_mainshock
from quaketree.methods.declustering.stochastic import background_probability, is_kept
from quaketree.schemas.arrays import Flags, Floats, Ints
from quaketree.schemas.options.decluster import SCORE_NAMES, Thinning
from quaketree.schemas.tables import EVENTS

#: Whole numbers of it add up alike in any blocks.
PROBABILITY_UNIT = 2.0**-32
_FIELDS = [
    pa.field(name, pa.bool_() if name == "background" else pa.float64()) for name in SCORE_NAMES
]


SCORES = pa.schema([*EVENTS, *_FIELDS])


class Scored(NamedTuple):
    scores: TableRef
    kept: TableRef
    #: The sum of the probabilities, in units of `PROBABILITY_UNIT`.
    expected: int


def keep_mainshocks(
    block: TableRef,
    links: TableRef,
    ancestry: TableRef,
    clusters_present: TableRef,
    k: int,
    *,
    starts: Ints,
    store: Store,
) -> Scored:
    cluster = np.unique(array(ancestry.load(), "root"), return_inverse=True)[1]
    mainshock = array(clusters_present.load(), "mainshock_number")[cluster]
    kept = is_mainshock(np.arange(starts[k], starts[k + 1]), mainshock)
    return _certain(block, links, kept, store)


def keep_firsts(block: TableRef, links: TableRef, *, log10_eta0: float, store: Store) -> Scored:
    table = links.load()
    kept = is_first(array(table, "log10_eta"), thresholds_of(table, log10_eta0))
    return _certain(block, links, kept, store)


def thin(
    block: TableRef,
    links: TableRef,
    kappas: TableRef,
    k: int,
    *,
    starts: Ints,
    thinning: Thinning,
    store: Store,
) -> Scored:
    log10_eta, log10_kappa = array(links.load(), "log10_eta"), array(kappas.load(), "log10_kappa")
    probability = background_probability(log10_eta, log10_kappa, thinning.alpha0)
    kept = is_kept(np.arange(starts[k], starts[k + 1]), probability, thinning.seed)
    return _scored(block, [log10_eta, log10_kappa, probability], kept, store)


def _certain(block: TableRef, links: TableRef, kept: Flags, store: Store) -> Scored:
    values = [array(links.load(), "log10_eta"), np.full(len(kept), np.nan), kept.astype(float)]
    return _scored(block, values, kept, store)


def _scored(block: TableRef, values: list[Floats], kept: Flags, store: Store) -> Scored:
    events = block.load()
    columns = [*(pa.array(column, mask=~np.isfinite(column)) for column in values), pa.array(kept)]
    return Scored(
        scores=store.put(insert_columns(events, len(EVENTS), _FIELDS, columns)),
        kept=store.put(events.filter(columns[-1])),
        expected=int(np.rint(values[-1] / PROBABILITY_UNIT).astype(np.int64).sum()),
    )
