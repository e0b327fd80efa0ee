"""The step rules as compiled loops."""
