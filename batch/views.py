"""A table in parts, as Arrow, pandas or Dask."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import pyarrow as pa

from quaketree.batch.engine.lazy import Lazy


class Part(Protocol):
    """Consecutive rows of a result table."""

    def load(self) -> pa.Table: ...


#: Takes a table's name, the part's position, the number of parts, and its rows.
Sink = Callable[[str, int, int, pa.Table], Part]


def as_arrow(parts: Sequence[Part]) -> pa.Table:
    return pa.concat_tables([part.load() for part in parts])


def as_dask(graph: Lazy, parts: Sequence[Part], schema: pa.Schema) -> Any:
    """A lazy DataFrame with one partition a part. The parts may be stand-ins from the graph."""
    import dask.dataframe as dd

    partitions = [graph.call(_as_pandas, part) for part in parts]
    layer, keys = graph.tasks_for(partitions)
    empty = schema.empty_table().to_pandas()
    return dd.from_graph(layer, empty, (None,) * (len(keys) + 1), keys, "quaketree")


def _as_pandas(part: Part) -> Any:
    return part.load().to_pandas()
