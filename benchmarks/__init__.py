"""Speed and accuracy figures. Run `python -m benchmarks [NAME ...]` on an idle machine."""
