"""Passing cluster and generation down the strong links, as far as they change."""

import heapq

from quaketree.methods.threshold import Threshold, is_strong

from .events import Node, Nodes


def descend(nodes: Nodes, relinked: list[Node], threshold: Threshold) -> None:
    """Update `cluster_id`, `generation` and `offspring` after events went or were linked anew."""

    def strong_parent(node: Node | None) -> str | None:
        if node is None or node.log10_eta is None:
            return None
        log10_eta0 = threshold.at(node.latitude, node.longitude)
        return node.parent_id if is_strong(node.log10_eta, log10_eta0) else None

    moves = [
        (strong_parent(before), strong_parent(nodes.present.get(id)))
        for id, before in nodes.before.items()
    ]
    nodes.read(old for old, new in moves if old is not None and old != new)
    for old, new in moves:
        for parent_id, change in ((old, -1), (new, 1)) if old != new else ():
            if parent_id is not None and (parent := nodes.present.get(parent_id)):
                nodes.touch(parent)
                parent.offspring += change

    # A parent is strictly earlier than its child, so in time order it is final before it is read.
    waiting = sorted((node.time_us, node.id) for node in relinked)
    seen = {node.id for node in relinked}
    while waiting:
        node = nodes.present[heapq.heappop(waiting)[1]]
        line = (node.id, 0)
        if (parent_id := strong_parent(node)) is not None:
            parent = nodes.present[parent_id]
            line = (parent.cluster_id, parent.generation + 1)
        if line == (node.cluster_id, node.generation):
            continue
        nodes.touch(node)
        node.cluster_id, node.generation = line
        if (before := nodes.before[node.id]) and before.offspring:
            for child in nodes.select("parent_id = ? AND generation > 0", (node.id,)):
                if child.id not in seen:
                    seen.add(child.id)
                    heapq.heappush(waiting, (child.time_us, child.id))
