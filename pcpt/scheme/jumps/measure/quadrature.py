"""Quadrature over the marks: positive weights, adapted to the measure and the jump size."""

from functools import cached_property
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.levy import _Measure
from pcpt.problem.equation import Equation
from pcpt.problem.memo import remembered
from pcpt.scheme.grid.mesh import Mesh
from pcpt.scheme.jumps.measure.cells import make_cells, roughness, tolerance_for
from pcpt.scheme.jumps.measure.cloud import GAUSS_WEIGHTS, Cloud, MarkCells, join
from pcpt.scheme.jumps.measure.coarsen import coarsen
from pcpt.scheme.jumps.measure.plane import PlaneSurvey
from pcpt.scheme.jumps.measure.probe import Probe, sample_probe, spread_nodes
from pcpt.scheme.jumps.measure.survey import LineSurvey, Survey
from pcpt.scheme.jumps.measure.truncation import default_eps

_SMALL_GROUPS = 6
_LEAST_EPS = 1e-7  # of the marks' scale, if that is below 1
_MANY_JUMPS = 20  # up to the horizon; then even a finite measure may gain from truncation
# How much stronger, and how much rougher, a real case may be than those that a rule was made for.
_STRONGER, _ROUGHER = 4, 30


class Rule:
    """One source's marks, split at eps. `mark_cells` is None for marks in two dimensions."""

    def __init__(
        self, survey: Survey, probe: Probe, given_eps: float | None, for_eps: Probe | None = None
    ) -> None:
        self.survey, self.probe, self.source = survey, probe, probe.source
        singular = survey.singular
        if self.source.rate:  # arrivals are finitely many, and none is taken for diffusion
            given_eps, singular = 0.0, False
        self._given_eps = given_eps
        least = _LEAST_EPS * min(survey.scale, 1) * singular
        if singular:
            _check_vanishes_at_zero(probe, survey)
        if given_eps is not None and given_eps < least:
            raise InputError(
                f"eps is {given_eps:g}, but {self.source.measure} has infinitely many small jumps. "
                f"Give eps >= {least:.2g}, or leave it out."
            )
        eps = max(_default_eps(survey, for_eps or probe), least) if given_eps is None else given_eps
        self.eps = eps
        cloud = probe.without_tails(survey.split_at(eps))
        self.mark_cells: MarkCells | None = None
        if isinstance(survey, LineSurvey):
            core = min(eps, cloud.radii.max(initial=eps)) / 16
            core = 2.0 ** np.floor(np.log2(core)) if singular else 0.0  # an edge of the survey
            self.mark_cells = make_cells(survey, probe, cloud, core, eps)
            cloud = join([cloud.select(cloud.radii < core), self.mark_cells.as_cloud()])
        elif len(cloud.marks) == 1:
            self.mark_cells = MarkCells(
                cloud.marks.T * np.ones(5), np.outer(cloud.masses, GAUSS_WEIGHTS)
            )
        if self.mark_cells is not None:
            self.mark_cells = self.mark_cells.select(np.abs(self.mark_cells.marks[:, 2]) >= eps)
        self.large = cloud.select(cloud.radii >= eps)
        self.small = self._reduce_small(cloud.select(cloud.radii < eps))

    @cached_property
    def few(self) -> Cloud:
        """The large marks, for operators that pay for each point. Their count grows as h falls."""
        if self.source.measure._atoms() is not None and self.probe.mesh.sides.integers.any():
            return self.large  # a mean of whole moves would be none
        root = np.sqrt(self.probe.mesh.cells.max())
        groups = int(root + 6 if len(self.large.marks) == 1 else 4 * root + 12)
        return coarsen(self.large, self._features(self.large), groups)

    def fitted_to(self, mesh: Mesh, case: dict[str, Any]) -> "Rule":
        """Itself if it serves this control and time on all nodes; else a rule made for them."""
        equation, source = self.probe.equation, self.source
        if not any(map(source.uses, "txa")):
            return self
        nodes = np.arange(mesh.size if source.uses("x") else 1)
        real = Probe(equation, source, mesh, nodes, [case])
        strengths = self._strengths(real)
        strongest = strengths.argmax(axis=1)
        serves = (strengths.max(axis=1) <= _STRONGER * self._greatest_strengths).all()

        def at_spread_nodes(count: int) -> Probe:
            return real.at(
                np.union1d(spread_nodes(equation, mesh, min(count, len(nodes))), strongest)
            )

        if (
            serves
            and isinstance(self.survey, LineSurvey)
            and self.mark_cells
            and len(self.mark_cells.masses)
        ):
            faults = roughness(self.survey, at_spread_nodes(16), self.mark_cells)
            serves = faults.max() <= _ROUGHER * max(tolerance_for(mesh), self._own_roughness)
        if serves:
            return self
        # Where the jumps are confined to a part of the domain, the probe must look there.
        active = np.flatnonzero(strengths[0] > 1e-3 * strengths[0].max())
        active = active[:: max(len(active) // 100, 1)]
        return Rule(self.survey, real.at(np.union1d(active, strongest)), self._given_eps)

    @cached_property
    def sentinels(self) -> Cloud:
        """A few marks that span the measure, weighted by their share of its variance."""
        cloud = join([self.small, self.large])
        weights = cloud.masses * np.minimum(cloud.radii / self.survey.scale, 1) ** 2
        order = np.argsort(cloud.marks[0], kind="stable")
        shares = np.cumsum(weights[order]) / max(weights.sum(), 1e-300)
        wanted = np.searchsorted(shares, [0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98])
        return cloud.select(order[np.unique(wanted[wanted < len(order)])])

    def _strengths(self, probe: Probe) -> np.ndarray:
        """For each row, how far the jumps move the state, and how much they weigh in k."""
        marks = self.sentinels.marks
        parts = probe.reach(probe.sizes(marks)), np.abs(probe.weights(marks))
        return np.nan_to_num([part.sum(axis=1) for part in parts])

    @cached_property
    def _greatest_strengths(self) -> np.ndarray:
        return self._strengths(self.probe).max(axis=1)

    @cached_property
    def _own_roughness(self) -> float:
        assert isinstance(self.survey, LineSurvey)
        assert self.mark_cells is not None
        return float(roughness(self.survey, self.probe, self.mark_cells).max())

    def _features(self, cloud: Cloud) -> np.ndarray:
        sizes = self.probe.sizes(cloud.marks)[:, ::4] / self.probe.mesh.lengths[:, None, None]
        weights = self.probe.weights(cloud.marks)[::4]
        moves = np.arcsinh(np.vstack(list(sizes)))
        scale = np.abs(moves).max(initial=0) / (np.abs(weights).max(initial=0) or 1.0)
        return np.nan_to_num(np.vstack([moves, scale * weights / 2]))

    def _reduce_small(self, small: Cloud) -> Cloud:
        """Near a singularity only |e|^2 times the measure is finite, so the rule rests on it."""
        power = 2 * self.survey.singular
        groups = _SMALL_GROUPS * len(small.marks) ** 2
        weighted = Cloud(small.marks, small.masses * small.radii**power)
        rule = coarsen(weighted, self._features(small), groups) if len(small.masses) else small
        return Cloud(rule.marks, rule.masses / rule.radii**power)


def make_rules(equation: Equation, mesh: Mesh, eps: float | None) -> list[Rule]:
    """Return a rule for each source that has any mass. By default each has its own eps.

    The runs of a refinement that differ only in their time steps share their rules.
    """
    if not equation.sources:
        return []
    known = remembered(_no_rules, equation)
    key = eps, mesh.grid, *(nodes.tobytes() for nodes in mesh.axes)
    if key not in known:
        known[key] = _make_rules(equation, mesh, eps)
    return known[key]


def _no_rules(equation: Equation) -> dict[tuple[Any, ...], list[Rule]]:
    return {}


def _make_rules(equation: Equation, mesh: Mesh, eps: float | None) -> list[Rule]:
    rules = []
    for source, survey in zip(equation.sources, surveys_of(equation), strict=True):
        if len(survey.cloud.masses) and not source.is_linked:
            few, many = (sample_probe(equation, source, mesh, nodes) for nodes in (9, 21))
            rules.append(Rule(survey, few, eps, for_eps=many))
    return [rule for rule in rules if len(rule.large.masses) + len(rule.small.masses)]


def surveys_of(equation: Equation) -> list[Survey]:
    """Return a survey for each source. Within `remembering`, each measure is surveyed once."""
    return [remembered(_survey, source.measure) for source in equation.sources]


def _default_eps(survey: Survey, probe: Probe) -> float:
    if not survey.singular and survey.cloud.masses.sum() * probe.equation.horizon <= _MANY_JUMPS:
        return 0.0
    return default_eps(probe, probe.without_tails(survey.cloud), survey)


def _survey(measure: _Measure) -> Survey:
    if (atoms := measure._atoms()) is not None:
        return Survey(Cloud(*atoms))
    return LineSurvey(measure) if measure._dimension == 1 else PlaneSurvey(measure)


def _check_vanishes_at_zero(probe: Probe, survey: Survey) -> None:
    directions = (survey.cloud.marks / survey.cloud.radii)[:, :8] * survey.scale
    near, nearer = (probe.reach(probe.sizes(directions * r)).max(initial=0) for r in (1e-5, 1e-8))
    if nearer > 0.02 * near + 1e-14:
        raise InputError(
            f"{probe.source.size.name} does not vanish like |e| as e goes to 0, where "
            f"{probe.source.measure} has infinite mass. Make it do so, as x * expm1(e) does."
        )
