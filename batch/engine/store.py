"""Tables on their way from one task to another: in memory, or in files that all workers see."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import fsspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from quaketree.schemas.arrays import Ints


@dataclass(frozen=True, slots=True)
class _FileChunk:
    """One Arrow record batch in a file."""

    url: str
    start: int
    stop: int
    num_rows: int

    def load(self, schema: pa.Schema) -> pa.Table:
        files, path = fsspec.url_to_fs(self.url)
        message = pa.py_buffer(files.cat_file(path, self.start, self.stop))
        return pa.Table.from_batches([pa.ipc.read_record_batch(message, schema)])


_Chunk = Any  # a pa.Table or an _Extent


def _bytes_held(chunks: Iterable[_Chunk]) -> int:
    return sum(100 if isinstance(chunk, _FileChunk) else chunk.nbytes for chunk in chunks)


@dataclass(frozen=True, eq=False)
class TableRef:
    """A table that a later task will load."""

    schema: pa.Schema
    chunks: Sequence[_Chunk]

    @classmethod
    def join(cls, refs: Sequence["TableRef"]) -> "TableRef":
        return cls(refs[0].schema, [chunk for ref in refs for chunk in ref.chunks])

    def load(self) -> pa.Table:
        tables = [c.load(self.schema) if isinstance(c, _FileChunk) else c for c in self.chunks]
        return pa.concat_tables(tables).combine_chunks() if tables else self.schema.empty_table()

    def __len__(self) -> int:
        return sum(chunk.num_rows for chunk in self.chunks)

    def __sizeof__(self) -> int:  # tells a Dask worker when to spill
        return _bytes_held(self.chunks)


@dataclass(frozen=True, eq=False)
class PartitionedTable:
    """A table sorted by the blocks that its rows go to."""

    schema: pa.Schema
    chunks: dict[int, list[_Chunk]]

    @classmethod
    def join(cls, scattered: Sequence["PartitionedTable"]) -> "PartitionedTable":
        chunks: dict[int, list[_Chunk]] = {}
        for partitioned in scattered:
            for block, more in partitioned.chunks.items():
                chunks.setdefault(block, []).extend(more)
        return cls(scattered[0].schema, chunks)

    def partition(self, block: int) -> TableRef:
        return TableRef(self.schema, self.chunks.get(block, ()))

    def __sizeof__(self) -> int:
        return sum(map(_bytes_held, self.chunks.values()))


@dataclass(frozen=True)
class Store:
    """Puts tables in new files under `url`, or with no URL, leaves them in memory.

    A file is written once under a name of its own, so a task can safely be run again.
    """

    url: str | None = None

    def put(self, table: pa.Table) -> TableRef:
        if not len(table):
            return TableRef(table.schema, ())
        return self._write(table.schema, [(0, table)]).partition(0)

    def scatter(self, table: pa.Table, block: Ints, rows: Ints | None = None) -> PartitionedTable:
        """Send row `rows[i]` (by default, row i) to `block[i]`, keeping their order."""
        if not len(block):
            return PartitionedTable(table.schema, {})
        return self._write(table.schema, _split(table, block, rows))

    def discard(self, items: Iterable[TableRef | PartitionedTable]) -> None:
        """Delete the files behind things that no task will load again."""
        if self.url is None:
            return
        urls = {chunk.url for item in items for chunk in _chunks(item)}
        if urls:
            fsspec.url_to_fs(self.url)[0].rm([fsspec.url_to_fs(url)[1] for url in urls])

    def _write(self, schema: pa.Schema, shares: Iterable[tuple[int, pa.Table]]) -> PartitionedTable:
        if self.url is None:
            return PartitionedTable(schema, {block: [table] for block, table in shares})
        url = f"{self.url}/{uuid.uuid4().hex}.arrow"
        files, path = fsspec.url_to_fs(url)
        chunks: dict[int, list[_Chunk]] = {}
        with files.open(path, "wb") as file:
            for block, table in shares:
                for batch in table.to_batches():
                    start = file.tell()
                    file.write(memoryview(batch.serialize()))
                    chunks.setdefault(block, []).append(
                        _FileChunk(url, start, file.tell(), len(batch))
                    )
        return PartitionedTable(schema, chunks)


def _chunks(item: TableRef | PartitionedTable) -> Iterable[_Chunk]:
    if isinstance(item, TableRef):
        return item.chunks
    return (chunk for chunks in item.chunks.values() for chunk in chunks)


def _split(table: pa.Table, block: Ints, rows: Ints | None) -> Iterator[tuple[int, pa.Table]]:
    counts = np.bincount(block)
    if rows is None and np.count_nonzero(counts) == 1:
        yield int(block[0]), table
        return
    # NumPy sorts short integers by radix, in linear time.
    order = np.argsort(block.astype(np.min_scalar_type(len(counts))), kind="stable")
    order = order if rows is None else rows[order]
    stops = counts.cumsum()
    for target in np.flatnonzero(counts).tolist():
        yield target, table.take(order[stops[target] - counts[target] : stops[target]])


def array(table: pa.Table, name: str) -> NDArray[Any]:
    """A column for a kernel: times as integers, nulls as NaN.

    Always writable, because Numba compiles a kernel anew for read-only arrays.
    """
    values = table[name].to_numpy()
    values = values.view(np.int64) if values.dtype.kind == "M" else values
    column: NDArray[Any] = np.require(values, requirements=["C", "A", "W"])
    return column
