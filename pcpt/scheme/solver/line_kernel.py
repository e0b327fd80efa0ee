"""Howard's iteration on a line, in one kernel.

Each iteration takes the best control at every node, linearises its driver, and solves the
tridiagonal obstacle problem by the Brennan-Schwartz algorithm. Jump sums, other regimes and the
targets of impulses lag behind. If `terms` is None, numba leaves out all that concerns it.
"""

from typing import NamedTuple

import numpy as np

from pcpt.scheme.compiled.arrays import Integers, Stack, Table, Vector
from pcpt.scheme.compiled.intrinsics import from_bits, magnitude_bits
from pcpt.scheme.compiled.jit import entry, inlined, kernel
from pcpt.scheme.compiled.vectors import add_scaled, copy, fill, norm, row_at
from pcpt.scheme.driver.arguments_kernel import K, Y
from pcpt.scheme.hjb.rows_kernel import (
    ControlRows,
    ImpulseRows,
    InstantRows,
    Links,
    apply_rows,
    best_impulse,
    choose,
    value_at_target,
)
from pcpt.scheme.hjb.terms_kernel import (
    DRIVER,
    JUMPS,
    WEIGHTED,
    Terms,
    evaluate_driver,
    measure_slope,
    note_slopes,
    prepare_slopes,
)
from pcpt.scheme.jumps.sum_kernel import apply_tiles
from pcpt.scheme.solver.elimination_kernel import (
    ABOVE,
    BELOW,
    DIAGONAL,
    RESIDUAL,
    eliminate,
)

U, RHS, CHANGE, LINKS, OFFER, VECTORS = range(6)  # the rows of `Work.vectors`
_SHORT_STEP = 1e-7  # of a difference quotient for the matrix, which a kink nearby would slow


class Work(NamedTuple):
    """The iteration's limits and work space. The first three arrays also hold its result."""

    hamiltonians: Table  # (control, node)
    choice: Integers  # (2, node), as `choose` takes it
    impulse: Integers  # each node's best; in the end -1 where none is made. Empty without impulses
    best: Table
    system: Stack  # (part, 1, node): the tridiagonal system of the chosen controls
    vectors: Table
    landed: Table  # (jump sum, node)
    held: Stack  # (operator, variable, node): the slopes of nonlinear drivers that the rows hold
    tolerance: float  # of the residual, relative to the largest value or to `least_scale`
    least_scale: float
    round_off: float
    most_iterations: int


@entry
def solve_on_line(
    rows: ControlRows,
    instant: InstantRows,
    terms: Terms | None,
    work: Work,
    row: int,
    given_rhs: Vector,
    tau: float,
    guess: Vector,
) -> tuple[int, float, float]:
    """Solve into the row U. Returns the iterations (0 on failure), residual and stiffness."""
    u, rhs = work.vectors[U], work.vectors[RHS]
    change, offer = work.vectors[CHANGE], work.vectors[OFFER]
    floor, ceiling = row_at(instant.floor, row), row_at(instant.ceiling, row)
    has_controls = len(work.hamiltonians) > 1
    best = work.best[0] if has_controls else work.hamiltonians[0]
    has_impulses = len(work.impulse) > 0
    low = offer if has_impulses and rows.sign > 0 else floor
    high = offer if has_impulses and rows.sign < 0 else ceiling
    copy(given_rhs, rhs)
    _clip(guess, floor, ceiling, u)
    boundary = row_at(instant.boundary, row)
    for k in range(len(boundary)):
        rhs[instant.fixed[k]] = u[instant.fixed[k]] = boundary[k]
    scale = max(work.least_scale, norm(rhs))
    # Round-off in a sum over jumps comes from values anywhere.
    share = 1e-3 if terms is None else 1.0
    regimes = rows.links.starts.shape[1] - 1
    nodes = len(u) // regimes
    searches_impulses = True
    stiffness = excess = 0.0
    for iteration in range(work.most_iterations + 1):
        apply_rows(rows, row, np.int64(0), len(work.hamiltonians), u, work.hamiltonians)
        if terms is not None:
            _add_terms(terms, work, row, u)
        for node in rows.fixed:
            for j in range(len(work.hamiltonians)):
                work.hamiltonians[j, node] = 0.0
        if has_controls:
            allowed = row_at(rows.allowed, row)
            choose(work.hamiltonians, allowed, rows.replies, rows.sign, work.choice, work.best)
        if has_impulses:
            _offer_impulses(instant.impulses, rows.sign, searches_impulses, u, offer, work.impulse)
            _clip(offer, floor, ceiling, offer)
        continuation = work.system[RESIDUAL, 0]
        for i in range(len(u)):
            continuation[i] = rhs[i] + tau * best[i] - u[i]
        is_small = False
        if iteration:
            size = max(norm(u), scale)
            excess = _excess(work, u, low, high, share * size)
            if not np.isfinite(excess):
                break
            is_small = excess <= work.tolerance * size
        if is_small and (searches_impulses or not has_impulses):
            if has_impulses and not _impulses_end(instant.impulses, rows.sign, work, u):
                break
            if terms is not None and not _note_slopes(terms, work, row, u):
                break
            return iteration, excess, stiffness
        # The dear search for the best impulse waits until the present ones are solved for.
        searches_impulses = is_small
        if is_small:
            continue
        if iteration == 0 or has_controls or terms is not None:
            stiffness = _assemble(rows, row, work.choice[0], tau, work.system)
        if terms is not None:
            _add_slopes(terms, work, row, tau, u)
        fill(change, 0.0)
        for regime in range(regimes):
            if regime:  # Gauss-Seidel: the regimes before this one have changed
                _add_links(rows.links, row, regime, work.choice[0], tau, change, work.system)
            first = regime * nodes
            line = (first, 1, nodes) if iteration % 2 else (first + nodes - 1, -1, nodes)
            eliminate(work.system, rows.sign, u, low, high, line, change, work.vectors[LINKS], u)
    return 0, 0.0, 0.0


