"""The input functions of the workflow's rules.

Snakemake calls them while it builds its graph, when it knows all rules, the user's too. A study
whose files no rule makes is planned at once, so that a dry run lists its batches. Any other is
planned behind a checkpoint, once those files are current.

Snakemake judges a job by the times of its files. Where their contents show that it must run,
it is told so, as by --forcerun.
"""

import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError, PcptError
from pcpt.basics.files import digest
from pcpt.basics.text import notice
from pcpt.study.reading.study import find_study
from pcpt.study.reading.text.inputs import StudyInputs
from pcpt.study.running import freshness, report_files
from pcpt.study.running.freshness import JOBS, REPORTS
from pcpt.study.running.launch import launch_of, study_names
from pcpt.study.running.options import read_options
from pcpt.study.running.plan import Plan
from pcpt.study.running.receipts import receipts_for

Wildcards = Any  # Snakemake's
InputFunction = Callable[[Wildcards], list[str]]

_graphs: dict[tuple[int, str], "Graph"] = {}


def graph_of(workflow: Any, checkpoints: Any, config: Mapping[str, Any]) -> "Graph":
    """Return the one Graph for this config, although `use rule ... with` reads our rules again."""
    key = id(workflow), repr(config)
    if key not in _graphs:
        _graphs[key] = Graph(workflow, checkpoints, config)
    return _graphs[key]


