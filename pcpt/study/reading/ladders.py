"""The runs of an error budget: each source of error refined alone, and all of them together."""

from dataclasses import dataclass, replace
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.study.reading.code.domain_parameters import DomainParameters, find_domain_parameters
from pcpt.study.reading.expand import Problems
from pcpt.study.reading.solver_run import AnyRun, SolverRun

_DOMAIN_FACTORS = (2, 3)


@dataclass(frozen=True)
class Ladders:
    """All but `given` have c = 0, which is the limit in c itself."""

    given: AnyRun
    base: AnyRun
    sources: dict[str, list[AnyRun]]
    joint: list[AnyRun]
    domain: DomainParameters | None
    domains: list[AnyRun]  # the base on ever wider domains
    finer_domains: list[AnyRun]  # the second joint run, on the first and the last of those

    @property
    def runs(self) -> list[AnyRun]:
        ladders = [*self.sources.values(), self.joint, self.domains, self.finer_domains]
        return [self.given, *(run for ladder in ladders for run in ladder)]


def refined(base: AnyRun, factors: dict[str, float]) -> AnyRun:
    """The base with each named source finer by its factor."""
    if isinstance(base, SolverRun):
        finer = {n: _finer(n, base.arguments[n], factor) for n, factor in factors.items()}
        return replace(base, arguments=base.arguments | finer)
    settings, factor = base.settings, {"h": 1, "dt": 1, "eps": 1, "J": 1} | factors
    arguments: dict[str, Any] = {}
    if len(set(base.mesh_sizes)) == 1:
        arguments["h"] = base.mesh_sizes[0] / factor["h"]
    elif base.mesh_sizes:
        axes = zip(settings.h, base.problem._equation.domain.integers, strict=True)
        arguments["h"] = [size if is_integer else size / factor["h"] for size, is_integer in axes]
    if not settings.is_stationary:
        arguments["dt"] = settings.dt / factor["dt"]
    if settings.eps is not None:
        arguments["eps"] = settings.eps / factor["eps"]
    if control_sets.is_continuous(base.problem._equation.controls):
        arguments["J"] = round((settings.J - 1) * factor["J"]) + 1
    # Alone, k and theta / dt would leave the errors h^2 / k^2 and theta h^2 / dt. So k goes with
    # the root of h, and the viscosity with h.
    if settings.k is not None:
        arguments["k"] = settings.k / factor["h"] ** 0.5
    if settings.theta is not None:
        arguments["theta"] = settings.theta * factor["h"] / factor["dt"]
    return replace(base, arguments=base.arguments | arguments)


def _finer(setting: str, value: Any, factor: float) -> Any:
    if setting == "J":
        return round((value - 1) * factor) + 1
    return [size / factor for size in value] if isinstance(value, list) else value / factor


def _sources(given: AnyRun) -> list[str]:
    """The settings that each get a ladder."""
    if isinstance(given, SolverRun):
        names: list[str] = [
            n for n in ("h", "dt", "eps", "J") if n in given.passed and given.step(n)
        ]
        if not names:
            raise InputError(
                f"refines h, dt, eps and J, and the solver {given.solver.name!r} gets none of "
                "them. Give it a sweep with refines instead."
            )
        return names
    equation, settings = given.problem._equation, given.settings
    names = ["h"] if given.mesh_sizes else []
    if not equation.is_stationary:
        names.append("dt")
    if settings.eps and equation.sources:
        names.append("eps")
    if control_sets.is_continuous(equation.controls) and settings.controls > 1:
        if len(settings.grids) > 1:
            raise InputError("cannot refine J with a grid for each control. Give all one grid.")
        names.append("J")
    if not names:
        raise InputError(
            "has nothing to refine: all axes are Integers, and the horizon is inf. Drop it."
        )
    return names


def make_ladders(
    given: AnyRun, levels: int | None, domain: str | bool, problems: Problems
) -> Ladders:
    names = _sources(given)
    base = given
    if not isinstance(given, SolverRun):
        base = refined(replace(given, arguments=given.arguments | {"c": 0.0}), {})
    dimension = given.problem._equation.dimension if given.problem else 1
    factors = [2**level for level in range(levels or (4 if dimension == 1 else 3))]
    joint = [refined(base, dict.fromkeys(names, factor)) for factor in factors]
    parameters = find_domain_parameters(base, domain, _DOMAIN_FACTORS[-1], problems)
    domains, finer_domains = [], []
    if parameters:
        domains = [base, *(parameters.widened(base, f, problems) for f in _DOMAIN_FACTORS)]
        finer_domains = [joint[1], parameters.widened(joint[1], _DOMAIN_FACTORS[-1], problems)]
    sources = {name: [refined(base, {name: factor}) for factor in factors] for name in names}
    ladders = Ladders(given, base, sources, joint, parameters, domains, finer_domains)
    for run in ladders.runs:
        _ = run.cost  # which checks the settings
    return ladders
