"""Synthetic catalogs whose true parents are known: a Poisson field, an Omori sequence, ETAS."""

from collections.abc import Iterator
from typing import Unpack

import pyarrow as pa

from quaketree.schemas.options.simulate import SimulationOptions, plan_simulation

from .families import check_family_sizes
from .rows import SIMULATED
from .sweep import catalog_parts

__all__ = ["SIMULATED", "simulate", "simulate_parts"]


def simulate_parts(
    model: str,
    *,
    events: int,
    seed: int = 0,
    worldwide: bool = False,
    **options: Unpack[SimulationOptions],
) -> Iterator[pa.Table]:
    """The catalog of `simulate` as one or more tables in time order, none above 250,000 rows.

    The options are checked at once; events are made as the parts are asked for.
    """
    plan = plan_simulation(model, events=events, seed=seed, worldwide=worldwide, **options)
    check_family_sizes(plan)
    return catalog_parts(plan)


def simulate(
    model: str,
    *,
    events: int,
    seed: int = 0,
    worldwide: bool = False,
    **options: Unpack[SimulationOptions],
) -> pa.Table:
    """Exactly `events` events of the model "poisson", "omori" or "etas".

    `worldwide` is the command's `--global`; the other options are named as its flags are.
    The columns of a catalog are followed by `true_parent_id` (null for a background event),
    `true_cluster_id` and `true_generation`.

    >>> simulate("omori", events=3, seed=7)["true_parent_id"].to_pylist()
    [None, 's7-0', 's7-0']
    """
    return pa.concat_tables(
        simulate_parts(model, events=events, seed=seed, worldwide=worldwide, **options)
    )
