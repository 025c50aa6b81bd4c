"""The options of every job that reads a catalog."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .base import Request
from .execution import Execution, ExecutionKeywords
from .output import FileOptions
from .reading import ReadKeywords, ReadOptions
from .selection import Selection, SelectionKeywords


@dataclass(frozen=True)
class CatalogRequest(Request):
    selection: Selection
    reading: ReadOptions
    execution: Execution

    @classmethod
    def groups(cls) -> dict[str, Any]:
        """What every job has comes last in its help."""
        groups = super().groups().items()
        return dict(sorted(groups, key=lambda group: group[0] in ("reading", "execution")))

    @property
    def needs(self) -> frozenset[str]:
        """Those of "magnitude" and "depth" without which an event cannot take part."""
        return frozenset()


@dataclass(frozen=True)
class ConvertRequest(CatalogRequest):
    output: FileOptions

    without = tuple(Execution.declared().keys() - {"scratch"})
    overrides: ClassVar = {"scratch": {"shown": "the temporary folder"}}


class CatalogKeywords(SelectionKeywords, ReadKeywords, ExecutionKeywords):
    pass
