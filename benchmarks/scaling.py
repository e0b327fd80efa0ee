"""How time and memory grow with nodes, controls and steps; and the largest problems."""

import dataclasses
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import pcpt
from benchmarks.timing import against, medians

PAPER = pcpt.models.recursive_utility(b=0.25)


def _allocated_megabytes(action: Callable[[], object]) -> float:
    """The peak of what the solve allocates, without the interpreter and its libraries."""
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling() -> Iterator[str]:
    def solver(problem: pcpt.Problem, **settings: float) -> Callable[[], object]:
        return partial(pcpt.solve, problem, **{"h": 1 / 400, "dt": 1 / 3000, "J": 2} | settings)

    merton = pcpt.models.merton(american=True, x_max=400)
    pairs = {
        "nodes, 801 to 8,001": (solver(PAPER), solver(PAPER, h=1 / 4000)),
        "nodes, 3,201 to 32,001": (solver(PAPER, h=1 / 1600), solver(PAPER, h=1 / 16000)),
        "nodes, Merton, 801 to 8,001": (
            solver(merton, h=0.5, dt=1e-4),
            solver(merton, h=0.05, dt=1e-4),
        ),
        "controls, 8 to 80": (solver(PAPER, h=1 / 200, J=8), solver(PAPER, h=1 / 200, J=80)),
        "steps, 3,000 to 30,000": (solver(PAPER), solver(PAPER, dt=1 / 30000)),
    }
    for name, (small, big) in pairs.items():
        small()
        memory = [_allocated_megabytes(action) for action in (small, big)]
        times = medians(small, big, repeats=5)
        time = (
            f"{times[0]:.2f} s to {times[1]:.2f} s, ratio "
            f"{against(times[1] / times[0], 15, at_most=True)}"
        )
        allowed = 1.01 if name.startswith("steps") else 15
        yield (
            f"{name}: {time}; {memory[0]:.1f} MB to {memory[1]:.1f} MB, ratio "
            f"{against(memory[1] / memory[0], allowed, at_most=True)}"
        )


def _cube() -> pcpt.Problem:
    def payoff(x: np.ndarray) -> np.ndarray:
        return np.maximum(1 - np.exp(x).mean(axis=0), 0)

    return pcpt.Problem(
        horizon=1,
        domain=[(-1, 1)] * 3,
        payoff=payoff,
        obstacle=payoff,
        controls=[0.2, 0.3],
        volatility=lambda a: a * np.linalg.cholesky(0.7 * np.eye(3) + 0.3),
        jumps=pcpt.Jumps(pcpt.levy.Merton(0.5, -0.1, 0.1), size=lambda e: [e, e, e / 2]),
        driver=lambda y, z: -0.05 * y - 0.1 * np.abs(z[0]),
    )


def _solve_large(name: str) -> str:
    eight = [(a, b) for a in (0, 0.5, 1) for b in (0, 0.5, 1)][1:]
    problem, h, steps = {
        "257^2, uncertain volatility": (pcpt.models.uncertain_volatility_2d(), 90 / 256, 256),
        "257^2, jumps and z": (
            dataclasses.replace(pcpt.models.recursive_utility_2d(), controls=eight),
            2 / 256,
            256,
        ),
        "41^3, jumps and z": (_cube(), 2 / 40, 40),
    }[name]
    solution = pcpt.solve(problem, h, problem.horizon / steps)
    status = Path("/proc/self/status").read_text()
    megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1e3
    per_step = 1e9 * solution.seconds / (solution.components.size * steps)
    return (
        f"{name}, {len(solution.control)} controls, {steps} steps, one thread: "
        f"{solution.seconds:.0f} s "
        f"({per_step:.0f} ns a node, control and step), {megabytes:.0f} MB resident"
    )


def large() -> Iterator[str]:
    for name in ("257^2, uncertain volatility", "257^2, jumps and z", "41^3, jumps and z"):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            yield fresh.submit(_solve_large, name).result()
