"""The `cluster` results that are diagnosed: naming them, checking them and loading them."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from quaketree.batch.cluster.result import Clustering
from quaketree.batch.engine.store import array
from quaketree.catalog.arrays import flags, integers
from quaketree.catalog.storage.paths import locate
from quaketree.catalog.storage.runs import HeldResult
from quaketree.catalog.storage.tables import read_summary
from quaketree.methods.diagnosis.genealogy import Genealogy
from quaketree.methods.search.parents import NO_PARENT
from quaketree.schemas.errors import InputError, ParameterError
from quaketree.schemas.summaries.cluster import ClusterSummary
from quaketree.schemas.tables import EVENTS, TAGS

Result = str | os.PathLike[str] | Clustering
Results = Result | Sequence[Result]

_READ = [*EVENTS.names, "parent_id", "log10_eta", "log10_T", "log10_R"]
_READ += ["parent_distance_km", "clustered"]
_NEEDED = {"events", "first_time", "last_time", "parameters", "selection", "log10_eta0"}
_NEEDED |= {"eta0_source"}


class NamedResult(NamedTuple):
    """A result whose summary has been read, and whose events have not."""

    name: str
    summary: ClusterSummary
    origin: HeldResult | Clustering

    @property
    def folder(self) -> str | None:
        return self.origin.folder if isinstance(self.origin, HeldResult) else None

    def carried(self) -> list[str]:
        """The columns that `cluster` kept from the catalog."""
        if isinstance(self.origin, Clustering):
            names = self.origin.to_arrow().column_names
        else:
            try:
                names = _dataset(self.origin.folder).schema.names
            except (OSError, pa.ArrowException) as error:
                raise self._damaged(_cause(error)) from None
        return [name for name in names if name not in TAGS.names]

    def load(self, carried: Sequence[str]) -> tuple[pa.Table, Genealogy]:
        """All events, in memory."""
        columns = [*_READ, *carried]
        if isinstance(self.origin, Clustering):
            events = self.origin.to_arrow().select(columns)
        else:
            try:
                schema = pa.schema([*map(TAGS.field, _READ), *((n, pa.string()) for n in carried)])
                events = _dataset(self.origin.folder).read(columns).cast(schema)
            except MemoryError:
                raise
            except (OSError, pa.ArrowException) as error:
                raise self._damaged(_cause(error)) from None
        return events, self._genealogy(events)

    def _genealogy(self, events: pa.Table) -> Genealogy:
        if len(events) != self.summary["events"]:
            raise self._damaged(f"it has {len(events):,} of {self.summary['events']:,} events")
        for name in ("time", "latitude", "longitude", "magnitude"):
            if events[name].null_count or not np.isfinite(array(events, name)).all():
                raise self._damaged(f"an event has no {name}")
        found = pc.index_in(events["parent_id"], events["id"])
        parent = integers(found.fill_null(NO_PARENT))
        time_us, strong = array(events, "time"), flags(events["clustered"])
        if found.null_count != events["parent_id"].null_count or strong[parent < 0].any():
            raise self._damaged("a parent is missing")
        if (np.diff(time_us) < 0).any() or (time_us[parent] >= time_us)[parent >= 0].any():
            raise self._damaged("its events are out of order")
        distance_km = array(events, "parent_distance_km")
        return Genealogy.from_links(
            time_us, array(events, "magnitude"), parent, distance_km, strong
        )

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"events.parquet in {self.folder or self.name} is not as `quaketree cluster` wrote "
            f"it: {cause}. Cluster the catalog again."
        )


def open_results(results: Results, names: Sequence[str]) -> list[NamedResult]:
    given = results if isinstance(results, list | tuple) else [results]
    origins = [_origin(result) for result in given]
    if not origins:
        raise ParameterError("give at least one result of `cluster` to diagnose")
    if names and (len(names) != len(origins) or len(set(names)) != len(names)):
        raise ParameterError(
            f"give a different name for each result, or none; got {', '.join(map(repr, names))} "
            f"for {len(origins)}"
        )
    summaries = [_summary(origin) for origin in origins]
    # A folder's name need not be UTF-8, but the tables that repeat it must be.
    names = [name.encode(errors="replace").decode() for name in names or _names_of(origins)]
    sources = list(map(NamedResult, names, summaries, origins))
    for source in sources:
        if not source.summary["events"]:
            raise InputError(f"{source.folder or source.name} has no events to diagnose")
    return sources


def _origin(result: object) -> HeldResult | Clustering:
    if isinstance(result, Clustering):
        return result
    if isinstance(result, str | os.PathLike):
        return HeldResult(result)
    raise InputError(
        f"diagnose takes results of `cluster`, or their folders; got a {type(result).__name__}. "
        "Cluster the catalog first."
    )


def _summary(origin: HeldResult | Clustering) -> ClusterSummary:
    if isinstance(origin, Clustering):
        return origin.summary
    summary = read_summary(origin.folder, "cluster")
    if missing := _NEEDED - summary.keys():
        raise InputError(
            f"summary.json in {origin.folder} has no {min(missing)}. Cluster the catalog again."
        )
    return summary  # type: ignore[return-value]


def _names_of(origins: Sequence[HeldResult | Clustering]) -> list[str]:
    """The last part of each path, or the whole where that is shared, or failing that a number."""
    paths = [_path_of(origin) for origin in origins]
    names = [locate(path)[1].rpartition("/")[2] if path else "run" for path in paths]
    shared = Counter(names)
    names = [
        path.rstrip("/") if path and shared[name] > 1 else name
        for name, path in zip(names, paths, strict=True)
    ]
    shared = Counter(names)
    return [f"{name} {k}" if shared[name] > 1 else name for k, name in enumerate(names, 1)]


def _path_of(origin: HeldResult | Clustering) -> str:
    if isinstance(origin, Clustering):
        return ""
    return origin.folder if origin.run is None else os.path.dirname(origin.folder)


def _dataset(folder: str) -> pq.ParquetDataset:
    files, path = fsspec.url_to_fs(folder)
    # Parts are listed here because their names give the order of the rows.
    table = f"{path.rstrip('/')}/events.parquet"
    parts = sorted(part for part in files.find(table) if part.endswith(".parquet"))
    if not parts:
        raise FileNotFoundError("it is missing")
    return pq.ParquetDataset(parts, filesystem=files, partitioning=None)


def _cause(error: Exception) -> str:
    return str(error).partition("\n")[0][:200].rstrip(".")
