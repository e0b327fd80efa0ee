"""From stored results to summary.json."""
