"""GrowClust's relocated catalog: 25 columns without a header."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quaketree.catalog.files.file import File
from quaketree.catalog.parse import dates
from quaketree.catalog.parse.records import Records
from quaketree.catalog.parse.values import read_numbers
from quaketree.schemas.options.reading import ReadOptions
from quaketree.schemas.tables import TIME
from quaketree.schemas.units import SECOND_US

from .base import FileRange, Head
from .lines import Words, data_lines, mostly_match, plan_whole

_WIDTH = 25
_COLUMNS = {
    "id": 6,
    "latitude": 7,
    "longitude": 8,
    "depth": 9,
    "magnitude": 10,
    "growclust_cluster": 12,
    "growclust_cluster_size": 13,
}
_CALENDAR = r"^\s*\d{4}(?:\s+\d\d?){4}"

plan = plan_whole


def detect(head: Head) -> bool:
    return mostly_match(head, _CALENDAR + r"\s+-?\d+\.\d+(\s+[-+\d.eNa]+){18,19}\s*$")


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    for lines in data_lines(file, options):
        # An id of ten digits touches the seconds.
        touching = rf"({_CALENDAR}\s+-?\d+\.\d{{3}})(\d{{10}})"
        words = Words(pc.replace_substring_regex(lines.text, touching, r"\1 \2"))
        fits = words.counts == _WIDTH
        year, month, day, hour, minute, second = (
            read_numbers(words.at(position, fits)).values for position in range(6)
        )
        # Older versions add the shift to the seconds and do not carry it, so any number can occur.
        clock_us = dates.clock_us(hour, minute, np.zeros(len(hour)))
        time_us = dates.added(dates.date_us(year, month, day), clock_us)
        time_us = dates.added(time_us, dates.scaled_us(second, SECOND_US))
        columns = {name: words.at(position, fits) for name, position in _COLUMNS.items()}
        columns["time"] = pa.array(time_us, TIME, mask=time_us == dates.NO_TIME)
        yield lines.records(columns, fits, "a GrowClust catalog", options)
