"""`cluster`: the parent, cluster and role of every event."""
