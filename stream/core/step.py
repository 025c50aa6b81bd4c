"""One step of tagging: from some input events to the messages about what they changed."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, cast

from quaketree.methods.proximity import Metric
from quaketree.methods.threshold import Threshold
from quaketree.schemas.messages import EventMessage, Output, Retraction
from quaketree.schemas.options.stream import TaggerSettings

from .ancestry import descend
from .clusters import update_clusters
from .events import Node, Nodes
from .links import Linker
from .versions import Resolution, Versions

_Origin = tuple[int, float, float, float | None, float]


class Step(NamedTuple):
    #: Retractions, tags and clusters, with no `seq` yet.
    messages: list[Output]
    #: The sizes of the clusters whose members' times have changed.
    retimed: dict[str, int]
    #: Whether any event came, went or moved in time.
    is_feed_retimed: bool
    #: Tagged events gained.
    growth: int


def take_step(
    nodes: Nodes,
    linker: Linker,
    settings: TaggerSettings,
    threshold: Threshold,
    events: Sequence[EventMessage],
    arrivals: int,
) -> Step:
    """Apply events, after `arrivals` earlier ones, and write their net effect to the database."""
    metric = Metric.from_parameters(settings.parameters)
    outcomes = Versions(nodes, settings).resolve(events, arrivals)
    removed, added, retractions = _apply_versions(nodes, outcomes, metric)
    descend(nodes, linker.relink(nodes, removed, added), threshold)
    clusters, retimed = update_clusters(nodes, metric)
    tags = [node.tag(0, threshold) for node in nodes.save()]
    is_retimed = [node.time_us for node in removed] != [node.time_us for node in added]
    return Step([*retractions, *tags, *clusters], retimed, is_retimed, len(added) - len(removed))


def _apply_versions(
    nodes: Nodes, outcomes: list[Resolution], metric: Metric
) -> tuple[list[Node], list[Node], list[Retraction]]:
    """Add, revise and remove nodes. Returns what left the search and what entered it."""
    removed, added, retractions = [], [], []
    for version, former_ids in outcomes:
        tagged_id = None if version.left_out else version.id
        for id in former_ids:
            if id != tagged_id and (former := nodes.present.get(id)):
                nodes.remove(former)
                removed.append(former)
                retractions.append(Retraction(id, tagged_id, seq=0))
        if tagged_id is None:
            continue

        origin = cast(
            _Origin,
            (
                version.time_us,
                version.latitude,
                version.longitude,
                version.depth,
                version.magnitude,
            ),
        )
        if (node := nodes.present.get(tagged_id)) is None:
            nodes.add(node := Node(tagged_id, *origin))
            added.append(node)
            continue
        before = copy(node)
        nodes.touch(node)
        if metric.great_circle:  # Then a new depth alone changes no link.
            before.depth = version.depth
        node.time_us, node.latitude, node.longitude, node.depth, node.magnitude = origin
        if node != before:
            removed.append(before)
            added.append(node)
    return removed, added, retractions
