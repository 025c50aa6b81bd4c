"""The changes between two lists of events, by dictionaries."""

import json

import pyarrow.parquet as pq

ORIGIN = ["time", "latitude", "longitude", "depth", "magnitude"]
TAG = ["parent_id", "clustered", "cluster_id", "generation", "role", "mainshock_id"]


def obvious_changes(before, after, renames=None):
    was, now = ({event["id"]: event for event in events} for events in (before, after))
    former = {id: id for id in was if id in now}
    for id in sorted(was):
        heir = (renames or {}).get(id)
        if id not in now and heir in now and heir not in former:
            former[heir] = id
    pairs = [(was.get(former.get(id), {}), event) for id, event in now.items()]
    pairs += [(event, {}) for id, event in was.items() if id not in former.values()]
    rows = []
    for old, new in pairs:
        if not old:
            change = "new"
        elif not new:
            change = "removed"
        elif old["id"] != new["id"]:
            change = "renamed"
        elif any(old[name] != new[name] for name in ORIGIN):
            change = "revised"
        elif "role" in old and "role" in new and any(old[name] != new[name] for name in TAG):
            change = "retagged"
        else:
            continue
        row = {"change": change, "id": (new or old)["id"]}
        row["former_id"] = old["id"] if change == "renamed" else None
        for name in ORIGIN + TAG:
            row |= {f"{name}_before": old.get(name), f"{name}_after": new.get(name)}
        rows.append(row)
    return sorted(rows, key=lambda row: (row["time_after"] or row["time_before"], row["id"]))


def rows_of(table):
    return pq.read_table(table).to_pylist()


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.resolve().rglob("*") if path.is_file()}
