"""The Southern California Earthquake Data Center's listing, with event types."""

from collections.abc import Iterator

import pyarrow.compute as pc

from quaketree.catalog.arrays import flags
from quaketree.catalog.files.file import File
from quaketree.catalog.parse.records import Records
from quaketree.schemas.options.reading import ReadOptions

from .base import FileRange, Head
from .lines import data_lines, mostly_match, plan_whole

# Older files have no geographic type, the letter after the event type.
_LINE = (
    r"^\s*(?P<date>\d{4}/\d\d/\d\d)\s+(?P<time>\d\d?:\d\d:[\d.]+)\s+(?P<type>[a-z]{2})\s+"
    r"(?:[a-z]\s+)?(?P<magnitude>[-\d.]+)\s+(?P<magnitude_type>[A-Za-z]+)\s+"
    r"(?P<latitude>\S+)\s+(?P<longitude>\S+)\s+(?P<depth>\S+)\s+(?P<quality>\S+)\s+"
    r"(?P<id>\d+)\s+\d+"
)

plan = plan_whole


def detect(head: Head) -> bool:
    is_only_header = not head.data_lines and b"#YYY/MM/DD HH:mm:SS.ss ET" in head.text
    return is_only_header or mostly_match(head, _LINE)


def read(file: File, part: FileRange, options: ReadOptions) -> Iterator[Records]:
    for lines in data_lines(file, options):
        found = pc.extract_regex(lines.text, _LINE)
        fits = flags(found.is_valid())
        columns = {field.name: found.field(field.name).filter(fits) for field in found.type}
        columns["time"] = pc.binary_join_element_wise(
            pc.replace_substring(columns.pop("date"), "/", "-"), columns["time"], "T"
        )
        yield lines.records(columns, fits, "an SCEDC catalog", options, is_utc=True)
