"""What was left out of a catalog, and what looks wrong in it."""
