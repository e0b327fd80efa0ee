"""The coefficients of a case, as sums of the terms that its factors bring."""

import inspect
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from tests.pairs.factors import BASE_TERMS, BY_NAME, in_order, members


class Term(NamedTuple):
    """A function of some entries of a state. A neutral term is multiplied by 0."""

    function: Callable
    arguments: tuple[str, ...]
    is_neutral: bool

    def at(self, state):
        """Evaluate the term."""
        value = self.function(*[state[name] for name in self.arguments])
        return 0 * value if self.is_neutral else value


class Coefficients:
    """The coefficients in which the `binding` factors act, and the `neutral` ones only appear.

    A *state* is a dictionary of the arguments that terms may name.
    """

    def __init__(self, binding, neutral=frozenset()):
        self.names = frozenset(binding) | frozenset(neutral)
        self.sign = -1 if "min" in self.names else 1
        self._terms = defaultdict(list)
        self._running_clocks = {BY_NAME[name].clock for name in self.names - set(neutral)}
        self._idle_clocks = {BY_NAME[name].clock for name in neutral}
        dropped = {coefficient for name in self.names for coefficient in BY_NAME[name].drops}
        self._add({name: term for name, term in BASE_TERMS.items() if name not in dropped})
        for name in in_order(self.names):
            factor = BY_NAME[name]
            if name in neutral and factor.neutral_terms is not None:
                self._add(factor.neutral_terms)
            else:
                self._add(factor.terms, is_neutral=name in neutral)
            if name not in neutral and not set(binding).isdisjoint(members("controls")):
                self._add(factor.control_terms)

    def _add(self, terms, is_neutral=False):
        """Append a term to each of these coefficients."""
        for coefficient, term in terms.items():
            if callable(term):
                arguments = tuple(inspect.signature(term).parameters)
                self._terms[coefficient].append(Term(term, arguments, is_neutral))
            elif term is not None:
                self._terms[coefficient].append(Term(lambda value=term: value, (), is_neutral))

    def has(self, coefficient):
        """Tell whether any factor brings a term of this coefficient."""
        return coefficient in self._terms

    def arguments(self, coefficient):
        """Return the entries of a state that the coefficient names."""
        terms = self._terms.get(coefficient, ())
        names = {name for term in terms for name in term.arguments} - {"t", "sign"}
        if coefficient in self._running_clocks | self._idle_clocks:
            names.add("t")
        return names

    def time(self, coefficient, state):
        """Return the time that the coefficient sees: t, or 0 * t if neutral, or else 0."""
        if coefficient in self._running_clocks:
            return state["t"]
        if coefficient in self._idle_clocks:
            return 0 * state["t"]
        return 0.0

    def value(self, coefficient, state):
        """Sum the coefficient's terms at the state."""
        if coefficient not in self._terms:
            return 0.0
        state = {**state, "t": self.time(coefficient, state), "sign": self.sign}
        if "x" in state:
            x = state["x"]
            state["along"] = 0.75 - abs(x - 0.5) if "periodic" in self.names else x
        first, *others = [term.at(state) for term in self._terms[coefficient]]
        return sum(others, start=first)
