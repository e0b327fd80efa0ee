"""The driver: its compiled form and its slopes."""
