"""Spans of origin time."""

from typing import NamedTuple

import pyarrow as pa

from quaketree.catalog.arrays import integers
from quaketree.schemas.arrays import Flags


class Span(NamedTuple):
    start_us: int
    #: Exclusive.
    end_us: int

    def covers(self, rows: pa.Table) -> Flags:
        time_us = integers(rows["time"])
        return (time_us >= self.start_us) & (time_us < self.end_us)


ALL_TIME = Span(-(2**63), 2**63 - 1)
