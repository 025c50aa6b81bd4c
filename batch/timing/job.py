"""The whole job, as steps on an engine."""

import dataclasses
from collections.abc import Collection
from typing import Any, Literal, NamedTuple, cast

import pyarrow as pa

from quaketree.batch.engine.base import Engine
from quaketree.batch.engine.store import Bundle
from quaketree.batch.ingest import Slabs
from quaketree.batch.sources import Source
from quaketree.batch.views import Part, Sink
from quaketree.catalog.quality.statistics import Tally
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

from .boxes import Counted, box_windows, count_boxes
from .clusters import ClusterTests, run_cluster_tests
from .gaps import Survey, survey
from .h import HTest, h_windows, run_h_test
from .halo import stretches_of
from .sources import has_clusters
from .warnings import caveats
from .windows import Windows

Method = Literal["h", "boxes"]


class Findings(NamedTuple):
    """All that a result says apart from h itself and the table of clusters. Its size is bounded."""

    summary: TimingSummary
    timeline: Ints
    #: By the names of their files, less the extension.
    tables: dict[str, pa.Table]
    largest: pa.Table | None


class Outcome(NamedTuple):
    h: list[Part]
    #: Empty unless the catalog was a `cluster` result.
    clusters: list[Bundle]
    findings: Findings


def timing_job(
    engine: Engine,
    source: Source,
    slabs: Slabs,
    request: Request,
    parameters: TimingParameters,
    methods: Collection[Method],
    sink: Sink,
) -> Outcome:
    plans = {"h": h_windows, "boxes": box_windows}
    windows: dict[Method, Windows] = {
        method: engine.call(plans[method], slabs.starts, parameters) for method in methods
    }
    stretches = stretches_of(engine, slabs, list(windows.values()))
    h: list[Part] = []
    clusters: list[Bundle] = []
    test = cluster_tests = counted = None
    if "h" in methods:
        h, test = run_h_test(engine, slabs, stretches, windows["h"], request.reading.carry, sink)
        if has_clusters(source):
            clusters, cluster_tests = run_cluster_tests(engine, slabs, parameters.min_cluster_size)
    if "boxes" in methods:
        counted = count_boxes(engine, slabs, stretches, windows["boxes"], parameters.fit_minutes)
    surveyed = survey(engine, slabs, stretches)
    about_catalog = engine.call(
        _describe,
        request,
        parameters,
        source.names,
        slabs.tally,
        slabs.warnings,
        slabs.starts,
        slabs.span_us,
        surveyed,
    )
    warnings = engine.call(caveats, test, counted, surveyed, parameters)
    findings = engine.call(
        _findings, about_catalog, warnings, parameters, surveyed, test, cluster_tests, counted
    )
    return Outcome(h, clusters, *engine.with_warnings([findings], warnings))


def _describe(
    request: Request,
    parameters: TimingParameters,
    inputs: list[str],
    tally: Tally,
    warnings: list[str],
    starts: Ints,
    span_us: tuple[int, int] | None,
    surveyed: Survey,
) -> TimingSummary:
    return TimingSummary(
        format_version=FORMAT_VERSION,
        kind="timing",
        quaketree_version=VERSION,
        inputs=inputs,
        parameters=_as_json(parameters),
        selection=_as_json(request.selection),
        rows_read=tally.rows_read,
        left_out=dict(sorted(tally.left_out.items())),
        events=int(starts[-1]),
        first_time=format_time(span_us[0]) if span_us else None,
        last_time=format_time(span_us[1]) if span_us else None,
        times_rounded_to=surveyed.rounded_to,
        warnings=warnings,
    )


def _as_json(options: Any) -> dict[str, Any]:
    fields = dataclasses.asdict(options).items()
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}


def _findings(
    about_catalog: TimingSummary,
    warnings: list[str],
    parameters: TimingParameters,
    surveyed: Survey,
    test: HTest | None,
    cluster_tests: ClusterTests | None,
    counted: Counted | None,
) -> Findings:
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
    return Findings(summary, surveyed.timeline, tables, largest)


def _h_findings(test: HTest, tests: ClusterTests | None, parameters: TimingParameters) -> HFindings:
    count, clusters = test.whole.count, None
    if tests is not None:
        clusters = ClustersSummary(
            min_size=parameters.min_cluster_size, count=tests.tested, not_uniform=tests.not_uniform
        )
    survival = (test.at_least / count).tolist() if count else None
    more = {"survival": survival, "windows": test.windows.summary, "clusters": clusters}
    return cast(HFindings, test.whole._asdict() | more)
