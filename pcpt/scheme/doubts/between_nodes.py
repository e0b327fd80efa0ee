"""Warns of what a function does between two nodes.

The grid moves a jump by up to a cell, so the error is of first order and erratic. It misses a
feature narrower than a cell altogether, on every level alike.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pcpt.basics.errors import PcptError
from pcpt.problem.coefficient import Coefficient, format_place
from pcpt.scheme.compiled.arrays import packed
from pcpt.scheme.grid.fitting import obstacle_peaks
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.output.result import RegimeResult
from pcpt.scheme.probing.edges import inner_edges, search_edges
from pcpt.scheme.probing.sections import Arguments, Role, Section, sections
from pcpt.stored.doubts import Doubt

Finding = tuple[np.ndarray | None, np.ndarray | None]  # a hidden feature; a jump off the nodes


def between_nodes(result: RegimeResult) -> Iterator[Doubt]:
    equation = result.regime.equation
    mesh = result.regime.operators[-1].mesh
    edges = inner_edges(mesh)
    operands = result.operands()
    every = sections(equation, "x", operands[:1])
    # An impulse's reward jumps where one choice becomes forbidden, but the best reward need not.
    wanted = (section for section in every if section.role is not Role.ACTION)
    for coefficient, of_function in groupby(wanted, lambda section: section.coefficient):
        hidden, jump = _first_finding(of_function, operands[-1], mesh, edges)
        if hidden is not None:
            yield Doubt(
                "feature between nodes",
                f"{coefficient.name} has a feature at {format_place(x=hidden)} that lies between "
                "two nodes, so the solution lacks it. Lower h until several nodes lie on it"
                + _or_focus(hidden),
            )
        elif jump is not None:
            yield Doubt(
                "jump between nodes",
                f"{coefficient.name} jumps at {format_place(x=jump)}, between two nodes. That "
                "makes the error erratic, and a band from refinement may miss it. Choose h and the "
                "domain so that a node lies on it at every level" + _or_focus(jump),
            )


def _first_finding(
    of_function: Iterator[Section], second_operand: Arguments, mesh: Mesh, edges: np.ndarray
) -> Finding:
    """Search one function under each control, until something is found."""
    for section in of_function:
        finding = _search(section, mesh, edges)
        if finding[0] is not None and "y" in section.held:
            # A penalty makes a feature of the value at which y is held. A second value tells.
            finding = _search(section.holding(**second_operand), mesh, edges)
        if any(place is not None for place in finding):
            return finding
    return None, None


def _search(section: Section, mesh: Mesh, edges: np.ndarray) -> Finding:
    gives_values = section.role is Role.VALUE
    try:
        if section.coefficient.admissible:  # elsewhere it need not be finite
            edges = packed(edges[:, section.is_read(mesh.samples)[edges].all(axis=0)], np.int64)
        return search_edges(section, mesh, edges, gives_values) if edges.size else (None, None)
    except PcptError:  # it is needed only on the nodes
        return None, None


def peaks_off_the_nodes(result: RegimeResult) -> Iterator[Doubt]:
    """Those of the obstacles that no node could move to: they travel, or lie across the axes."""
    regime = result.regime
    mesh, equation = regime.mesh, regime.equation
    limits = (equation.obstacle, 1.0, result.stop), (equation.ceiling, -1.0, result.at_ceiling)
    for limit, sign, binds in limits:
        if limit is None or not limit.uses("x") or not (mesh.dimension > 1 or limit.uses("t")):
            continue
        times = result.slices.obstacle_times
        last = len(times) - 1
        for index in dict.fromkeys([last, last // 2, last // 5] if limit.uses("t") else [last]):
            x = _binding_peak(mesh, limit, float(times[index]), sign, binds[index])
            if index and x is not None:
                yield Doubt(
                    "jump between nodes",
                    f"{limit.name} has a ridge or a step at {format_place(x=x)}, between two "
                    "nodes, and binds there. That makes the error erratic and of first order. "
                    "Change variables so that it stays in place and runs along an axis.",
                )
                break


def _binding_peak(
    mesh: Mesh, limit: Coefficient, t: float, sign: float, binds: np.ndarray
) -> np.ndarray | None:
    try:
        sites, places, lacks = obstacle_peaks(mesh, limit, t, sign)
    except PcptError:
        return None
    (binding,) = np.nonzero(lacks & binds[sites.nodes])
    if len(binding) <= 2 * (mesh.dimension > 1):  # a few may be corners
        return None
    middle = binding[len(binding) // 2]
    x = mesh.points[:, sites.nodes[middle]].copy()
    x[sites.axes[middle]] = places[middle]
    return x


def _or_focus(x: np.ndarray) -> str:
    focus = ", ".join(f"{own:.8g}" for own in x)
    return f", or give grid=pcpt.Grid(focus={focus if len(x) == 1 else f'[{focus}]'})."
