"""The options of every job that reads a catalog."""

from dataclasses import dataclass
from typing import ClassVar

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

    @property
    def needs(self) -> frozenset[str]:
        """Those of "magnitude" and "depth" without which an event cannot take part."""
        return frozenset()


@dataclass(frozen=True)
class ConvertRequest(CatalogRequest):
    output: FileOptions

    without = tuple(Execution.declared().keys() - {"scratch"})
    overrides: ClassVar = {"scratch": {"shown": "the temporary folder"}}


@dataclass(frozen=True)
class ReplayRequest(CatalogRequest):
    without = tuple(Execution.declared())


class CatalogKeywords(SelectionKeywords, ReadKeywords, ExecutionKeywords):
    pass
