"""The implicit matrix, and how it is solved."""
