"""The layout of each kind of `summary.json`."""
