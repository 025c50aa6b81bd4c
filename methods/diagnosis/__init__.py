"""Cluster style and catalog artifacts (Zaliapin and Ben-Zion, 2016)."""
