"""A sweep: its runs, as an array with a dimension for each list, and its axes of refinement."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcpt.study.reading.code.domain_parameters import only_widens_domain
from pcpt.study.reading.observable import Observable
from pcpt.study.reading.solver_run import AnyRun
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.variables import STEP_SETTINGS, Variable, label_among


@dataclass
class Sweep:
    """One sweep of a study. The runs are in the order of the lists, the last varying fastest."""

    name: str
    document: Document
    key: Key
    spec: schema.Sweep
    swept: list[Variable]
    runs: list[AnyRun]
    observable: Observable
    known: dict[str, np.ndarray]  # (run, point), with NaN for gaps
    paired: list[Variable]  # whose lists go in step with a swept one
    leaders: dict[str, str]  # for the label of each of those, that of the swept one

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(variable.choices) for variable in self.swept)

    @property
    def labels(self) -> list[str]:
        return [variable.label for variable in self.swept]

    def coordinates(self, run: AnyRun) -> dict[str, Any]:
        """The run's value of each swept variable."""
        return {label: run.written.get(label) for label in self.labels}

    def axis_of(self, expected: schema.Expectation) -> str | None:
        """The label of the axis that an expectation is about; by default the main one."""
        if expected.axis:
            return label_among(expected.axis, self.labels)
        return next(iter(self.axes), None)

    def lines(self, label: str) -> list[list[int]]:
        """The indices of the runs, in lists along which only this variable changes."""
        position = self.labels.index(label)
        indices = np.arange(len(self.runs)).reshape(self.shape)
        return np.moveaxis(indices, position, -1).reshape(-1, self.shape[position]).tolist()

    @cached_property
    def axes(self) -> dict[str, str]:
        """Each swept variable that refines something, with what it refines; the main one first."""
        declared = self.runs[0].steps
        axes = {name: name for name in (*STEP_SETTINGS, *declared) if name in self.labels}
        for variable in self.swept:
            if variable.is_parameter and variable.label not in axes and self.runs[0].problem:
                line = [self.runs[index] for index in self.lines(variable.label)[0]]
                line.sort(key=lambda run: -(step_of(run, "domain") or 0))
                if only_widens_domain(line):
                    axes[variable.label] = "domain"
        return axes


def step_of(run: AnyRun, source: str) -> float | None:
    """What goes to 0 as a source of error is removed."""
    if source in run.steps:
        return run.steps[source]
    if source == "domain":
        return float(1 / np.diff(run.problem._equation.bounds).mean()) if run.problem else None
    return run.step(source)


def falls(runs: list[AnyRun], source: str) -> bool:
    """Whether a source of error shrinks from the first of these runs to the last."""
    first, last = step_of(runs[0], source), step_of(runs[-1], source)
    return first is not None and last is not None and last < 0.95 * first
