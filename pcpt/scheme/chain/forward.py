"""Kolmogorov's forward equation: the transposed rows carry the masses of the nodes through time."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pcpt.basics.errors import SolverError
from pcpt.basics.pulse import pulse
from pcpt.scheme.chain.events import destinations
from pcpt.scheme.chain.linear_step import LinearStep
from pcpt.scheme.chain.long_run import Advance, long_run_limit
from pcpt.scheme.chain.transitions import Chain, Transition
from pcpt.scheme.grid.mesh import Mesh, tent_weights
from pcpt.scheme.hjb.discrete import DiscreteHJB
from pcpt.scheme.stepping.bdf2 import RANNACHER_STEPS, bdf2_weights
from pcpt.scheme.stepping.dates import Date
from pcpt.scheme.stepping.follower import Follower, SolvedStep

# A law is an array (part, node) of masses that sum to 1.
GOES_ON, STOPPED, LEFT = range(3)
_KEPT_BYTES = 1e9
_MOST_CLIPPED = 1e-4  # of BDF2's negative mass in a step, beyond which Euler's is taken
_MOST_LOST = 1e-3  # in a step: more is not round-off
_NO_EXIT = 1e-13  # of a node's rate of jumps


class Recording(Follower):
    """Keeps a solve's chain, since the state goes through the steps in the opposite order.

    Of the steps before `until` it keeps the last ones, as many as the memory allows.

    Attributes:
        transitions: by the number of the step.
        events: by the steps taken before a date, what its events do to a law.
    """

    def __init__(self, hjb: DiscreteHJB, until: float = np.inf) -> None:
        self.hjb = hjb
        self.transitions: dict[int, Transition] = {}
        self.events: dict[int, Advance] = {}
        self._chain = Chain(hjb, 0.0)
        self._until = until
        self._sizes: deque[int] = deque()
        self._bytes = 0
        self._taken = 0

    def begin_block(self, block: range, u: np.ndarray) -> None:
        if block.start < self._until:
            self._chain.tabulate(block)

    def follow(self, solved: SolvedStep) -> None:
        self._taken = solved.step.number + 1
        if self._taken > self._until:
            return
        self.transitions[solved.step.number] = transition = self._chain.transition(solved)
        self._sizes.append(_bytes_of(transition))
        self._bytes += self._sizes[-1]
        while self._bytes > _KEPT_BYTES and len(self._sizes) > 1:
            self._bytes -= self._sizes.popleft()
            del self.transitions[next(iter(self.transitions))]

    def pass_date(self, date: Date, before: np.ndarray) -> None:
        if self.hjb.equation.calendar.acts_on(date.date):
            self.events[self._taken] = partial(_pass_events, self.hjb, date, before.copy())


def laws_over_time(
    recording: Recording, start: np.ndarray, record_until: Callable[[int], Recording]
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the law at each time, with the number of the solve's steps that are still to go.

    A monotone method's steps are transposed as they are. BDF2 goes forwards with the rows at each
    step's end, and is kept non-negative. `record_until` solves again for steps that were not kept.
    """
    settings, events = recording.hjb.settings, recording.events
    law = before = _starting(start)
    since_date = 0
    for step in reversed(settings.times.describe(range(settings.steps))):
        pulse()
        yield step.number + 1, law
        if step.number + 1 in events:
            law = events[step.number + 1](law)
        since_date = 0 if settings.times.since_start(step.number + 1) == 0 else since_date
        is_second_order = settings.traits.order == 2
        number = step.number - (is_second_order and since_date > 0 and step.since_date > 0)
        if number not in recording.transitions:
            recording.transitions.clear()
            recording = record_until(number + 1)
        transition = recording.transitions[number]
        new = None
        if is_second_order and since_date >= RANNACHER_STEPS:
            weight, tau = bdf2_weights(step.dt / settings.times.length(step.number + 1), step.dt)
            new = ForwardStep(transition, tau).unlimited(law + weight * (law - before), law)
        if new is None or new.clip(max=0).sum() < -_MOST_CLIPPED:
            new = ForwardStep(transition, step.dt).unlimited(law, law)
        before, law = law, _as_a_law(new, law)
        since_date += 1
    yield 0, events[0](law) if 0 in events else law


