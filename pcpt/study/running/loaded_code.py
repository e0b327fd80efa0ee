"""The models and solvers that a batch has loaded, checked against those that were planned."""

import json
from pathlib import Path
from typing import Any

from pcpt.basics.errors import InputError
from pcpt.study.reading.code.model import Model
from pcpt.study.reading.code.solvers import CommandSolver, Program, PythonSolver
from pcpt.study.reading.code.user_code import EditedError
from pcpt.study.reading.run import solver_digest


class LoadedCode:
    """Loads each model and each outside solver once."""

    def __init__(self) -> None:
        self._loaded: dict[str, Model | Program] = {}

    def get(self, job: dict[str, Any], role: str) -> Any:
        """The job's "model" or "solver".

        It loaded when the run was planned. If it differs now, this node may yet see it as it was.
        """
        name = json.dumps([role, job[role]])
        if name in self._loaded:
            return self._loaded[name]
        reference, folder, *more = job[role]
        kind = PythonSolver if isinstance(reference, str) else CommandSolver
        try:
            code = (Model if role == "model" else kind)(reference, Path(folder), *more)
        except InputError as error:
            raise EditedError(str(error)) from error
        if (code.digest, solver_digest()) != (job["digests"][role], job["digests"]["pcpt"]):
            raise EditedError(
                "The model, its data or the solver was edited after this run was planned. "
                "Run again."
            )
        self._loaded[name] = code
        return code

    def forget_spoilt(self) -> bool:
        """Drop those that have used a file which is not in their digest, and say if any had."""
        spoilt = [name for name, code in self._loaded.items() if _is_spoilt(code)]
        for name in spoilt:
            del self._loaded[name]
        return bool(spoilt)


def _is_spoilt(code: Model | Program) -> bool:
    try:
        code.check_sources()
    except InputError:
        return True
    return False
