"""Raises before any job what the solver would refuse later."""

from collections import defaultdict

import numpy as np

from pcpt.basics.errors import InputError, PcptError
from pcpt.problem.memo import remembering
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.run import Run
from pcpt.study.reading.study import Study
from pcpt.study.reading.text.document import Document, Key

_MOST_SETUPS = 40  # for each model


@remembering()
def check_runs(study: Study, missing: set[str] | None = None, *, strict: bool = True) -> None:
    """Try an even sample of the distinct setups of the `missing` runs (default: all).

    Unless `strict`, a NaN or a user's exception is left to its run if others of the model work.
    """
    setups: dict[Model, dict[tuple, tuple[Run, Document, Key]]] = defaultdict(dict)
    working = set()
    for run, document, key in study.placed_runs():
        if not isinstance(run, Run):  # an outside solver runs only in a job
            continue
        settings = run.settings
        if missing is None or run.key in missing:
            setup = (settings.grids, settings.dt, settings.eps, settings.theta, settings.k)
            setups[run.model][run.problem_key, *setup] = (run, document, key)
        else:
            working.add(run.model)
    for model, distinct in setups.items():
        candidates, faults = list(distinct.values()), []
        sample = np.unique(np.linspace(0, len(candidates) - 1, _MOST_SETUPS).round().astype(int))
        for run, document, key in (candidates[index] for index in sample):
            try:
                _try(run)
            except PcptError as error:
                faults.append(document.error(key, f"{run.label}: {error}"))
                if strict or (isinstance(error, InputError) and error.__cause__ is None):
                    raise faults[-1] from None
        if len(faults) == len(sample) and model not in working:
            raise faults[0]


def _try(run: Run) -> None:
    from pcpt.scheme.preflight import preflight  # loads numba, which a finished study does without

    with run.model.imports():
        preflight(run.problem._equation, run.settings)
