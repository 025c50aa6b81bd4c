"""Counting pairs of events by distance and time gap (Tosi et al., 2008)."""
