"""`quaketree.simulate`."""

from collections.abc import Iterator
from typing import Unpack

import pyarrow as pa

from quaketree.schemas.options.signatures import with_keywords
from quaketree.schemas.options.simulate import SimulationKeywords, SimulationRequest

from .families import check_family_sizes
from .plan import plan_simulation
from .sweep import catalog_parts


def simulate_parts(model: str, **options: Unpack[SimulationKeywords]) -> Iterator[pa.Table]:
    """The catalog of `simulate` as one or more tables in time order, none above 250,000 rows.

    The options are checked at once; events are made as the parts are asked for.
    """
    plan = plan_simulation(model, options)
    check_family_sizes(plan)
    return catalog_parts(plan)


@with_keywords(SimulationRequest)
def simulate(model: str, **options: Unpack[SimulationKeywords]) -> pa.Table:
    """Simulate a catalog in which the true parent of every event is known.

    Parameters
    ----------
    model : str
        "poisson" for independent events, "omori" for one aftershock sequence, or "etas" for both
        in cascade.

    Returns
    -------
    pyarrow.Table
        The columns of a catalog, then `true_parent_id` (null for a background event),
        `true_cluster_id` and `true_generation`.

    Examples
    --------
    >>> simulate("omori", events=3, seed=7)["true_parent_id"].to_pylist()
    [None, 's7-0', 's7-0']
    """
    return pa.concat_tables(simulate_parts(model, **options))
