"""The report of a `correlate` result."""