@kernel
def _clip(u: Vector, floor: Vector, ceiling: Vector, clipped: Vector) -> None:
    for i in range(len(u)):
        clipped[i] = min(max(u[i], floor[i]), ceiling[i])


@kernel
def _assemble(rows: ControlRows, row: int, choice: Integers, tau: float, system: Stack) -> float:
    """Write the matrix of the chosen controls, and return its stiffness."""
    below, above, diagonal = system[BELOW, 0], system[ABOVE, 0], system[DIAGONAL, 0]
    time = min(row, rows.below.shape[1] - 1)
    stiffness = 0
    for j in range(len(rows.decay)):
        lower, upper = rows.below[j, time, 0], rows.above[j, time, 0]
        decay = row_at(rows.decay[j], row)
        for i in range(len(choice)):  # selecting vectorises, and indexing by the choice does not
            is_chosen = choice[i] == j
            down, up = tau * lower[i], tau * upper[i]
            middle = 1 + down + up + tau * decay[i]
            below[i] = down if is_chosen else below[i]
            above[i] = up if is_chosen else above[i]
            diagonal[i] = middle if is_chosen else diagonal[i]
    for i in range(len(choice)):
        stiffness = max(stiffness, magnitude_bits(below[i] + above[i]))
    links = rows.links
    weights = row_at(links.weights, row)
    for j in range(len(links.starts)):
        for k in range(np.uint64(links.starts[j, 0]), np.uint64(links.starts[j, -1])):
            if choice[links.nodes[k]] == j:
                diagonal[links.nodes[k]] += tau * weights[k]
    return from_bits(stiffness)


@kernel
def _add_links(
    links: Links, row: int, regime: int, choice: Integers, tau: float, change: Vector, system: Stack
) -> None:
    residual = system[RESIDUAL, 0]
    weights = row_at(links.weights, row)
    for j in range(len(links.starts)):
        for k in range(np.uint64(links.starts[j, regime]), np.uint64(links.starts[j, regime + 1])):
            if choice[links.nodes[k]] == j:
                residual[links.nodes[k]] += tau * weights[k] * change[links.targets[k]]


@inlined
def _excess(work: Work, u: Vector, low: Vector, high: Vector, least: float) -> float:
    """The equation's largest residual beyond round-off; NaN if a control's row is not finite."""
    continuation, diagonal = work.system[RESIDUAL, 0], work.system[DIAGONAL, 0]
    excess = 0
    for i in range(len(u)):
        residual = min(max(continuation[i], low[i] - u[i]), high[i] - u[i])
        noise = work.round_off * diagonal[i] * (abs(u[i]) + least)
        beyond = max(abs(residual) - noise, 0.0) + 0 * continuation[i]
        excess = max(excess, magnitude_bits(beyond))
    return from_bits(excess)


@kernel
def _offer_impulses(
    rows: ImpulseRows, sign: float, searches: bool, u: Vector, offer: Vector, impulse: Integers
) -> None:
    if searches:
        best_impulse(rows, sign, u, offer, impulse)
        return
    regimes, _, nodes = rows.rewards.shape
    for regime in range(regimes):
        for i in range(nodes):
            k = impulse[regime * nodes + i]
            there = value_at_target(rows, regime, k, i, u)
            offer[regime * nodes + i] = rows.rewards[regime, k, i] + there


