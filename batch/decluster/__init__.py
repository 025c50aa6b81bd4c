"""`decluster`: the background events of a catalog."""
