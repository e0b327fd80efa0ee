"""Forward automatic differentiation to second order, through NumPy's override protocols.

An operation without a rule raises TypeError, and the caller then differentiates numerically.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pcpt.manufacturing.jet_rules import ELEMENTARY, Slopes, power_slopes, rule_for

TIME = 0  # the variables are numbered t, x[0], x[1], ...
# Derivatives are in units of the domain's sides. Within this distance of 0 / 0, round-off in the
# second one grows by 1e4 or more.
NEAR_ROOT = 0.01
Entry = np.ndarray | float
# Keys are (i,) for a first derivative and (i, j), i <= j, for a second. Missing ones are 0.
Partials = dict[tuple[int, ...], Entry]
# Equality is missing on purpose: a value that is patched in at one point has no derivatives.
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_BY_NAME = {ufunc.__name__: ufunc for ufunc in ELEMENTARY}


class Jet(NDArrayOperatorsMixin):
    """Values with their derivatives: the first in time, and the first two in space."""

    def __init__(self, value: Entry, partials: Partials) -> None:
        self.value = np.asarray(value)
        self.partials = partials

    @property
    def real(self) -> "Jet":
        return Jet(self.value.real, {key: entry.real for key, entry in self.partials.items()})

    @property
    def imag(self) -> "Jet":
        return Jet(self.value.imag, {key: entry.imag for key, entry in self.partials.items()})

    def __getattr__(self, name: str) -> Callable[[], "Jet"]:
        """NumPy applies `np.sin` to an array of jets by calling each one's method `sin`."""
        if name not in _BY_NAME:
            raise AttributeError(name)
        return partial(_BY_NAME[name], self)

    def __bool__(self) -> bool:
        raise TypeError("a jet has no truth value")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> "Jet | np.ndarray":
        # `total += term` names `total` as the output. A new jet serves as well, but no array does.
        outputs = options.pop("out", ())
        assert isinstance(outputs, tuple)
        if method != "__call__" or options or not all(isinstance(out, Jet) for out in outputs):
            return NotImplemented
        if any(isinstance(operand, np.ndarray) and operand.dtype == object for operand in inputs):
            return ufunc(*(np.asarray(operand, dtype=object) for operand in inputs))
        jets = [as_jet(operand) for operand in inputs]
        if ufunc in _COMPARISONS:
            return ufunc(*(jet.value for jet in jets))
        if ufunc in _BINARY:
            return _BINARY[ufunc](*jets)
        *parameters, argument = jets
        rule = rule_for(ufunc, *(jet.value for jet in parameters))
        if rule is None or any(jet.partials for jet in parameters):
            return NotImplemented
        value = ufunc(*(jet.value for jet in jets))
        return _chain(argument, value, rule(argument.value, value))

    def __array_function__(
        self,
        function: Callable[..., object],
        types: object,
        arguments: Sequence[object],
        options: Mapping[str, object],
    ) -> "Jet":
        if options or function not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[function](*map(as_jet, arguments))


def as_jet(operand: object) -> Jet:
    """Return a jet as it is, and numbers as a jet without derivatives."""
    if isinstance(operand, Jet):
        return operand
    array = np.asarray(operand)
    return Jet(array if array.dtype.kind == "c" else array.astype(float), {})


def _accumulate(partials: Partials, key: tuple[int, ...], term: Entry) -> None:
    partials[key] = partials[key] + term if key in partials else term


def _gradient(jet: Jet) -> dict[int, Entry]:
    return {key[0]: entry for key, entry in jet.partials.items() if key != (TIME,) and not key[1:]}


def _chain(inner: Jet, value: np.ndarray, slopes: Slopes) -> Jet:
    """Apply the chain rule, given the outer function's value and derivatives."""
    first, second = slopes
    partials = {key: first * entry for key, entry in inner.partials.items()}
    gradient = _gradient(inner)
    for i in gradient:
        for j in gradient:
            if i <= j:
                _accumulate(partials, (i, j), second * (gradient[i] * gradient[j]))
    return Jet(value, partials)


def _add(left: Jet, right: Jet) -> Jet:
    partials = dict(left.partials)
    for key, entry in right.partials.items():
        _accumulate(partials, key, entry)
    return Jet(left.value + right.value, partials)


def _multiply(left: Jet, right: Jet) -> Jet:
    partials: Partials = {key: right.value * entry for key, entry in left.partials.items()}
    for key, entry in right.partials.items():
        _accumulate(partials, key, left.value * entry)
    for i, left_slope in _gradient(left).items():
        for j, right_slope in _gradient(right).items():
            count = 2 if i == j else 1
            _accumulate(partials, (min(i, j), max(i, j)), count * left_slope * right_slope)
    return Jet(left.value * right.value, partials)


def _divide(numerator: Jet, denominator: Jet) -> Jet:
    """Return the quotient. Near 0 / 0 its derivatives would lose their digits, so are NaN."""
    quotient = _multiply(numerator, as_jet(np.reciprocal(denominator)))
    if not denominator.partials:
        return quotient
    cancels = _is_near_root(numerator) & _is_near_root(denominator)
    partials = {key: np.where(cancels, np.nan, entry) for key, entry in quotient.partials.items()}
    return Jet(quotient.value, dict(partials))


def _is_near_root(jet: Jet) -> np.ndarray:
    slope = sum(np.abs(entry) for key, entry in jet.partials.items() if len(key) == 1)
    return np.abs(jet.value) < NEAR_ROOT * slope


def _power(base: Jet, exponent: Jet) -> Jet:
    if exponent.partials:
        return as_jet(np.exp(exponent * np.log(base)))
    return _chain(base, base.value**exponent.value, power_slopes(base.value, exponent.value))


def _where(condition: Jet, chosen: Jet, other: Jet) -> Jet:
    partials: Partials = {
        key: np.where(condition.value, chosen.partials.get(key, 0.0), other.partials.get(key, 0.0))
        for key in chosen.partials | other.partials
    }
    return Jet(np.where(condition.value, chosen.value, other.value), partials)


def _maximum(left: Jet, right: Jet) -> Jet:
    return _where(as_jet(left.value >= right.value), left, right)


def _minimum(left: Jet, right: Jet) -> Jet:
    return _where(as_jet(left.value <= right.value), left, right)


_BINARY: dict[np.ufunc, Callable[..., Jet]] = {
    np.add: _add,
    np.subtract: lambda left, right: _add(left, -right),
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: _power,
    np.maximum: _maximum,
    np.minimum: _minimum,
    np.hypot: lambda left, right: np.sqrt(left * left + right * right),
}
_FUNCTIONS: dict[Callable[..., object], Callable[..., Jet]] = {
    np.where: _where,
    np.clip: lambda jet, lo, hi: _minimum(_maximum(jet, lo), hi),
    np.real: lambda jet: jet.real,
    np.imag: lambda jet: jet.imag,
}