@inlined
def _impulses_end(rows: ImpulseRows, sign: float, work: Work, u: Vector) -> bool:
    """Keep only the impulses that are made, and say whether every chain of them ends.

    Free moves that go round in a circle would support any value that is too high.
    """
    continuation, offer = work.system[RESIDUAL, 0], work.vectors[OFFER]
    ends = work.vectors[CHANGE]  # positive on the nodes from which a chain is known to end
    for i in range(len(u)):
        k = work.impulse[i]
        regime, node = divmod(i, rows.rewards.shape[2])
        unclipped = rows.rewards[regime, k, node] + value_at_target(rows, regime, k, node, u)
        is_made = sign * (unclipped - u[i]) > sign * continuation[i] and unclipped == offer[i]
        work.impulse[i] = k if is_made else -1
        ends[i] = 0.0 if is_made else 1.0
    pending = len(u)
    while pending:
        before, pending = pending, 0
        for i in range(len(u)):
            if ends[i] == 0:
                k = work.impulse[i]
                regime, node = divmod(i, rows.rewards.shape[2])
                leaves = rows.corners[regime, k, min(node, rows.corners.shape[2] - 1)] < 0
                ends[i] = 1.0 * (leaves or value_at_target(rows, regime, k, node, ends) > 1e-6)
                pending += ends[i] == 0
        if pending == before:
            return False
    return True


@inlined
def _add_terms(terms: Terms, work: Work, row: int, u: Vector) -> None:
    """Add the jump sums and the nonlinear drivers to the Hamiltonians."""
    drivers = terms.drivers
    nodes = drivers.vectors.shape[1]
    for operator in range(len(terms.parts)):
        regime, j = divmod(operator, len(work.hamiltonians))
        values = u[regime * nodes : (regime + 1) * nodes]
        hamiltonian = work.hamiltonians[j][regime * nodes : (regime + 1) * nodes]
        for column in (JUMPS, WEIGHTED):
            index = terms.parts[operator, column]
            is_shared = j > 0 and index == terms.parts[operator - 1, column]
            if index >= 0 and not is_shared:
                landed = work.landed[index]
                apply_tiles(terms.blocks, terms.tiles, index, values, landed, terms.moments)
        if terms.parts[operator, JUMPS] >= 0:
            add_scaled(hamiltonian, 1.0, work.landed[terms.parts[operator, JUMPS]])
        if terms.parts[operator, DRIVER] >= 0:
            register = _evaluate_driver(terms, work, operator, row, u)
            add_scaled(hamiltonian, 1.0, drivers.registers[register])
            for variable in drivers.named:
                held, argument = work.held[operator, variable], drivers.registers[variable]
                for i in range(nodes):
                    hamiltonian[i] -= held[i] * argument[i]


@inlined
def _evaluate_driver(terms: Terms, work: Work, operator: int, row: int, u: Vector) -> int:
    nodes = terms.drivers.vectors.shape[1]
    first = operator // len(work.hamiltonians) * nodes
    landed = work.landed[terms.parts[operator, WEIGHTED]]
    return evaluate_driver(
        terms.drivers, terms.parts, operator, row, u[first : first + nodes], landed
    )


@inlined
def _note_slopes(terms: Terms, work: Work, row: int, u: Vector) -> bool:
    if terms.drivers.seen.size == 0:
        return True
    for operator in range(len(terms.parts)):
        if terms.parts[operator, DRIVER] >= 0:
            register = _evaluate_driver(terms, work, operator, row, u)
            if not note_slopes(
                terms.drivers, terms.parts[operator, DRIVER], operator, row, register
            ):
                return False
    return True


@inlined
def _add_slopes(terms: Terms, work: Work, row: int, tau: float, u: Vector) -> None:
    """Newton's method: add the slopes of the chosen drivers to the matrix, keeping its signs."""
    drivers = terms.drivers
    nodes = drivers.vectors.shape[1]
    for operator in range(len(terms.parts)):
        regime, j = divmod(operator, len(work.hamiltonians))
        driver, weighted = terms.parts[operator, DRIVER], terms.parts[operator, WEIGHTED]
        choice = work.choice[0][regime * nodes :]
        users = 0
        for i in range(nodes):
            users += choice[i] == j
        if driver < 0 or users == 0:
            continue
        below = work.system[BELOW, 0][regime * nodes :]
        above = work.system[ABOVE, 0][regime * nodes :]
        diagonal = work.system[DIAGONAL, 0][regime * nodes :]
        prepare_slopes(drivers, _evaluate_driver(terms, work, operator, row, u))
        for variable in drivers.named:
            slope = drivers.registers[measure_slope(drivers, driver, row, variable, _SHORT_STEP)]
            held = work.held[operator, variable]
            for i in range(nodes):
                is_used = (choice[i] == j) & np.isfinite(slope[i])
                slope[i] = tau * (slope[i] - held[i]) if is_used else 0.0
            for node in drivers.layout.fixed:
                slope[node] = 0.0
            if variable == Y:
                for i in range(nodes):  # the pivots must stay positive
                    diagonal[i] = max(diagonal[i] - slope[i], 0.1 + below[i] + above[i])
                continue
            gradient = row_at(drivers.gradients[operator], row)[variable - K, 0]
            for i in range(nodes):
                drift = min(max(slope[i] * gradient[i], -above[i]), below[i])
                below[i] -= drift
                above[i] += drift
            if variable == K and weighted >= 0:
                for i in range(nodes):
                    diagonal[i] += slope[i] * drivers.rates[weighted, i]
