"""The whole job, as steps on an engine."""

import dataclasses
from collections.abc import Collection
from typing import Any, Literal, NamedTuple, cast

import pyarrow as pa

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import TableRef
from quaketree.batch.ingest import TimeBlocks
from quaketree.batch.sources import CatalogSource
from quaketree.batch.views import TablePart, TableSink
from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.schemas.arrays import Ints
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.timing import TimingParameters
from quaketree.schemas.summaries.timing import (
    FORMAT_VERSION,
    BoxFindings,
    ClustersSummary,
    HFindings,
    TimingSummary,
)
from quaketree.schemas.units import format_time
from quaketree.schemas.version import VERSION

from .boxes import BoxCounts, box_windows, count_boxes
from .clusters import ClusterTests, run_cluster_tests
from .gaps import GapStatistics, measure_gaps
from .h import HTest, h_windows, run_h_test
from .halo import add_halos
from .sources import has_clusters
from .warnings import find_warnings
from .windows import Windows

Method = Literal["h", "boxes"]


class TimingFindings(NamedTuple):
    """All that a result says apart from h itself and the table of clusters. Its size is bounded."""

    summary: TimingSummary
    timeline: Ints
    #: By the names of their files, less the extension.
    tables: dict[str, pa.Table]
    largest: pa.Table | None


class Outcome(NamedTuple):
    h: list[TablePart]
    #: Empty unless the catalog was a `cluster` result.
    clusters: list[TableRef]
    findings: TimingFindings


def timing_job(
    engine: Engine,
    source: CatalogSource,
    blocks: TimeBlocks,
    request: Request,
    parameters: TimingParameters,
    methods: Collection[Method],
    sink: TableSink,
) -> Outcome:
    plans = {"h": h_windows, "boxes": box_windows}
    windows: dict[Method, Windows] = {
        method: engine.call(plans[method], blocks.starts, parameters) for method in methods
    }
    with_halos = add_halos(engine, blocks, list(windows.values()))
    h: list[TablePart] = []
    clusters: list[TableRef] = []
    test = cluster_tests = counted = None
    if "h" in methods:
        h, test = run_h_test(engine, blocks, with_halos, windows["h"], request.reading.carry, sink)
        if has_clusters(source):
            clusters, cluster_tests = run_cluster_tests(engine, blocks, parameters.min_cluster_size)
    if "boxes" in methods:
        counted = count_boxes(engine, blocks, with_halos, windows["boxes"], parameters.fit_minutes)
    gaps = measure_gaps(engine, blocks, with_halos)
    about_catalog = engine.call(
        _describe,
        request,
        parameters,
        source.names,
        blocks.statistics,
        blocks.warnings,
        blocks.starts,
        blocks.span_us,
        gaps,
    )
    warnings = engine.call(find_warnings, test, counted, gaps, parameters)
    findings = engine.call(
        _findings, about_catalog, warnings, parameters, gaps, test, cluster_tests, counted
    )
    return Outcome(h, clusters, *engine.with_warnings([findings], warnings))


def _describe(
    request: Request,
    parameters: TimingParameters,
    inputs: list[str],
    statistics: ReadStatistics,
    warnings: list[str],
    starts: Ints,
    span_us: tuple[int, int] | None,
    gaps: GapStatistics,
) -> TimingSummary:
    return TimingSummary(
        format_version=FORMAT_VERSION,
        kind="timing",
        quaketree_version=VERSION,
        inputs=inputs,
        parameters=_as_json(parameters),
        selection=_as_json(request.selection),
        rows_read=statistics.rows_read,
        left_out=dict(sorted(statistics.left_out.items())),
        events=int(starts[-1]),
        first_time=format_time(span_us[0]) if span_us else None,
        last_time=format_time(span_us[1]) if span_us else None,
        times_rounded_to=gaps.rounded_to,
        warnings=warnings,
    )


def _as_json(options: Any) -> dict[str, Any]:
    fields = dataclasses.asdict(options).items()
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}


def _findings(
    about_catalog: TimingSummary,
    warnings: list[str],
    parameters: TimingParameters,
    gaps: GapStatistics,
    test: HTest | None,
    cluster_tests: ClusterTests | None,
    counted: BoxCounts | None,
) -> TimingFindings:
    summary, tables = about_catalog.copy(), {}
    summary["warnings"] = summary["warnings"] + warnings
    if test is not None:
        summary["h"] = _h_findings(test, cluster_tests, parameters)
        tables["h_windows"] = test.rolling
    if counted is not None:
        source = "automatic" if parameters.box_range is None else "given"
        more = {"fit_source": source, "windows": counted.windows.summary}
        summary["boxes"] = cast(BoxFindings, counted.fit._asdict() | more)
        tables |= {"boxes": counted.curve, "box_windows": counted.rolling}
    largest = None if cluster_tests is None else cluster_tests.largest
    return TimingFindings(summary, gaps.timeline, tables, largest)


def _h_findings(test: HTest, tests: ClusterTests | None, parameters: TimingParameters) -> HFindings:
    count, clusters = test.whole.count, None
    if tests is not None:
        clusters = ClustersSummary(
            min_size=parameters.min_cluster_size, count=tests.tested, not_uniform=tests.not_uniform
        )
    survival = (test.at_least / count).tolist() if count else None
    more = {"survival": survival, "windows": test.windows.summary, "clusters": clusters}
    return cast(HFindings, test.whole._asdict() | more)
