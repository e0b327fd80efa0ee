"""A study file, checked and expanded into its runs."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pcpt.basics.errors import InputError, suggestion
from pcpt.basics.files import PACKAGE, file_digest
from pcpt.basics.limits import enforce
from pcpt.basics.text import describe
from pcpt.problem import control_sets
from pcpt.study.reading import document as documents
from pcpt.study.reading import schema
from pcpt.study.reading.document import Document, Key
from pcpt.study.reading.expand import Expansion, Problems
from pcpt.study.reading.figures import FigureStyle, read_figure_style, style_file
from pcpt.study.reading.ladders import Ladders, make_ladders
from pcpt.study.reading.model import Model
from pcpt.study.reading.observable import Observable, observable_of
from pcpt.study.reading.run import Run
from pcpt.study.reading.target import Refinement, Target, read_target
from pcpt.study.reading.variables import STEP_SETTINGS, Variable

# An installed package holds these folders; in a clone they lie beside it.
SHIPPED = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parent
PER_RUN = ("values", "increments", "ratios", "differences")


@dataclass
class Sweep:
    name: str
    document: Document
    key: Key
    spec: schema.Sweep
    swept: list[Variable]
    runs: list[Run]
    observable: Observable
    known: dict[str, np.ndarray]  # (run, point), with NaN for gaps
    paired: list[Variable]  # whose lists go in step with a swept one

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(variable.choices) for variable in self.swept)

    def coordinates(self, run: Run, more: Sequence[Variable] = ()) -> dict[str, Any]:
        """The run's value of each swept variable."""
        given = run.arguments | {"threads": run.threads or "all"}
        return {
            v.label: (run.parameters if v.is_parameter else given).get(v.name)
            for v in (*self.swept, *more)
        }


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
        """Under reports/. Snakemake would read <word> in a path as a variable."""
        return re.sub(r"<([a-z][a-z0-9_]*)>", r"(\1)", self.name)

    def placed_runs(self) -> Iterator[tuple[Run, Document, Key]]:
        for sweep in self.sweeps.values():
            yield from ((run, sweep.document, sweep.key) for run in sweep.runs)
        if self.budget:
            yield from ((run, self.documents[0], ("budget",)) for run in self.budget.ladders.runs)

    @property
    def runs(self) -> dict[str, Run | Refinement]:
        runs: list[Run | Refinement] = [*(self.target.runs if self.target else ())]
        runs += [run for run, _, _ in self.placed_runs()]
        return {run.key: run for run in runs}

    @property
    def sources(self) -> dict[Path, str | None]:
        """Each file of code or data that the report follows from, with its digest."""
        models = {run.model for run in self.runs.values()}
        sources = {file: digest for model in models for file, digest in model.sources.items()}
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
        known = {}
        for line in [line for line in PER_RUN if getattr(spec.known, line) is not None]:
            with document.blame((*key, "known", line)):
                known[line] = _per_run(getattr(spec.known, line), expansion, len(observable.points))
        sweep = Sweep(
            name, document, key, spec, expansion.swept, runs, observable, known, expansion.paired
        )
        _check_levels(sweep)
        _check_claims(document, key, spec, observable, [v.label for v in sweep.swept])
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
        with document.blame(key):
            levels = None if spec.levels is None else int(spec.levels)
            ladders = make_ladders(given, levels, spec.domain, self._study.problems)
        observable = observable_of(document, study.measure, spec.measure, key, [given])
        if observable.quantity in ("policy", "boundary"):
            message = f"cannot measure the {observable.quantity}, whose errors do not add up."
            raise document.error(key, f"{message} Use a sweep or a target.")
        if observable.component not in (None, 0, -1) and "J" in ladders.sources:
            raise document.error(
                key, "refines J, which renumbers the components. Measure value, first or last."
            )
        _check_claims(document, key, spec, observable, list(ladders.sources))
        self._study.budget = Budget(spec, ladders, observable)

    def add_target(self, document: Document, study: schema.StudyFile, spec: schema.Target) -> None:
        key = ("target",)
        expansion = self._expansion(document, study, spec, key)
        self._study.target = target = read_target(document, study, expansion, self._study.problems)
        if any(expected.order is not None for expected in spec.expect):
            raise document.error(
                (*key, "expect"), "has an order, but a target has none. Give value."
            )
        _check_claims(document, key, spec, target.observable, [])

    def _expansion(
        self,
        document: Document,
        study: schema.StudyFile,
        spec: schema.Experiment | schema.Target,
        key: Key,
        **options: Any,
    ) -> Expansion:
        reference = spec.model or study.model
        if reference is None:
            raise document.error(
                ("model",), "is missing. Give a gallery name, or file.py:function."
            )
        identity = (reference, document.path.parent, tuple(study.depends))
        if identity not in self._models:
            with document.blame((*key, "model") if spec.model else ("model",)):
                self._models[identity] = Model(*identity)
        expansion = Expansion(document, self._models[identity], key, **options)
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


def _check_levels(sweep: Sweep) -> None:
    """Two levels that come to the same run would look like convergence."""
    indices = np.arange(len(sweep.runs)).reshape(sweep.shape)
    for axis, variable in enumerate(sweep.swept):
        if variable.is_parameter or variable.name not in STEP_SETTINGS:
            continue
        equation = sweep.runs[0].problem._equation
        if variable.name == "dt" and equation.is_stationary:
            message = "has no effect: the model's horizon is inf. Drop the list."
            raise sweep.document.error(variable.key, message)
        if variable.name == "J" and not control_sets.is_continuous(equation.controls):
            message = (
                "has no effect: the model's controls are not an Interval or a Box. Drop the list."
            )
            raise sweep.document.error(variable.key, message)
        for line in np.moveaxis(indices, axis, -1).reshape(-1, sweep.shape[axis]):
            levels = [getattr(sweep.runs[index].settings, variable.name) for index in line]
            levels = [max(level) if isinstance(level, tuple) else level for level in levels]
            if len(set(levels)) < len(levels):
                twice = next(level for level in levels if levels.count(level) > 1)
                message = (
                    "two entries come to the same level, "
                    f"{describe({variable.name: twice})}. Remove one."
                )
                raise sweep.document.error(variable.key, message)


def _check_claims(
    document: Document,
    key: Key,
    spec: schema.Experiment | schema.Target,
    observable: Observable,
    axes: list[str],
) -> None:
    claims: list[tuple[Key, Any]] = [(("expect",), e.value) for e in spec.expect]
    if isinstance(spec, schema.Sweep):
        claims.append((("known", "limit"), spec.known.limit))
        for name in set(spec.pictures if isinstance(spec.pictures, dict) else ()) - set(axes):
            raise document.error(
                (*key, "pictures"), f"{name!r} is not swept here. {suggestion(name, axes)}"
            )
    for place, value in claims:
        numbers = value if isinstance(value, list) else [value]
        fits = len(numbers) == len(observable.points) and all(isinstance(n, float) for n in numbers)
        if value is not None and not fits:
            message = (
                f"is {value}. Give one number for each of the {len(observable.points)} "
                "points of measure.at."
            )
            raise document.error((*key, *place), message)
    for axis in {e.axis for e in spec.expect} - {None, *axes}:
        raise document.error(
            (*key, "expect"), f"{axis!r} is not swept here. {suggestion(axis, axes)}"
        )
