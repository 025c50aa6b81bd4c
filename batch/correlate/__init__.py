"""`correlate`: space-time correlation integrals."""
