"""A safe part of TeX's mathematics: its parser, and its writers for HTML, LaTeX and plain text."""
