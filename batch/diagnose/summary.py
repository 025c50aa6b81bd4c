"""The figures of one run: a result, or a period of one."""

from typing import cast

import numpy as np
import pyarrow as pa

from quaketree.batch.engine.store import array
from quaketree.methods.diagnosis.bootstrap import Bootstrap
from quaketree.methods.diagnosis.decay import in_window
from quaketree.methods.diagnosis.genealogy import Genealogy
from quaketree.methods.diagnosis.incompleteness import (
    after_mainshocks,
    fitted_b,
    magnitude_slopes,
    offspring_magnitudes,
)
from quaketree.methods.diagnosis.indicators import five_indicators
from quaketree.methods.forest import AFTERSHOCK
from quaketree.methods.magnitudes import bin_width, completeness
from quaketree.methods.mixture import EtaHistogram, fit_mixture
from quaketree.schemas.options.diagnose import DiagnosisParameters
from quaketree.schemas.summaries.diagnose import Incompleteness, LocationTest, RunDiagnosis
from quaketree.schemas.units import format_time

from .distributions import distributions, through_time
from .periods import Period
from .sources import NamedResult

#: A mainshock is large from this far above the completeness, unless the user says otherwise.
_LARGE = 2.5


def summarise_run(
    source: NamedResult,
    period: Period,
    table: pa.Table,
    events: Genealogy,
    location: LocationTest | None,
    parameters: DiagnosisParameters,
) -> RunDiagnosis:
    """`table` and `events` hold the period's rows, of which there is at least one."""
    clustered_with = source.summary["parameters"]
    bootstrap = Bootstrap(events.root, parameters.resamples, parameters.seed)
    mixture = fit_mixture(EtaHistogram.from_values(array(table, "log10_eta")))
    complete_from = parameters.completeness
    if complete_from is None:
        complete_from = completeness(events.magnitude)
    assert complete_from is not None
    step = bin_width(events.magnitude[events.magnitude >= complete_from - 1e-4])
    b = fitted_b(events.magnitude, complete_from, step)
    large = parameters.mainshock_magnitude
    if large is None:
        large = round(complete_from + _LARGE, 4)
    follows_large = (events.role == AFTERSHOCK) & (events.mainshock_magnitude >= large)

    estimates = five_indicators(events, period.years, parameters.decay_window, bootstrap)
    estimates |= magnitude_slopes(events, complete_from, bootstrap)
    values = {key: estimate.value for key, estimate in estimates.items()}
    fitted_delays = events.strong & in_window(events.parent_delay_days, parameters.decay_window)
    is_floored = events.parent_distance_km < clustered_with["min_distance"]
    run = {
        "name": period.name,
        "result": source.name,
        "input": source.folder,
        "parameters": clustered_with,
        "selection": source.summary["selection"],
        "log10_eta0": source.summary["log10_eta0"],
        "eta0_source": source.summary["eta0_source"],
        "start": format_time(period.start_us),
        "end": format_time(period.end_us),
        "years": period.years,
        "events": period.events,
        "clusters": int(np.count_nonzero(~events.strong)),
        "families": int(np.count_nonzero(~events.strong & (events.cluster_size > 1))),
        "offspring_at_min_distance": int(np.count_nonzero(events.strong & is_floored)),
        **values,
        "decay_delays": int(np.count_nonzero(fitted_delays)),
        "background_mean": mixture["means"][1] if mixture else None,
        "bimodal": bool(mixture and mixture["bimodal"]),
        "completeness": complete_from,
        "b_value": b.b if b else None,
        "b_error": b.error if b else None,
        "intervals": {key: estimate.interval for key, estimate in estimates.items()},
        "incompleteness": Incompleteness(
            magnitude_step=step,
            fitted_events=b.events if b else 0,
            mainshock_magnitude=large,
            mainshocks=len(np.unique(events.root[follows_large])),
            after_mainshocks=after_mainshocks(events, large, complete_from, step),
            offspring_magnitudes=offspring_magnitudes(events, complete_from),
        ),
        "location": location,
        "through_time": through_time(events, period, bootstrap),
        "distributions": distributions(
            events, array(table, "log10_T"), clustered_with["min_distance"]
        ),
    }
    return cast(RunDiagnosis, run)
