"""The options of `find_parents` and `cluster`."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from .catalog import CatalogKeywords, CatalogRequest
from .output import FolderOptions
from .parameters import LinkKeywords, Parameters


@dataclass(frozen=True)
class ParentsRequest(CatalogRequest):
    parameters: Parameters

    without: ClassVar[tuple[str, ...]] = ("eta0",)

    @property
    def needs(self) -> frozenset[str]:
        is_hypocentral = self.parameters.distance == "hypocentral"
        return frozenset({"magnitude", "depth"} if is_hypocentral else {"magnitude"})


@dataclass(frozen=True)
class ClusterRequest(ParentsRequest):
    output: FolderOptions

    without = ()


class ParentsKeywords(CatalogKeywords, LinkKeywords, total=False):
    d: float | Literal["auto"]
    b: float | Literal["auto"]


class ThresholdKeywords(ParentsKeywords, total=False):
    eta0: float | Literal["auto"]


class ClusterKeywords(ThresholdKeywords, total=False):
    csv: bool
