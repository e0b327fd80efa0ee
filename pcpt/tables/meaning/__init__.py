"""From a table to its steps, its values and the series that they form."""
