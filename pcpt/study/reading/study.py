"""A study file, checked and expanded into its runs."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.files import SHIPPED, file_digest
from pcpt.basics.limits import enforce
from pcpt.basics.text import describe
from pcpt.study.reading.claims import (
    check_arguments,
    check_claims,
    check_expectations,
    check_levels,
)
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import Solver, read_solvers
from pcpt.study.reading.expand import Expansion, Problems
from pcpt.study.reading.ladders import Ladders, make_ladders
from pcpt.study.reading.observable import Observable, observable_of
from pcpt.study.reading.solver_run import AnyRun, SolverRun
from pcpt.study.reading.sweep import Sweep
from pcpt.study.reading.target import Refinement, Target, read_target
from pcpt.study.reading.text import document as documents
from pcpt.study.reading.text import schema
from pcpt.study.reading.text.document import Document, Key
from pcpt.study.reading.text.figures import FigureStyle, read_figure_style, style_file
from pcpt.study.reading.text.inputs import report_folder

PER_RUN = ("values", "increments", "ratios", "differences")


@dataclass
class Budget:
    spec: schema.Budget
    ladders: Ladders
    observable: Observable


@dataclass
class Study:
    name: str
    documents: list[Document]
    spec: schema.StudyFile
    sweeps: dict[str, Sweep] = field(default_factory=dict)
    budget: Budget | None = None
    target: Target | None = None
    problems: Problems = field(default_factory=Problems)
    figures: FigureStyle = field(default_factory=FigureStyle)

    @property
    def folder(self) -> str:
        """Its folder under reports/."""
        return report_folder(self.name)

    def placed_runs(self) -> Iterator[tuple[AnyRun, Document, Key]]:
        for sweep in self.sweeps.values():
            yield from ((run, sweep.document, sweep.key) for run in sweep.runs)
        if self.budget:
            yield from ((run, self.documents[0], ("budget",)) for run in self.budget.ladders.runs)

    @property
    def runs(self) -> dict[str, AnyRun | Refinement]:
        """Each distinct run by its key. One that any sweep races is raced."""
        placed = [run for run, _, _ in self.placed_runs()]
        runs = [*(self.target.runs if self.target else ()), *placed]
        return {run.key: run for run in runs} | {run.key: run for run in placed if run.is_raced}

    @property
    def solvers(self) -> list[Solver]:
        """The outside solvers that its runs use."""
        runs = [run for run, _, _ in self.placed_runs()]
        return list(dict.fromkeys(run.solver for run in runs if isinstance(run, SolverRun)))

    @property
    def sources(self) -> dict[Path, str | None]:
        """Each file of code or data that the report follows from, with its digest."""
        models = {run.model for run in self.runs.values() if run.model}
        programs = [*models, *(solver.program for solver in self.solvers)]
        sources = {file: digest for program in programs for file, digest in program.sources.items()}
        if sheet := style_file(self.documents[0].path.parent, self.spec.figures):
            sources[sheet] = file_digest(sheet)
        return sources


def find_study(name: str | Path) -> Path:
    """A file, or the name of one in config/studies, here or as shipped with pcpt."""
    folders = [Path("config/studies"), SHIPPED / "config/studies"]
    named = {file.stem: file for folder in folders[::-1] for file in sorted(folder.rglob("*.yaml"))}
    path = Path(name).expanduser()
    if path.suffix == ".py":
        raise InputError(
            f"{name} is Python, not a study file. Write {name}:FUNCTION to name a model in it: "
            "after `pcpt solve`, or after model: in a study."
        )
    if path.is_file():
        return path
    if str(name) not in named:
        raise InputError(
            f"There is no study file {str(name)!r}, nor a study of that name. "
            f"{suggestion(name, named)}"
        )
    return named[str(name)]


def load_study(path: Path) -> Study:
    document = documents.read(path)
    spec = schema.validate(document)
    study = Study(_read_name(document, spec), [document], spec)
    study.figures = read_figure_style(document, spec.figures)
    loader = _Loader(study)
    for index, entry in enumerate(spec.include):
        with document.blame(("include", index)):
            loader.include(path.parent, entry)
    sweeps = spec.sweeps
    if not (sweeps or spec.target or spec.budget or spec.include or spec.series):
        sweeps = {"base": schema.Sweep()}
    for name, sweep in sweeps.items():
        loader.add_sweep(name, document, spec, sweep, ("sweeps", name))
    if spec.budget:
        loader.add_budget(document, spec, spec.budget)
    if spec.target:
        loader.add_target(document, spec, spec.target)
    return study


def _read_name(document: Document, spec: schema.StudyFile) -> str:
    name = unicodedata.normalize("NFC", document.path.stem if spec.name is None else spec.name)
    unfit = set(name) & set("/\\{}") or not name.isprintable() or len(name.encode()) > 120
    if unfit or name[:1] in ("", ".") or name != name.strip():
        raise document.error(
            ("name",),
            f"{name!r} cannot name a folder. Give a short name without / \\ {{ }} or a "
            "leading dot; "
            "title takes any text.",
        )
    return name


class _Loader:
    def __init__(self, study: Study) -> None:
        self._study, self._count = study, 0
        self._models: dict[tuple[Any, ...], Model] = {}
        self._solvers: dict[Path, dict[str, Solver]] = {}

    def include(self, folder: Path, entry: str) -> None:
        """All sweeps of another file, or with file.yaml:name one of them."""
        file, _, only = (entry, "", "") if (folder / entry).is_file() else entry.partition(":")
        document = documents.read(folder / file)
        spec = schema.validate(document)
        self._study.documents.append(document)
        if only and only not in spec.sweeps:
            raise InputError(f"{file} has no sweep {only!r}. {suggestion(only, spec.sweeps)}")
        if spec.include or not spec.sweeps:
            raise InputError(
                f"{file} has no sweeps, or includes others. Name the files that have them."
            )
        for name in [only] if only else spec.sweeps:
            label = f"{_read_name(document, spec)}: {name}"
            self.add_sweep(label, document, spec, spec.sweeps[name], ("sweeps", name))

    def add_sweep(
        self, name: str, document: Document, study: schema.StudyFile, spec: schema.Sweep, key: Key
    ) -> None:
        if name in self._study.sweeps:
            raise InputError(f"there are two sweeps called {name!r}. Rename one.")
        expansion = self._expansion(document, study, spec, key)
        runs = expansion.runs(self._study.problems, spec.timing)
        observable = observable_of(document, study.measure, spec.measure, key, runs)
        runs = [observable.prepared(run) for run in runs]
        check_arguments(document, key, runs)
        known = {}
        for line in [line for line in PER_RUN if getattr(spec.known, line) is not None]:
            with document.blame((*key, "known", line)):
                known[line] = _per_run(getattr(spec.known, line), expansion, len(observable.points))
        pairing = expansion.paired, expansion.leaders
        sweep = Sweep(name, document, key, spec, expansion.swept, runs, observable, known, *pairing)
        check_levels(sweep)
        check_claims(document, key, spec, observable, sweep.labels)
        check_expectations(sweep)
        self._study.sweeps[name] = sweep

    def add_budget(self, document: Document, study: schema.StudyFile, spec: schema.Budget) -> None:
        key = ("budget",)
        expansion = self._expansion(document, study, spec, key, skip=("tolerance",))
        for variable in expansion.swept:
            message = (
                "is a list, but the budget starts from one setting. Give budget its "
                f"own {variable.name}."
            )
            raise document.error(variable.key, message)
        (given,) = expansion.runs(self._study.problems)
        observable = observable_of(document, study.measure, spec.measure, key, [given])
        if isinstance(given, SolverRun) or observable.mean:
            given = observable.prepared(given)
        check_arguments(document, key, [given])
        with document.blame(key):
            levels = None if spec.levels is None else int(spec.levels)
            ladders = make_ladders(given, levels, spec.domain, self._study.problems)
        if observable.quantity in ("policy", "boundary"):
            message = f"cannot measure the {observable.quantity}, whose errors do not add up."
            raise document.error(key, f"{message} Use a sweep or a target.")
        if observable.component not in (None, 0, -1) and "J" in ladders.sources:
            raise document.error(
                key, "refines J, which renumbers the components. Measure value, first or last."
            )
        check_claims(document, key, spec, observable, list(ladders.sources))
        self._study.budget = Budget(spec, ladders, observable)

    def add_target(self, document: Document, study: schema.StudyFile, spec: schema.Target) -> None:
        key = ("target",)
        expansion = self._expansion(document, study, spec, key)
        self._study.target = target = read_target(document, study, expansion, self._study.problems)
        if any(expected.order is not None for expected in spec.expect):
            raise document.error(
                (*key, "expect"), "has an order, but a target has none. Give value."
            )
        check_claims(document, key, spec, target.observable, [])

    def _expansion(
        self,
        document: Document,
        study: schema.StudyFile,
        spec: schema.Experiment | schema.Target,
        key: Key,
        **options: Any,
    ) -> Expansion:
        model = None
        if (reference := spec.model or study.model) is not None:
            identity = (reference, document.path.parent, tuple(study.depends))
            if identity not in self._models:
                with document.blame((*key, "model") if spec.model else ("model",)):
                    self._models[identity] = Model(*identity)
            model = self._models[identity]
        if document.path not in self._solvers:
            self._solvers[document.path] = read_solvers(document, study)
        expansion = Expansion(document, model, self._solvers[document.path], key, **options)
        self._count += expansion.count
        with document.blame(key):
            enforce("RUNS", self._count, "the lists multiply out to {} runs", "Shorten them")
        return expansion


def _per_run(given: Any, expansion: Expansion, points: int) -> np.ndarray:
    shape = expansion.shape + (points,) * (points > 1)
    try:
        values = np.array(given, dtype=float)
    except ValueError:
        values = np.empty(0)
    if values.shape not in (shape, (math.prod(shape),)):
        axes = [variable.label for variable in expansion.swept] + ["at"] * (points > 1)
        raise InputError(
            f"needs {math.prod(shape)} numbers, as one list or nested in the sweep's order "
            f"{describe(dict(zip(axes, shape, strict=True)))}. Write null for a gap."
        )
    return values.reshape(-1, points)
