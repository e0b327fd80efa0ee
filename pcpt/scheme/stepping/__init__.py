"""The time loop, and the methods that it can step with. Start reading at `timeloop.py`."""