def long_run_laws(recording: Recording, starts: np.ndarray) -> np.ndarray:
    """Return the limit of the law from each of some masses (start, node)."""

    def make_step(tau: float) -> Advance:
        step = ForwardStep(recording.transitions[0], tau, is_long=True)
        return lambda laws: np.array([_as_a_law(step.unlimited(law), law) for law in laws])

    laws = np.array([_starting(start) for start in starts])
    return long_run_limit(laws, make_step, recording.hjb.settings.dt)


class ForwardStep:
    """One implicit step of the forward equation."""

    def __init__(self, transition: Transition, tau: float, is_long: bool = False) -> None:
        self._decisions = transition.decisions
        self._step = LinearStep(transition.generator(tau).transposed(), tau, is_long)
        # What a row's weights lack of their sum leaves the domain, by a jump or a move.
        rates = transition.motion.weights.decay
        exits = -transition.motion.apply(np.ones(len(rates)))
        self._leaving = tau * np.where(exits > _NO_EXIT * rates, exits, 0)
        self._leaving[transition.moves.nodes] = ~transition.moves.shares.any(axis=0)
        self._leaving[self._decisions.has_left] = 1

    def unlimited(self, law: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """Return the law after the step, which may have negative masses if `law` has.

        On a node that does not continue, the solution is the mass that passes through it.
        """
        if not law[GOES_ON].any():
            return law
        flow = self._step.solve(law[GOES_ON], None if guess is None else guess[GOES_ON])
        new = law.copy()
        new[GOES_ON] = flow * self._decisions.continues
        new[STOPPED] += flow * self._decisions.stops
        new[LEFT] += flow * self._leaving
        return new


def masses_at(mesh: Mesh, x: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Share masses at the points x (axis, point) among the nodes, so that their mean is kept."""
    nodes, shares = tent_weights(*mesh.locate(x), mesh.strides)
    return np.bincount(nodes.ravel(), (shares * masses).ravel(), mesh.size)


def _starting(masses: np.ndarray) -> np.ndarray:
    law = np.zeros((3, len(masses)))
    law[GOES_ON] = masses
    return law


def _as_a_law(new: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Remove the negative masses, and the round-off in their sum. What has ended stays ended."""
    if not abs(new.sum() - 1) <= _MOST_LOST:
        raise SolverError(
            f"A step of the forward equation changes the total mass to {new.sum():.3g}. The state "
            "may drift off and never settle: then give a horizon. Or its impulses, pushes or "
            "switches go round in a circle: then give each a cost."
        )
    law = np.maximum(new, before * [[0], [1], [1]])
    going_on = law[GOES_ON].sum()
    if going_on > _MOST_LOST and (rest := 1 - law[STOPPED:].sum()) > 0:
        law[GOES_ON] *= rest / going_on
        return law
    return law / law.sum()


def _pass_events(hjb: DiscreteHJB, date: Date, before: np.ndarray, law: np.ndarray) -> np.ndarray:
    """Return the law after a date's events, which find the value `before` in the backward solve."""
    mesh = hjb.mesh
    law = law.copy()
    parts = zip(hjb.regimes, date.values_before(before, mesh), hjb.by_regime(law), strict=True)
    for regime, value, part in parts:
        masses = part[GOES_ON].copy()
        part[GOES_ON] = 0
        stopping = np.ones(mesh.size)
        for places, chance in destinations(date, regime, value, mesh.points):
            places = mesh.fold(places)
            stays = mesh.contains(places)
            part[GOES_ON] += masses_at(mesh, places, masses * chance * stays)
            part[LEFT] += masses * chance * ~stays
            stopping -= chance
        part[STOPPED] += masses * stopping.clip(min=0)
    return law


def _bytes_of(transition: Transition) -> int:
    below, above, wide, decay = transition.motion.weights
    arrays = below, above, decay, *(wide or ()), *transition.decisions, *transition.moves
    return sum(array.nbytes for array in arrays) + transition.inflow.nbytes
