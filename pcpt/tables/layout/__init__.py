"""From rows of cells to tables of named columns."""
