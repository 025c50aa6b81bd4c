"""`reprocess`: one scheduled run, which updates a catalog, analyses it and says what changed."""
