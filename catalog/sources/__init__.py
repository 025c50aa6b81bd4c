"""From what a user names as a catalog to pieces that can be read in parallel."""
