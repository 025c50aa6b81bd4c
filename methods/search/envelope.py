"""The least of weight × age over the events under each node of a tree, as time advances.

An event of weight w at time t is the line w · (now − t). The least of several lines is their
lower envelope. A new event starts at zero, so it is the least for a while; then an older, larger
event takes over again, and so on. The envelope is therefore a stack, newest on top, in which each
line is the least until a known time. Pushes and pops take constant time on average.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quaketree.methods.jit.decorators import inline, kernel

from .kdtree import Node

_LINE = np.dtype([("time_us", "i8"), ("weight", "f8"), ("until_us", "i8"), ("height", "u8")])
_CAPACITY = 8
FOREVER_US = 2**62


class Envelopes(NamedTuple):
    """One stack for each node. The top lines lie together, as they are nearly all that is read."""

    top: NDArray[Any]
    below: NDArray[Any]


@kernel
def empty_envelopes(nodes: int) -> Envelopes:
    top = np.empty(nodes, _LINE)
    for line in top:
        line["time_us"], line["weight"], line["until_us"] = -FOREVER_US, np.inf, FOREVER_US
        line["height"] = 0
    return Envelopes(top, np.empty((nodes, _CAPACITY), _LINE))


@inline
def _pop(envelopes: Envelopes, node: Node) -> None:
    envelopes.top[node] = envelopes.below[node, envelopes.top[node]["height"] - np.uint64(1)]


@inline
def least_weighted_age(envelopes: Envelopes, node: Node, now_us: int) -> float:
    """Infinite for an empty node. `now_us` must never go back."""
    top = envelopes.top[node]
    while now_us > top["until_us"]:
        _pop(envelopes, node)
    return float(top["weight"] * (now_us - top["time_us"]))


@inline
def push(envelopes: Envelopes, node: Node, time_us: int, weight: float) -> None:
    """Add an event that is no earlier than any before it."""
    top = envelopes.top[node]
    if top["height"] == _CAPACITY:
        # Out of room: the new event stands in for the top one too. That only lowers the bound.
        weight = min(weight, top["weight"])
    while True:
        if weight > top["weight"]:
            lead_us = top["weight"] * (time_us - top["time_us"]) / (weight - top["weight"])
            until_us = time_us + int(min(lead_us, FOREVER_US / 2))
            if until_us < top["until_us"]:
                envelopes.below[node, top["height"]] = top
                top["height"] += np.uint64(1)
                break
        # The top line will never be the least again.
        if top["height"] == 0:
            until_us = FOREVER_US
            break
        _pop(envelopes, node)
    top["time_us"], top["weight"], top["until_us"] = time_us, weight, until_us
