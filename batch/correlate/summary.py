"""From the counts to all that a result says. Its size does not grow with the catalog."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from quaketree.catalog.quality.statistics import ReadStatistics
from quaketree.methods.correlation.integral import Integral
from quaketree.methods.correlation.measures import measure
from quaketree.schemas.options.correlate import CorrelationParameters
from quaketree.schemas.summaries.base import BlocksSummary
from quaketree.schemas.summaries.correlate import FORMAT_VERSION, BandMeasures, CorrelationSummary
from quaketree.schemas.units import DAY_US, format_time
from quaketree.schemas.version import VERSION

from .references import ReferenceCounts
from .warnings import find_warnings


class Provenance(NamedTuple):
    inputs: list[str]
    selection: dict[str, Any]
    statistics: ReadStatistics
    span_us: tuple[int, int]
    warnings: list[str]
    blocks: BlocksSummary


class CorrelationFindings(NamedTuple):
    summary: CorrelationSummary
    integral: Integral
    #: In the order of the summary's.
    controls: dict[str, Integral]
    bands: list[Integral]
    #: Those of the summary that are not about reading, which a lazy graph has given already.
    count_warnings: list[str]


def findings_of(
    bands: Sequence[Integral],
    controls: Sequence[Integral],
    reference_counts: ReferenceCounts,
    provenance: Provenance,
    parameters: CorrelationParameters,
) -> CorrelationFindings:
    everything = [*bands, *controls]
    sizes = (
        _edges_kept(everything, "space", parameters.r_edges or parameters.r0),
        _edges_kept(everything, "time", parameters.tau_edges or parameters.t0),
    )
    integral = Integral.total(bands).up_to(*sizes)
    bands = [band.up_to(*sizes) for band in bands] if len(bands) > 1 else []
    named = {kind: c.up_to(*sizes) for kind, c in zip(parameters.control, controls, strict=True)}

    span_days = (provenance.span_us[1] - provenance.span_us[0]) / DAY_US
    measured = partial(measure, parameters=parameters, span_days=span_days)
    measures, statistics, selection = (
        measured(integral),
        provenance.statistics,
        provenance.selection,
    )
    events = int(reference_counts.starts[-1])
    left_out = dict(statistics.left_out)
    if thinned := statistics.rows_read - sum(left_out.values()) - events:
        left_out["thinned"] = thinned
    band_limits = itertools.pairwise(parameters.reference_magnitudes or ())
    warnings = list(find_warnings(integral, measures, parameters, span_days))
    summary = CorrelationSummary(
        format_version=FORMAT_VERSION,
        kind="correlate",
        quaketree_version=VERSION,
        inputs=provenance.inputs,
        parameters=parameters.as_json(),
        selection=selection | {"bbox": selection["bbox"] and list(selection["bbox"])},
        rows_read=statistics.rows_read,
        left_out=dict(sorted(left_out.items())),
        events=events,
        first_time=format_time(provenance.span_us[0]),
        last_time=format_time(provenance.span_us[1]),
        span_days=span_days,
        estimate=integral.is_estimate,
        sampled=reference_counts.counted if integral.is_estimate else None,
        **measures,
        controls={kind: measured(control) for kind, control in named.items()},
        bands=[
            BandMeasures(min_magnitude=least, max_magnitude=above, **measured(band))
            for band, (least, above) in zip(bands, band_limits, strict=False)
        ],
        blocks=provenance.blocks,
        warnings=[*provenance.warnings, *warnings],
    )
    return CorrelationFindings(summary, integral, named, bands, warnings)


def _edges_kept(
    integrals: Sequence[Integral], view: Literal["space", "time"], users_end: object
) -> int:
    """Default edges with no limit end at the first that holds every pair."""
    pairs = np.sum([integral.counted(view) for integral in integrals], axis=0)
    return len(pairs) if users_end or not pairs[-1] else int(np.argmax(pairs == pairs[-1])) + 1
