"""The text of a study file: its YAML, its keys, and the formulas and ranges among its values."""
