__version__ = "0.1.0"

FORMAT_VERSION = 2  # of result files and summary.json
