"""Corrections that are still to be sent, between the steps of live tagging.

A run can change every tag at once, and sending them all would hold up the stream for a minute. So
the table `unsent` lists the keys whose last message may be out of date, each with a digest of that
message. A key's message is made only when its turn comes, so it is never stale.
"""

import hashlib
from collections.abc import Iterable, Sequence

from quaketree.schemas.messages import Cluster, Output, Retraction, encode
from quaketree.stream.core.clusters import Family, cluster_messages
from quaketree.stream.core.events import IN_JSON_LIST, Node, json_list, rows_with, tags_of
from quaketree.stream.core.rolling_h import stored_h, withdrawn_h

from .database import State

#: The most keys to send at once. An h takes as long as ten tags.
KEYS_AT_ONCE, _H_AT_ONCE = 1000, 100
#: A retraction replaces a tag, so both are listed as "tag".
LISTED_AS = {"tag": "tag", "retraction": "tag", "cluster": "cluster"}
#: In place of a digest, this has a key sent whatever was sent before.
_UNKNOWN = b""
#: The id under which the event that had the id `{id}` has a tag now, or null.
REPLACEMENT = """(
    SELECT id FROM main.versions WHERE left_out IS NULL
    AND key = coalesce((SELECT key FROM main.aliases WHERE aliases.id = {id}), {id})
)"""


def has_unsent(state: State) -> bool:
    return state.db.execute("SELECT 1 FROM unsent").fetchone() is not None


def list_keys(draft: State, kind: str, keys: Sequence[str], sender: State) -> None:
    """List some keys of a draft, whose consumers have the present messages of `sender`."""
    sent = _present(sender, kind, keys)
    rows = ((kind, key, _digest(sent.get(key))) for key in keys)
    draft.db.executemany("REPLACE INTO unsent VALUES (?, ?, ?)", rows)


def list_h(state: State, keys: Iterable[str]) -> None:
    """These need no digest, since the table `rolling_h` has what was last sent."""
    rows = ((key,) for key in keys)
    state.db.executemany("INSERT OR IGNORE INTO unsent VALUES ('h', ?, NULL)", rows)


def list_again(state: State, kind: str, keys: Iterable[str]) -> None:
    """List keys whose messages, or else withdrawals, are to be sent even if they are no news."""
    rows = ((kind, key, _UNKNOWN) for key in keys)
    state.db.executemany("REPLACE INTO unsent VALUES (?, ?, ?)", rows)


def list_all_again(state: State) -> None:
    for listed in (
        "'tag', id, ? FROM events ORDER BY time_us DESC",
        "'cluster', cluster_id, ? FROM families",
        "'h', key, ? FROM rolling_h",
    ):
        state.db.execute(f"REPLACE INTO unsent SELECT {listed}", (_UNKNOWN,))


def only_news(state: State, messages: Sequence[Output]) -> list[Output]:
    """The messages of a live step, without those that say what was last sent for a listed key."""
    query = f"SELECT kind, key, digest FROM unsent WHERE kind = ? AND key {IN_JSON_LIST}"
    last = {
        (kind, key): digest
        for listed_as in ("tag", "cluster")
        for kind, key, digest in state.db.execute(
            query, (listed_as, *json_list(each.key or "" for each in messages))
        )
    }
    news = []
    for message in messages:
        if (row := (LISTED_AS[message.kind], message.key)) in last:
            if (digest := _digest(message)) == last[row]:
                continue
            update = "UPDATE unsent SET digest = ? WHERE kind = ? AND key = ?"
            state.db.execute(update, (digest, *row))
        news.append(message)
    return news


def take_unsent(state: State) -> tuple[list[Output], list[str]]:
    """Take the next keys off the list. Returns their messages, and the keys whose h is due."""
    query = "SELECT rowid, kind, key, digest FROM unsent ORDER BY rowid LIMIT ?"
    listed: dict[str, dict[str, bytes | None]] = {"tag": {}, "cluster": {}, "h": {}}
    for rowid, kind, key, digest in state.db.execute(query, (KEYS_AT_ONCE,)).fetchall():
        listed[kind][key], last = digest, rowid
        if len(listed["h"]) == _H_AT_ONCE:
            break
    if not any(listed.values()):
        return [], []
    state.db.execute("DELETE FROM unsent WHERE rowid <= ?", (last,))

    messages: list[Output] = []
    for kind in ("tag", "cluster"):
        present = _present(state, kind, list(listed[kind]))
        messages += [
            present.get(key) or _withdrawal(state, kind, key)
            for key, digest in listed[kind].items()
            if _digest(present.get(key)) != digest
        ]
    least = state.settings().h_min_events
    clusters = (each for each in present.values() if isinstance(each, Cluster))
    list_h(state, (each.cluster_id for each in clusters if each.size >= least))
    stored = stored_h(state.db, again := [k for k, last in listed["h"].items() if last == _UNKNOWN])
    messages += [stored.get(key) or withdrawn_h(key) for key in again]
    return messages, [key for key in listed["h"] if key not in again or key in stored]


def _present(state: State, kind: str, keys: Sequence[str]) -> dict[str, Output]:
    """The message of each key that has one, with no `seq`."""
    if kind == "tag":
        rows = rows_with(state.db, "events", "id", keys)
        return {tag.id: tag for tag in tags_of([Node(*row) for row in rows], state.threshold())}
    families = [Family(*row) for row in rows_with(state.db, "families", "cluster_id", sorted(keys))]
    return {message.cluster_id: message for message in cluster_messages(families)}


def _withdrawal(state: State, kind: str, key: str) -> Output:
    if kind == "cluster":
        return Cluster(key, 0, seq=0)
    (id,) = state.db.execute(f"SELECT {REPLACEMENT.format(id=':id')}", {"id": key}).fetchone()
    return Retraction(key, id, seq=0)


def _digest(message: Output | None) -> bytes | None:
    """Of a message with no `seq`. None stands for no message, or for its withdrawal."""
    is_withdrawal = isinstance(message, Cluster) and not message.size
    if message is None or isinstance(message, Retraction) or is_withdrawal:
        return None
    return hashlib.blake2b(encode(message), digest_size=8).digest()
