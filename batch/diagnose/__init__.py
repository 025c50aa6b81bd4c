"""`diagnose`: cluster style and catalog artifacts, from results of `cluster`."""
