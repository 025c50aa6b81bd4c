"""One run, from the lock to the pruning."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from quaketree.batch.convert import convert_to_file
from quaketree.catalog.agencies.mirror import update_copy
from quaketree.catalog.agencies.mirror.snapshots import CURRENT, PARTS, RENAMES
from quaketree.catalog.storage.runs import events_table
from quaketree.schemas.errors import CatalogError
from quaketree.schemas.monitor import Monitor
from quaketree.schemas.options.cluster import Request
from quaketree.schemas.options.execution import Execution
from quaketree.schemas.options.mirror import CopySettings
from quaketree.schemas.options.parameters import Parameters
from quaketree.schemas.options.reprocess import Configuration
from quaketree.schemas.summaries.reprocess import (
    FORMAT_VERSION,
    ChangesSummary,
    Difference,
    RunSummary,
)
from quaketree.schemas.version import VERSION

from .analyses import Analyses, Summary
from .changes import MOST_CSV_ROWS, DamagedRunError, Events, write_changes
from .lock import sole_run
from .output import Output, Run, Unfinished
from .run_log import Journal

#: To lose more of the events in one night is worth a warning.
_USUAL_LOSS = 0.1


class Night(NamedTuple):
    run: Run
    #: The summary of each analysis.
    results: dict[str, Summary]
    #: The names of the runs that were deleted.
    pruned: list[str]


class _Catalog(NamedTuple):
    files: list[str]
    renames: pa.Table
    #: The record of the copy, if there is one.
    copy: dict[str, Any] | None


def reprocess_once(configuration: Configuration, monitor: Monitor) -> Night:
    output, journal = Output(configuration.output), Journal(monitor)
    started, scratch = datetime.now(UTC), configuration.execution.scratch
    with (
        sole_run(output.folder),
        output.unfinished(started, None if scratch is None else os.fspath(scratch)) as run,
    ):
        previous = output.previous(journal)
        catalog = _updated_catalog(configuration, output, run, journal)
        with _one_cluster(configuration.execution, run) as execution:
            analyses = Analyses(catalog.files, run.folder, execution, journal)
            events, results = _analyse(configuration, analyses, run, journal)
            summary = RunSummary(
                format_version=FORMAT_VERSION,
                kind="reprocess",
                quaketree_version=VERSION,
                name=run.name,
                number=run.number,
                started=f"{started:%Y-%m-%dT%H:%M:%SZ}",
                seconds=journal.seconds,
                configuration=configuration.as_used,
                copy=catalog.copy,
                analyses=configuration.analyses,
                events=events,
                settings=_settings(configuration, results.get("cluster")),
                changes=None,
                files=[],
                warnings=journal.warnings,
            )
            if previous is not None:
                with journal.stage("changes", f"Comparing with {previous.folder.name}"):
                    summary["changes"] = _changes(
                        previous, run, summary, catalog.renames, execution, journal
                    )
        published = output.publish(run, summary)
        return Night(published, results, output.prune(configuration.keep, run, monitor))


def _updated_catalog(
    configuration: Configuration, output: Output, run: Unfinished, journal: Journal
) -> _Catalog:
    if not isinstance(settings := configuration.catalog, CopySettings):
        return _Catalog(settings, RENAMES.empty_table(), None)
    if configuration.execution.scheduler is not None:
        _try_cluster(configuration.execution, run, journal)
    with journal.stage("catalog", "Updating the copy of the catalog"):
        copy = update_copy(output.copy, settings, journal)
        if not copy.events:
            raise CatalogError("the copy has no events to analyse. Check the selection")
    # Results name their inputs, and this name outlasts those of the files.
    return _Catalog([str(output.copy / CURRENT / PARTS)], copy.renames, copy.record())


def _try_cluster(execution: Execution, run: Unfinished, monitor: Monitor) -> None:
    """Find a cluster that cannot do the work before a download, which may take hours."""
    from quaketree.batch.engine.dask_cluster import Cluster, own_client

    with own_client(execution) as client:
        Cluster(client, monitor, execution.worker_timeout).check([str(run.folder)])


@contextlib.contextmanager
def _one_cluster(execution: Execution, run: Unfinished) -> Iterator[Execution]:
    """Start or join the cluster, if there is to be one. Gives the execution of each job on it."""
    execution = dataclasses.replace(execution, scratch=run.scratch)
    if not (execution.workers or execution.scheduler):
        yield execution
        return
    from quaketree.batch.engine.dask_cluster import own_client

    with own_client(execution) as client, client.as_current():
        yield dataclasses.replace(
            execution, workers=None, memory_limit=None, scheduler=None, threads=None
        )


def _analyse(
    configuration: Configuration, analyses: Analyses, run: Unfinished, journal: Journal
) -> tuple[int, dict[str, Summary]]:
    """The number of events that will be compared, and the summary of each analysis."""
    events, results = 0, {}
    if configuration.cluster is None:
        with journal.stage("events", "Saving the events"):
            events = _require_events(_save_events(configuration, analyses, run))
    for name in configuration.analyses:
        with journal.stage(name, f"Running {name}"):
            results[name] = getattr(analyses, name)(getattr(configuration, name))
            if name == "cluster":
                events = _require_events(results[name]["events"])
            for message in results[name]["warnings"]:
                journal.warn(message)
    return events, results


def _save_events(configuration: Configuration, analyses: Analyses, run: Unfinished) -> int:
    """Without `cluster`, no analysis leaves the events for the next run to compare with."""
    execution = dataclasses.replace(analyses.execution, scratch=run.scratch or run.home)
    request = Request(configuration.reading, configuration.selection, Parameters(), execution)
    table = str(run.folder / "events.parquet")
    return convert_to_file(analyses.catalog, table, None, request, analyses.monitor).events


def _require_events(events: int) -> int:
    if not events:
        raise CatalogError("the catalog has no events to analyse. Check it, and the selection")
    return events


def _settings(configuration: Configuration, clustered: Summary | None) -> dict[str, Any]:
    settings = {"cluster": clustered is not None, **vars(configuration.reading)}
    del settings["carry"], settings["strict"]
    if clustered is None:
        settings |= vars(configuration.selection)
    else:
        settings |= clustered["selection"] | clustered["parameters"]
        del settings["eta0"]  # which may be auto
        settings["log10_eta0"] = clustered["log10_eta0"]
    return dict(json.loads(json.dumps(settings)))  # as the next run will read them


def _changes(
    previous: Run,
    run: Unfinished,
    summary: RunSummary,
    renames: pa.Table,
    execution: Execution,
    monitor: Monitor,
) -> ChangesSummary | None:
    before, after = _events(*previous), _events(run.folder, summary)
    (scratch := run.home / "scratch").mkdir()
    try:
        counts = write_changes(before, after, renames, run.folder, scratch, execution, monitor)
    except DamagedRunError as error:
        if str(after.table) in str(error):
            raise
        # Otherwise no run could ever succeed again.
        monitor.warn(f"No changes are written, as the run before is damaged: {error}.")
        return None
    if sum(counts.values()) > MOST_CSV_ROWS:
        monitor.note("The changes are too many for a spreadsheet, so there is no changes.csv.")
    if counts["removed"] > _USUAL_LOSS * before.size:
        monitor.warn(f"{counts['removed']:,} of the {before.size:,} events before are gone.")
    differences = [
        Difference(name=name, before=was, after=summary["settings"][name])
        for name, was in previous.summary["settings"].items()
        if summary["settings"].get(name, was) != was
    ]
    return ChangesSummary(since=previous.folder.name, counts=counts, differences=differences)


def _events(folder: Path, summary: RunSummary) -> Events:
    return Events(folder / events_table(summary), summary["events"])
