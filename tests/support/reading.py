"""The steps of reading, put together in one process."""

from typing import NamedTuple

import pyarrow as pa

from quaketree.catalog.clean.order import in_canonical_order
from quaketree.catalog.clean.selection import select_events
from quaketree.catalog.parse.batches import Batch
from quaketree.catalog.parse.ids import id_buckets
from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.catalog.sources.dataframes import is_table, read_table
from quaketree.catalog.sources.pieces import plan_pieces
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.options.selection import Selection


class Read(NamedTuple):
    events: pa.Table
    rejected: list[tuple[int, str]]
    statistics: ReadStatistics
    warnings: list[str]

    def column(self, name):
        return self.events[name].to_pylist()

    def warns(self, words):
        return any(words in warning for warning in self.warnings)


def read(*sources, selection=None, needs=(), buckets=1, **options):
    options = ReadOptions(**options)
    if sources and is_table(sources[0]):
        batch = Batch.joined(read_table(table, options) for table in sources)
    else:
        batch = Batch.joined(b for piece in plan_pieces(sources, options) for b in piece.read())
    bucket = id_buckets(batch.rows, buckets)
    settled = Batch.joined(
        select_events(batch.rows.filter(bucket == each), selection or Selection(), frozenset(needs))
        for each in range(buckets)
    )
    events, ordering = in_canonical_order(settled.rows)
    statistics = ReadStatistics.total([batch.statistics, settled.statistics, ordering])
    rejected = pa.concat_tables([batch.rejected, settled.rejected]).to_pylist()
    assert statistics.rows_read == len(events) + sum(statistics.left_out.values())
    assert statistics.rejected == len(rejected)
    lines = sorted((row["line"], row["reason"]) for row in rejected)
    return Read(events, lines, statistics, statistics.finish(options))
