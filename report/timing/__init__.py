"""The report of a `timing` result."""
