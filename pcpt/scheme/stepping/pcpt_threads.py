"""Runs the kernel that takes a block of the paper's steps, on one thread or several."""

import numpy as np

from pcpt.scheme.compiled.intrinsics import TILE
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.hjb.terms import with_new_work_space
from pcpt.scheme.linear import anderson_kernel
from pcpt.scheme.solver import constant_policy_kernel
from pcpt.scheme.solver.constant_policy import ConstantPolicySolver, pack_line_systems
from pcpt.scheme.solver.constant_policy_kernel import LineSystems, Scratch
from pcpt.scheme.state import Statistics
from pcpt.scheme.stepping import pcpt_kernel as kernel
from pcpt.scheme.stepping.pcpt_kernel import Components, Team


def take_compiled_steps(
    hjb: DiscreteHJB,
    solvers: list[ConstantPolicySolver],
    components: Components,
    dt: float,
    statistics: Statistics,
) -> int:
    """Take the tabulated steps up to the first that fails, and return how many that were."""
    systems = pack_line_systems(solvers, dt)
    steps = len(components.slots)
    values, history = components.values.copy(), components.history.copy()
    team = _run_team(hjb, components, systems, steps)
    if (failed := team.counters[:, kernel.FAILED]).any():
        components.values[:] = values
        components.history[:] = history
        steps = int(failed[failed > 0].min()) - 1
        team = _run_team(hjb, components, systems, steps)
    totals = team.counters.sum(axis=0).tolist()
    statistics.sweeps += totals[kernel.SWEEPS]
    statistics.most_sweeps = max(
        statistics.most_sweeps, int(team.counters[:, kernel.MOST_SWEEPS].max())
    )
    statistics.stiffness = max(statistics.stiffness, *(s.splitting.stiffness for s in solvers))
    # Added one by one, so that the digits do not depend on the blocks.
    residuals = np.append(statistics.residual, team.residuals.max(axis=0))
    statistics.residual = float(residuals.cumsum()[-1])
    statistics.seconds_switching += 1e-9 * totals[kernel.SWITCHING] / len(team.counters)
    statistics.seconds_waiting += 1e-9 * totals[kernel.WAITING] / len(team.counters)
    return steps


def _run_team(hjb: DiscreteHJB, components: Components, systems: LineSystems, steps: int) -> Team:
    threads = hjb.workers.threads
    controls, nodes = components.values.shape
    team = Team(
        np.empty((2, threads, nodes)),
        np.zeros((threads, kernel.COUNTERS), np.int64),
        np.zeros((threads, controls + kernel.COUNTERS), np.int64),
        np.zeros((threads, steps)),
        np.empty((threads, kernel.VECTORS, nodes)),
        np.empty((threads, nodes), np.int64),
    )
    terms, instant = hjb.terms(), hjb.instant[hjb.mesh]

    def run(thread: int) -> None:
        scratch = Scratch(
            np.zeros((constant_policy_kernel.VECTORS, -(-hjb.mesh.size // TILE) * TILE)),
            np.empty((anderson_kernel.VECTORS, hjb.mesh.size)),
            np.zeros((anderson_kernel.SMALL_ROWS, anderson_kernel.DEPTH)),
        )
        threads_terms = with_new_work_space(terms) if thread else terms
        kernel.take_steps(components, instant, systems, threads_terms, scratch, team, thread, steps)

    try:
        hjb.workers.map(run, range(threads))
    except BaseException:  # such as Ctrl-C; a thread that runs on would wait for ever
        team.counters[:, kernel.FAILED] = 1
        raise
    return team
