"""The report of a `diagnose` result."""
