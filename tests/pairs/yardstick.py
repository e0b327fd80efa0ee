"""Values of manufactured problems, as an earlier version of the solver computed them.

To write a yardstick, run `python -m tests.pairs.yardstick FILE` with that version of pcpt. It
leaves out the cases that the version cannot solve, and names them.
"""

import json
import sys
from pathlib import Path

from tests.pairs import running
from tests.pairs.covering import CASES, holding
from tests.pairs.factors import label


def values_of(case):
    """Return today's values at three points, in each regime."""
    return running.at_points(running.solve_manufactured(case)).tolist()


def write(path):
    """Store the values of each default case of `solve`, under the list of its factors."""
    values = {}
    for case in holding("solve", CASES):
        try:
            values[label(case)] = values_of(case)
        except Exception as error:
            print(f"Left out {label(case)}: {error!r}", file=sys.stderr)
    path.write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
