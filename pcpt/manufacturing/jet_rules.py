"""The first and second derivatives of the functions that automatic differentiation knows."""

from collections.abc import Callable
from functools import cache

import numpy as np

# A rule takes the argument s and the function's value f there, and returns f' and f''.
Slopes = tuple[np.ndarray | float, np.ndarray | float]
Rule = Callable[[np.ndarray, np.ndarray], Slopes]


def _with_ratio(slope: np.ndarray, ratio: np.ndarray | float) -> Slopes:
    """Return f' and f'', given f' and f'' / f'."""
    return slope, slope * ratio


def _bell(s: np.ndarray) -> np.ndarray:
    return 2 / np.sqrt(np.pi) * np.exp(-s * s)


def _bessel(derivative: Callable[..., np.ndarray], order: np.ndarray | int) -> Rule:
    return lambda s, f: (derivative(order, s, 1), derivative(order, s, 2))


def _absolute(s: np.ndarray, f: np.ndarray) -> Slopes:
    if np.iscomplexobj(s):
        raise TypeError("the modulus has no complex derivative")
    # A slope of 0 at s = 0 would give |s|^2 no curvature there.
    return np.where(s < 0, -1.0, 1.0), 0.0


ELEMENTARY: dict[np.ufunc, Rule] = {
    np.negative: lambda s, f: (-1.0, 0.0),
    np.positive: lambda s, f: (1.0, 0.0),
    np.absolute: _absolute,
    np.fabs: _absolute,
    np.square: lambda s, f: (2 * s, 2.0),
    np.reciprocal: lambda s, f: _with_ratio(-f * f, -2 * f),
    np.sqrt: lambda s, f: _with_ratio(0.5 / f, -0.5 / s),
    np.cbrt: lambda s, f: _with_ratio(f / (3 * s), -2 / (3 * s)),
    np.exp: lambda s, f: (f, f),
    np.expm1: lambda s, f: _with_ratio(np.exp(s), 1.0),
    np.exp2: lambda s, f: _with_ratio(np.log(2) * f, np.log(2)),
    np.log: lambda s, f: _with_ratio(1 / s, -1 / s),
    np.log2: lambda s, f: _with_ratio(1 / (np.log(2) * s), -1 / s),
    np.log10: lambda s, f: _with_ratio(1 / (np.log(10) * s), -1 / s),
    np.log1p: lambda s, f: _with_ratio(1 / (1 + s), -1 / (1 + s)),
    np.sin: lambda s, f: (np.cos(s), -f),
    np.cos: lambda s, f: (-np.sin(s), -f),
    np.tan: lambda s, f: _with_ratio(1 + f * f, 2 * f),
    np.sinh: lambda s, f: (np.cosh(s), f),
    np.cosh: lambda s, f: (np.sinh(s), f),
    np.tanh: lambda s, f: _with_ratio(1 - f * f, -2 * f),
    np.arcsin: lambda s, f: _with_ratio((1 - s * s) ** -0.5, s / (1 - s * s)),
    np.arccos: lambda s, f: _with_ratio(-((1 - s * s) ** -0.5), s / (1 - s * s)),
    np.arctan: lambda s, f: _with_ratio(1 / (1 + s * s), -2 * s / (1 + s * s)),
    np.arcsinh: lambda s, f: _with_ratio((1 + s * s) ** -0.5, -s / (1 + s * s)),
    np.arctanh: lambda s, f: _with_ratio(1 / (1 - s * s), 2 * s / (1 - s * s)),
}


@cache
def _special() -> dict[np.ufunc, Rule]:
    from scipy import special  # slow to import, and most solutions do without it

    def gamma(s: np.ndarray, f: np.ndarray) -> Slopes:
        digamma = special.digamma(s)
        return f * digamma, f * (digamma**2 + special.polygamma(1, s))

    return {
        special.erf: lambda s, f: _with_ratio(_bell(s), -2 * s),
        special.erfc: lambda s, f: _with_ratio(-_bell(s), -2 * s),
        special.ndtr: lambda s, f: _with_ratio(np.exp(-s * s / 2) / np.sqrt(2 * np.pi), -s),
        special.expit: lambda s, f: _with_ratio(f * (1 - f), 1 - 2 * f),
        special.gamma: gamma,
        special.gammaln: lambda s, f: (special.digamma(s), special.polygamma(1, s)),
        special.j0: _bessel(special.jvp, 0),
        special.j1: _bessel(special.jvp, 1),
        special.i0: _bessel(special.ivp, 0),
        special.i1: _bessel(special.ivp, 1),
    }


def rule_for(ufunc: np.ufunc, *parameters: np.ndarray) -> Rule | None:
    """Return the rule for a function's last argument, given its others, if it has one."""
    if not parameters:
        return ELEMENTARY.get(ufunc) or _special().get(ufunc)
    from scipy import special

    derivatives = {
        special.jv: special.jvp,
        special.yv: special.yvp,
        special.iv: special.ivp,
        special.kv: special.kvp,
    }
    return _bessel(derivatives[ufunc], *parameters) if ufunc in derivatives else None


def power_slopes(base: np.ndarray, exponent: np.ndarray | float) -> Slopes:
    """Return the derivatives of a fixed power. Those that vanish do so at a base of 0 too."""
    factor = exponent * (exponent - 1)
    first = exponent * base ** np.where(exponent == 0, 0, exponent - 1)
    second = factor * base ** np.where(factor == 0, 0, exponent - 2)
    return first, second
