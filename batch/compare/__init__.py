"""`compare`: several declustering methods on one catalog, side by side."""
