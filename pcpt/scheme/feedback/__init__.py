"""Continuous controls, optimised at each node by policy iteration. Start at `control.py`."""
