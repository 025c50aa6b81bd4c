"""Catalogs from FDSN event services."""
