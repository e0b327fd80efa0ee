"""The compiled loops. No other part of pcpt imports numba."""
