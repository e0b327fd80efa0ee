"""The nonlocal operators."""
