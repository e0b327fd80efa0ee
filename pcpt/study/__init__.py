"""From a study file to runs, their results and a summary. Internal."""
