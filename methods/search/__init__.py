"""Fast and exact searches for the parent that `methods.proximity` defines."""
