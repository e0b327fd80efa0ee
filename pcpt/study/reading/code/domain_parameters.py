"""Which of a model's parameters set the size of its domain."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pcpt.basics.errors import InputError, PcptError, suggestion
from pcpt.problem.equation import Equation
from pcpt.study.reading.cut_offs import possible_cut_offs
from pcpt.study.reading.expand import Problems
from pcpt.study.reading.solver_run import AnyRun

_ONLY_CUT_OFF = ("x_max", "width")


@dataclass(frozen=True)
class DomainParameters:
    """`powers` is 1 for a parameter that widens the domain as it grows, and -1 as it falls.

    Unless `is_certain`, a side that they move may be part of the problem, as a barrier is.
    """

    powers: dict[str, int]
    is_certain: bool

    def widened(self, run: AnyRun, factor: float, problems: Problems) -> AnyRun:
        assert run.model is not None
        sizes = run.model.defaults | run.parameters
        changed = {name: sizes[name] * factor**power for name, power in self.powers.items()}
        parameters = run.parameters | changed
        return replace(run, parameters=parameters, problem=problems.get(run.model, parameters))


def find_domain_parameters(
    base: AnyRun, domain: str | bool, most_factor: float, problems: Problems
) -> DomainParameters | None:
    """`domain` is the budget's key: a name, True to look for some, or False for none."""
    if (model := base.model) is None:
        return None
    defaults = model.defaults
    sizes = [
        name
        for name, value in (defaults | base.parameters).items()
        if name in defaults and type(value) in (int, float)
    ]

    def widened(name: str, power: int, factor: float = 2) -> AnyRun:
        return DomainParameters({name: power}, True).widened(base, factor, problems)

    def only_widens(name: str, power: int) -> bool:
        try:
            wide = widened(name, power, most_factor)
            if not only_widens_domain([base, wide], exterior=False):
                return False
            with model.imports():
                _equation_of(wide).check()
            return bool(wide.cost)  # which checks the settings
        except PcptError:  # the model may refuse such a value
            return False

    if isinstance(domain, str):
        if domain not in sizes:
            raise InputError(
                f"domain is {domain!r}, not a numeric parameter. {suggestion(domain, sizes)}"
            )
        for power in (1, -1):
            if _is_wider(base, widened(domain, power)):
                return DomainParameters({domain: power}, True)
        raise InputError(
            f"neither doubling nor halving {domain} widens the domain. Name a parameter that does."
        )
    if not domain:
        return None
    for name in _ONLY_CUT_OFF:
        is_wider = name in sizes and _is_wider(base, widened(name, 1))
        if is_wider and _moves_only_cut_offs(base, widened(name, 1)):
            return DomainParameters({name: 1}, True)
    powers = {name: power for name in sizes for power in (1, -1) if only_widens(name, power)}
    return DomainParameters(powers, False) if powers else None


def only_widens_domain(runs: list[AnyRun], exterior: bool = True) -> bool:
    """A parameter such as a strike may move the domain too; it is no refinement.

    The runs come narrowest first. Without `exterior`, that may change with the domain.
    """
    equations = [_equation_of(run) for run in runs]
    if not all(_is_wider(inner, outer) for inner, outer in pairwise(runs)):
        return False
    if not _moves_only_cut_offs(runs[0], runs[-1]):
        return False
    a = equations[0].sample_controls[-1]
    assert runs[0].model is not None
    try:
        with runs[0].model.imports():
            samples = [e.sample_values(e.horizon, a, equations[0], exterior) for e in equations]
    except PcptError:  # the run has failed too, and the report says why
        return False
    same = all(np.array_equal(samples[0], other, equal_nan=True) for other in samples)
    return same and len({equation.horizon for equation in equations}) == 1


def _equation_of(run: AnyRun) -> Equation:
    assert run.problem is not None
    return run.problem._equation


def _is_wider(inner: AnyRun, outer: AnyRun) -> bool:
    old, new = _equation_of(inner).domain.ends, _equation_of(outer).domain.ends
    if old.shape != new.shape:
        return False
    outwards = np.array([-1, 1])
    return bool((new != old).any() and (new * outwards >= old * outwards).all())


def _moves_only_cut_offs(inner: AnyRun, outer: AnyRun) -> bool:
    """Return false if a side moves that belongs to the problem, as a state constraint does."""
    assert inner.model is not None
    is_moved = _equation_of(inner).domain.ends != _equation_of(outer).domain.ends
    with inner.model.imports():
        return bool(possible_cut_offs(_equation_of(inner))[is_moved].all())
