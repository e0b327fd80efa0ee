"""Exact expectations for Lévy processes, from characteristic exponents found by quadrature."""

import itertools

import numpy as np
from scipy.integrate import quad


def exponent(density, frequency, cuts=(-np.inf, -1, 0, 1, np.inf)):
    """The integral of exp(i w e) - 1 - i w e."""

    def integral(function):
        pieces = itertools.pairwise(cuts)
        return sum(quad(lambda e: function(e) * density(e), a, b, limit=400)[0] for a, b in pieces)

    real = integral(lambda e: -2 * np.sin(frequency * e / 2) ** 2)
    return real + 1j * integral(lambda e: np.sin(frequency * e) - frequency * e)


def wave(rate, frequency):
    """The solution with the payoff cos(w . x), for an exponent `rate`."""
    return lambda t, x: (np.exp(rate * t + 1j * np.tensordot(frequency, x, 1))).real
