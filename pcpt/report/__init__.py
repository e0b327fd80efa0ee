"""From summary.json to tables, figures, HTML and LaTeX. Internal; knows no scheme."""
