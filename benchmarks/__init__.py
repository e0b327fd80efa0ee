"""Speed and accuracy figures. `python -m benchmarks [NAME ...]` prints them; run nothing beside it."""
