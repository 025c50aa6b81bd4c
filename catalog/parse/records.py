"""What every format's reader returns: part of a file, as named columns not yet parsed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from quaketree.catalog.arrays import whole
from quaketree.catalog.quality.statistics import Note
from quaketree.schemas.arrays import Flags, Ints
from quaketree.schemas.options.reading import ReadOptions

from .columns import Columns, find_columns


@dataclass(frozen=True)
class Records:
    #: What messages call the file.
    source: str
    columns: Columns
    #: The columns at `columns.positions`, as text or in their own types.
    arrays: Mapping[int, pa.Array]
    #: The line of each row, or its number where a format has no lines. Both count from 1.
    lines: Ints
    #: Lines that could not even be split into fields, by reason.
    broken: Mapping[str, Ints] = field(default_factory=dict)
    notes: Mapping[str, Note] = field(default_factory=dict)
    #: The unit of times that are numbers, where their size does not show another.
    time_unit: str | None = None
    #: The format defines its times as UTC.
    is_utc: bool = False

    @classmethod
    def from_table(
        cls,
        source: str,
        table: pa.Table | Mapping[str, object],
        lines: Ints | Sequence[int],
        options: ReadOptions,
        broken: Mapping[str, Ints] | None = None,
        notes: Mapping[str, Note] | None = None,
        is_utc: bool = False,
    ) -> "Records":
        """Records from a table whose columns have all been read."""
        named = table if isinstance(table, pa.Table) else pa.table(table)
        columns = find_columns(named.column_names, options, source)
        arrays = {position: whole(named.column(position)) for position in columns.positions}
        numbers = np.asarray(lines, np.int64)
        return cls(source, columns, arrays, numbers, broken or {}, notes or {}, is_utc=is_utc)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, field: str) -> bool:
        return field in self.columns.fields

    def __getitem__(self, field: str) -> pa.Array:
        return self.arrays[self.columns.fields[field]]

    def note(self, rows: Flags, detail: str = "") -> Note:
        """How many rows are flagged, and where the first is."""
        count = int(np.count_nonzero(rows))
        return (
            Note(count, (self.source, int(self.lines[rows.argmax()])), detail) if count else Note()
        )
