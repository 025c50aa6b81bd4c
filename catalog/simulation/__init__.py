"""Synthetic catalogs whose true parents are known: a Poisson field, an Omori sequence, ETAS."""

from .api import simulate, simulate_parts

__all__ = ["simulate", "simulate_parts"]
