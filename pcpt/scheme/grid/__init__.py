"""Grids, and values on them."""
