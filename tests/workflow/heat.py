"""The workflow tests' model. While a file `faulty` exists, `fault` strikes in mid-solve."""

import os
import signal
import time
from pathlib import Path

import numpy as np
from volatility import SIGMA

import pcpt


def heat(fault="none", rate=0.0):
    def exterior(t, x):
        if 0.6 < np.min(t) < 0.7 and Path("faulty").exists():
            if fault == "nan":
                return x * np.nan
            if fault == "crash":
                os._exit(3)
            if fault == "big" and int(os.environ.get("JOB_MEGABYTES", 600)) < 600:
                os.kill(os.getpid(), signal.SIGKILL)
            if fault == "hang":
                Path("hanging").write_text(str(os.getpid()))
                time.sleep(300)
        return np.exp(-(SIGMA**2 / 2 + rate) * t) * np.cos(x)

    return pcpt.Problem(
        horizon=1,
        domain=(-1, 1),
        payoff=np.cos,
        exterior=exterior,
        controls=[0.5, 1],
        sense="min",
        volatility=lambda a: a * SIGMA,
        driver=lambda y: -rate * np.abs(y),
    )
