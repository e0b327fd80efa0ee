"""How long a step of the paths may be, for the speed at which the state moves."""

import numpy as np

from pcpt.problem.equation import Equation
from pcpt.simulation.field import Field
from pcpt.simulation.marks import Marks, Table

_POINTS = 64
_MARKS = 16


def crossing_rate(equation: Equation, field: Field, tables: list[Table]) -> float:
    """Return the mean rate at which the controlled state crosses the domain.

    It is |drift| / length + variance / length^2 on the fastest axis. For a drift -k x on a domain
    about 0 that is k / 4, however wide the domain is.
    """
    random = np.random.default_rng(0)
    t = (field.times[0] + field.times[-1]) / 2
    x = equation.sample_points(_POINTS)
    controls = field.controls_of(field.decisions(t, x)[0])
    lengths = np.diff(equation.bounds)
    rates = np.abs(controls.call(equation.drift, t, x)) / lengths
    rates += (controls.call(equation.volatility, t, x) ** 2).sum(axis=1) / lengths**2
    for source, table in zip(equation.sources, tables, strict=True):
        if source.rate or not len(table.masses):  # paths take one arrival in a step at most
            continue
        # In a step of length 0, every jump counts as large.
        sample, _ = Marks(table._replace(is_quick=True), 0, _MARKS, random).samples(_POINTS)
        assert sample is not None
        shares = controls.call(source.size, t, x, sample.marks) / lengths[:, :, None]
        rates += (np.minimum(np.abs(shares), 1) ** 2 * sample.weights).sum(axis=2)
    return float(rates.mean(axis=1).max())
