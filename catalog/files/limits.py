"""Limits on input: far above any real catalog, and low enough to refuse a runaway file quickly."""

MEGABYTE = 2**20

#: A line of text, or a row whose quotes hold line breaks.
LINE_BYTES = MEGABYTE
#: One JSON object that stands for an event.
OBJECT_BYTES = 16 * MEGABYTE
#: One QuakeML event, with all its picks, and whatever stands before it.
ELEMENT_BYTES = 64 * MEGABYTE
#: Levels of JSON within one event. The XML parser has the same limit built in.
NESTING = 256
#: Columns of a table.
COLUMNS = 16_384
#: Lines of titles and comments above the first row.
PREAMBLE_LINES = 1000

#: A packed file may grow to the greater of this size and this multiple of what was read of it.
UNPACKED_BYTES = 64 * MEGABYTE
UNPACKED_RATIO = 200


def unpacked_limit(packed_bytes: int) -> int:
    return max(UNPACKED_BYTES, UNPACKED_RATIO * packed_bytes)
