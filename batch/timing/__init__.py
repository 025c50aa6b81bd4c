"""`timing`: the h test and box counting."""