class Graph:
    """What the rules need to know of the studies. Within a job it only reads, and loads no model.

    `checkpoints` is the Snakefile's object of that name.
    """

    def __init__(self, workflow: Any, checkpoints: Any, config: Mapping[str, Any]) -> None:
        self.options = read_options(config)
        self.launch = launch_of(workflow)
        self._names = study_names(workflow, config, self.options.studies)
        self._workflow = workflow
        self._checkpoints = checkpoints
        self._inputs_of = cache(StudyInputs)
        self._folders: dict[Path, str] = {}  # of the studies that are planned
        self._awaited: dict[str, list[str]] = {}  # the checkpoint's inputs, by its wildcard
        self._callers: set[tuple[Any, ...]] = set()
        self._is_unwatched = False

    @property
    def study_pattern(self) -> str:
        """The constraint on the wildcard `study`. Only in a job are the names settled by now."""
        if self.launch.is_main:
            return "[^/]+"
        return "|".join(map(re.escape, self._settled_folders)) or "(?!)"

    def of_each_study(self, *patterns: str) -> InputFunction:
        """Make an input function that gives these files for every study."""

        def inputs(_: Wildcards) -> list[str]:
            folders = self._all_folders()
            return [pattern.format(study=folder) for pattern in patterns for folder in folders]

        return self._guarded(inputs)

    def of_this_study(self, pattern: str) -> InputFunction:
        """Make an input function that gives this file for the job's study."""
        return self._for_a_study(lambda _, wildcards: [pattern.format(study=wildcards.study)])

    def of_analysis(self) -> InputFunction:
        """Make the input function that gives a study's receipts, and its files that rules make."""

        def inputs(file: Path, wildcards: Wildcards) -> list[str]:
            if self.launch.is_main:
                self._plan_when_made(file)
                receipts = self._plan.receipts[wildcards.study]
            else:
                receipts = receipts_for(freshness.analysed_keys(wildcards.study))
            return [*self._made_inputs(file), *receipts]

        return self._for_a_study(inputs)

    def of_report_file(self) -> InputFunction:
        """Make the input function of one file of a report, which waits for the verdict."""

        def inputs(_: Path, wildcards: Wildcards) -> list[str]:
            folder = REPORTS / wildcards.study
            if report_files.is_users_file(folder, wildcards.file):
                return _no_such("a file that pcpt wrote")
            if not (folder / wildcards.file).exists():
                self._force(folder / wildcards.file)
            return [str(freshness.verdict_path(wildcards.study))]

        return self._for_a_study(inputs)

    def study_file(self, wildcards: Wildcards) -> str:
        """Return the file of the job's study."""
        return str(self._file_of(wildcards.study))

    def awaited_files(self, wildcards: Wildcards) -> list[str]:
        """Return the inputs of the checkpoint."""
        return self._awaited.get(wildcards.files, [])

    def _for_a_study(self, function: Callable[[Path, Wildcards], list[str]]) -> InputFunction:
        def inputs(wildcards: Wildcards) -> list[str]:
            file = self._file_of(wildcards.study)
            if file is None:
                return _no_such(f"a study of that name, among {', '.join(self._all_folders())}")
            if self.launch.is_main and not freshness.verdict_path(wildcards.study).exists():
                self._force(freshness.verdict_path(wildcards.study))
            return function(file, wildcards)

        return self._guarded(inputs)

    def _guarded(self, function: InputFunction) -> InputFunction:
        """Note which job asks, and end the workflow on an error that the user can mend.

        Snakemake would print an exception with a traceback, or pass over it and take an earlier
        report as it is.
        """

        def inputs(wildcards: Wildcards) -> list[str]:
            caller = (function, *wildcards.items())
            is_new = caller not in self._callers
            self._callers.add(caller)
            # Snakemake does not come back to a job that it found behind one checkpoint, and that
            # waits for another which has nothing to do.
            self._is_unwatched = is_new and bool(self._checkpoints.created_output)
            try:
                return function(wildcards)
            except PcptError as error:
                print(notice(f"error: {error}"), file=sys.stderr, flush=True)
                raise SystemExit(1) from None

        return inputs

    @cached_property
    def _files(self) -> list[Path]:
        """The study files, each once. Those that rules make need not exist yet."""
        files = {}
        for name in self._names:
            try:
                file = find_study(name)
            except InputError:
                file = Path(name)
                if self.launch.is_main and not self._made([file]):
                    raise
            files[file.resolve()] = file
        return list(files.values())

    @cached_property
    def _settled_folders(self) -> dict[str, Path]:
        """The folder and file of each study, as they are on disk."""
        folders = {self._inputs_of(file).folder: file for file in self._files}
        return {folder: file for folder, file in folders.items() if folder}

    @cached_property
    def _plan(self) -> Plan:
        """The plan, which starts with all studies that wait for no rule."""
        plan = Plan(self.options, self.launch)
        self._add(plan, [file for file in self._files if not self._must_wait(file)])
        return plan

    def _must_wait(self, file: Path) -> bool:
        if self._made([file]):
            return True
        # A study without a proper name is loaded at once, for its error.
        return bool(self._inputs_of(file).folder and self._made_inputs(file))

    def _plan_when_made(self, file: Path) -> None:
        plan = self._plan
        if file not in self._folders:
            # Each step reads the files of the one before.
            self._await([file])
            self._await(self._inputs_of(file).includes)
            self._await(self._inputs_of(file).sources)
            # Planning removes files which Snakemake has seen by now.
            self._workflow.iocache.deactivate()
            self._add(plan, [file])

    def _add(self, plan: Plan, files: list[Path]) -> None:
        self._folders |= zip(files, plan.add(files), strict=True)
        for output in plan.stale_outputs:
            self._force(output)

    def _all_folders(self) -> list[str]:
        if not self.launch.is_main:
            return list(self._settled_folders)
        if self._made(self._files):
            for file in self._files:
                self._plan_when_made(file)
        return [self._folder_of(file) for file in self._files]

    def _file_of(self, folder: str) -> Path | None:
        if not self.launch.is_main:
            return self._settled_folders.get(folder)
        # Study files that rules make come last, since those rules may need another study's report.
        for file in sorted(self._files, key=lambda file: bool(self._made([file]))):
            if self._folder_of(file) == folder:
                return file
        return None

    def _folder_of(self, file: Path) -> str:
        _ = self._plan  # any mistake in a study is reported before its name is used
        if self._made([file]):
            self._plan_when_made(file)
        return self._folders.get(file) or str(self._inputs_of(file).folder)

    def _made_inputs(self, file: Path) -> list[str]:
        inputs = self._inputs_of(file)
        return self._made([file, *inputs.includes, *inputs.sources])

    def _made(self, files: Iterable[Path]) -> list[str]:
        """Return those of the files that some rule makes, each spelt as that rule spells it."""
        made = []
        for file in files:
            for spelling in (os.path.relpath(file), os.path.abspath(file)):
                if any(rule.is_producer(spelling) for rule in self._workflow.rules):
                    made.append(spelling)
                    break
        return made

    def _await(self, files: list[Path]) -> None:
        """Return once the files are current. Until then, raise what tells Snakemake to wait."""
        made = self._made(files)
        if not made:
            return
        name = digest(*made)
        self._awaited[name] = made
        flag = JOBS / "inputs" / f"{name}.made"
        # Snakemake makes a missing file again only for a job that it knows must run.
        if self._is_unwatched or not flag.exists() or not all(map(os.path.exists, made)):
            self._force(flag)
        self._checkpoints.await_inputs.get(files=name)

    def _force(self, output: Path) -> None:
        if self.launch.is_main:
            self._workflow.dag.forcefiles.add(str(output))


def _no_such(thing: str) -> list[str]:
    """Return an input that is missing, so that Snakemake turns to the user's own rule or file."""
    return [f"({thing})"]
