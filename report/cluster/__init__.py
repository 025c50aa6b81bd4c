"""The report of a `cluster` result."""
