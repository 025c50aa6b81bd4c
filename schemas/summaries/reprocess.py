"""The layout of `summary.json` in a run of `reprocess`."""

from typing import Any, Literal, TypedDict

from .base import Summary

#: An event's change is the first of these that applies.
CHANGES = ("new", "removed", "renamed", "revised", "retagged")


class Difference(TypedDict):
    """A setting that is not what it was in the run before."""

    name: str
    before: Any
    after: Any


class ChangesSummary(TypedDict):
    #: The name of the run that this one is compared with.
    since: str
    #: Events by their change, for each of `CHANGES`.
    counts: dict[str, int]
    #: Each can add, remove or re-tag events that the catalog has not touched.
    differences: list[Difference]


class RunSummary(Summary):
    kind: Literal["reprocess"]
    #: The name of the run's folder.
    name: str
    #: One more than that of any earlier run. Unlike the name, it does not depend on the clock.
    number: int
    started: str
    #: For each stage, in order.
    seconds: dict[str, float]
    configuration: dict[str, Any]
    #: What the update did to the copy, and its `as_of`. None if the catalog is files.
    copy: dict[str, Any] | None
    analyses: list[str]
    #: The events that are compared: those of `cluster`, or without it, all that are selected.
    events: int
    #: What decides those events and their tags, apart from the catalog.
    settings: dict[str, Any]
    #: None if there is no run to compare with.
    changes: ChangesSummary | None
    #: All that the run wrote, a table in parts being named once. Anything else is the user's.
    files: list[str]
