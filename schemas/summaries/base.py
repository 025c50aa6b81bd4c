"""What the `summary.json` of every result says."""

from typing import Any, NotRequired, TypedDict


class BlocksSummary(TypedDict):
    """How the work was cut. The only part of a summary that depends on the block size."""

    count: int
    #: Rows in the largest block over rows in the mean one.
    imbalance: float
    #: Rows copied to a block that does not own them.
    halo_rows: int


class Summary(TypedDict):
    """Each analysis adds its `kind`."""

    format_version: int
    quaketree_version: str
    warnings: list[str]


class CatalogSummary(Summary):
    """What the summary of any job on one catalog says."""

    #: The catalogs as the user named them; empty for a table in memory.
    inputs: list[str]
    parameters: dict[str, Any]
    selection: dict[str, Any]
    rows_read: int
    #: Rows by the reason they were left out. With `events` they add up to `rows_read`.
    left_out: dict[str, int]
    events: int
    #: The selected events by type, if the catalog states any.
    event_types: NotRequired[dict[str, int]]
    #: None without events.
    first_time: str | None
    last_time: str | None
