"""Merging what a tagger has heard into a draft that holds a run.

The run decides each event, unless it yields to the event's newest version. Ids that the tagger has
linked are one event here too, but for those that the run decides and holds apart.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator

from msgspec.structs import astuple

from quaketree.catalog.parse.public_ids import short_id
from quaketree.stream.core.events import Node, Nodes, rows_with
from quaketree.stream.core.links import Linker
from quaketree.stream.core.step import retag
from quaketree.stream.core.versions import (
    INSERT,
    RENAMED_IDS,
    Resolution,
    Version,
    Versions,
    set_left_out,
)
from quaketree.stream.state.database import State
from quaketree.stream.state.schema import COUNT_WAITING

from .run import Run

_AT_ONCE = 5000
#: An earlier run's events have no version until a message names them.
_ONLY_IN_EARLIER_RUN = """
SELECT * FROM live.events AS event WHERE time_us > ?
AND NOT EXISTS (SELECT 1 FROM main.events WHERE id = event.id)
AND NOT EXISTS (SELECT 1 FROM main.versions WHERE key = event.id)
AND NOT EXISTS (SELECT 1 FROM main.aliases WHERE id = event.id)
"""
#: Without a version, they came with an earlier run, and this one lists its own.
_HEARD_ALIASES = "SELECT * FROM live.aliases WHERE key IN (SELECT key FROM live.versions)"
_ALIASES_TO_LINK = f"""
WITH heard (id) AS (SELECT key FROM live.versions UNION SELECT id FROM ({_HEARD_ALIASES}))
SELECT id, key FROM main.aliases
WHERE id IN heard OR key IN heard OR id IN (SELECT id FROM live.events)
"""
_PUBLIC_IDS_GONE = """
SELECT id FROM live.events AS event WHERE id GLOB '*:*'
AND NOT EXISTS (SELECT 1 FROM main.events WHERE id = event.id)
"""


def merge(draft: State, linker: Linker, run: Run) -> None:
    """Merge the state that is attached to the draft as `live`."""
    db = draft.db
    renames = run.renames()
    earlier = db.execute("SELECT json FROM live.facts WHERE name = ?", (RENAMED_IDS,)).fetchone()
    renamed = {*(json.loads(earlier[0]) if earlier else ()), *(id for id, _ in renames)}
    draft.set_fact(RENAMED_IDS, sorted(renamed))
    links = [*renames, *_take_aliases_to_link(db), *_shortened_ids(db)]
    db.execute("INSERT INTO main.versions SELECT * FROM live.versions")
    db.execute(f"INSERT INTO main.aliases {_HEARD_ALIASES}")
    Versions(Nodes(db), draft.settings()).link(links)
    later = [Node(*row) for row in db.execute(_ONLY_IN_EARLIER_RUN, (run.horizon_us,))]
    db.executemany(INSERT, ((node.id, *astuple(Version.from_history(node))) for node in later))

    outcomes = [outcome for page in _pages(draft) for outcome in _decide(draft, page, run)]
    # In order of time, so that few events are linked twice.
    outcomes.sort(key=lambda outcome: outcome.version.time_us or 0)
    for start in range(0, len(outcomes), _AT_ONCE):
        some, nodes = outcomes[start : start + _AT_ONCE], Nodes(db)
        nodes.read(id for outcome in some for id in outcome.former_ids)
        retag(nodes, linker, draft.threshold(), some)
    (events,) = db.execute("SELECT count(*) FROM events").fetchone()
    (waiting,) = db.execute(COUNT_WAITING).fetchone()
    draft.set_fact("counts", {"events": events, "waiting": waiting})


def _take_aliases_to_link(db: sqlite3.Connection) -> list[tuple[str, str]]:
    """Remove and return those of the run's aliases that bear on what the tagger knows."""
    pairs = db.execute(_ALIASES_TO_LINK).fetchall()
    db.executemany("DELETE FROM main.aliases WHERE id = ? AND key = ?", pairs)
    return pairs


def _shortened_ids(db: sqlite3.Connection) -> list[tuple[str, str]]:
    """A state may have an event under its whole publicID, and the run under the id of `fetch`."""
    pairs = ((id, short_id(id)) for (id,) in db.execute(_PUBLIC_IDS_GONE).fetchall())
    query = "SELECT 1 FROM main.events WHERE id = ?"
    return [pair for pair in pairs if db.execute(query, pair[1:]).fetchone()]


def _pages(draft: State) -> Iterator[dict[str, Version]]:
    """The versions by key. The keys are listed first, since deciding may change some."""
    keys = [key for (key,) in draft.db.execute("SELECT key FROM versions")]
    for start in range(0, len(keys), _AT_ONCE):
        rows = rows_with(draft.db, "versions", "key", keys[start : start + _AT_ONCE])
        yield {key: Version(*row) for key, *row in rows}


def _decide(draft: State, versions: dict[str, Version], run: Run) -> Iterator[Resolution]:
    """Store the version that wins for each event, and yield those that are not the run's."""
    db, nodes = draft.db, Nodes(draft.db)
    aliases = defaultdict(list)
    for id, key in rows_with(db, "aliases", "key", versions):
        aliases[key].append(id)
    nodes.read([*versions, *(id for ids in aliases.values() for id in ids)])
    stored = {key: astuple(version) for key, version in versions.items()}
    set_left_out(list(versions.values()), draft.settings())

    for key, heard in versions.items():
        ids = [key, *aliases.get(key, ())]
        in_run = [nodes.present[id] for id in ids if id in nodes.present]
        version, filed_under = heard, key
        if in_run and not run.yields_to(heard):
            node = min(in_run, key=lambda each: (each.id != heard.id, each.id))
            if heard.left_out or not _agree(heard, node, node.place or heard.place):
                version = heard.overruled_by(node)
                version.place = node.place or heard.place
            if len(in_run) > 1:
                filed_under, in_run = node.id, [node]
                _file_anew(draft, key, node.id, [id for id in ids if id not in nodes.present])
        elif not (heard.left_out or run.yields_to(heard) or (heard.time_us or 0) > run.horizon_us):
            version = heard.overruled_by(None)

        if astuple(version) != stored[key]:
            db.execute(INSERT, (filed_under, *astuple(version)))
        if version.left_out:
            is_as_in_run = not in_run
        else:
            is_as_in_run = len(in_run) == 1 and _agree(version, in_run[0], in_run[0].place)
        if not is_as_in_run:
            yield Resolution(version, [node.id for node in in_run])


def _agree(version: Version, node: Node, place: str | None) -> bool:
    origin = (version.time_us, version.latitude, version.longitude, version.depth)
    return (version.id, *origin, version.magnitude, version.place) == (*astuple(node)[:6], place)


def _file_anew(draft: State, key: str, id: str, aliases: list[str]) -> None:
    """Leave an event only these of its ids."""
    draft.db.execute("UPDATE versions SET key = ? WHERE key = ?", (id, key))
    draft.db.execute("DELETE FROM aliases WHERE key = ?", (key,))
    draft.db.executemany("INSERT INTO aliases VALUES (?, ?)", ((alias, id) for alias in aliases))
