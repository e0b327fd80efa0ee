"""What one stage leaves for the next: results, their warnings, and summary.json."""
