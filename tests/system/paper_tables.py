"""Holds the whole of the study `paper` to the published tables, after `make report`."""

import json
from pathlib import Path

import numpy as np

sweeps = json.loads(Path("reports/paper/summary.json").read_text())["sweeps"]


def grid(read):
    return np.array([read(run) for run in sweeps["mesh"]["runs"]], dtype=float).reshape(5, 7)


h, values = grid(lambda run: run["h"]), grid(lambda run: run["value"])
increments = np.diff(values)
gaps = np.abs(values - grid(lambda run: run["known"]["value"]))
increment_gaps = np.abs(increments - grid(lambda run: run["known"]["increment"])[:, 1:])
ratios = increments[:, :-1] / increments[:, 1:]
ratio_gaps = np.abs(ratios - grid(lambda run: run["known"]["ratio"])[:, 2:])
*runs, finest = sweeps["controls"]["runs"]
differences = np.array([finest["value"] - run["value"] for run in runs])
factors = differences / [run["known"]["difference"] for run in runs]
slope = np.polyfit([np.log(1 / (run["J"] - 1)) for run in runs[1:]], np.log(differences[1:]), 1)[0]

for name, worst, allowed in [
    ("Table 2, c <= 1/160, values", gaps[1:].max(), 1e-5),
    ("Table 2, c <= 1/160, increments", increment_gaps[1:].max(), 0.5e-6),
    ("Table 2, c <= 1/160, ratios", ratio_gaps[1:].max(), 0.005),
    ("Table 2, c = 1/40, over 0.012 h + 1e-5", (gaps[0] / (0.012 * h[0] + 1e-5)).max(), 1),
    ("Table 3, factor", max(factors.max(), 1 / factors.min()), 2),
    ("Table 3, distance of the slope from 2", abs(slope - 2), 0.3),
]:
    print(f"{name}: {worst:.3g} (allowed {allowed:g})")
    assert 0 <= worst <= allowed
