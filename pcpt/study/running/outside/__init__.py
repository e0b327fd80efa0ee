"""Runs an outside solver, and turns what it returns into a result. Start reading at `call.py`."""
