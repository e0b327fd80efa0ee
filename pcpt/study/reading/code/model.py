"""A study's model: a function from parameters to a problem, of the user's or from the gallery."""

import copy
import inspect
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

from pcpt import models
from pcpt.basics.errors import InputError, PcptError, describe_error, suggestion
from pcpt.basics.files import digest, source_digest
from pcpt.problem import Problem
from pcpt.study.reading.code.user_code import UserFunction


class Model(UserFunction):
    """A model. Its `reference` may also be a name from the gallery."""

    role = "model"

    def build(self, parameters: dict[str, Any]) -> Problem:
        if self._scope:
            self._scope.working_folder = self._own_folder
        try:
            with self.imports():
                problem = self.function(**copy.deepcopy(parameters))
        except PcptError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the model {self.reference} raised {describe_error(error)}."
            ) from None
        if not isinstance(problem, Problem):
            raise InputError(
                f"the model {self.reference} returned {problem!r}. It must return a pcpt.Problem."
            )
        return problem

    def source_text(self) -> str:
        """A user's file; or a gallery model's function, with those of the gallery that it names."""
        if self._scope:
            return super().source_text()
        texts: dict[Callable[..., Any], str] = {}
        pending = [self.function]
        while pending:
            function = pending.pop(0)
            texts[function] = inspect.getsource(function)
            for word in re.findall(r"\w+", texts[function]):
                named = function.__globals__.get(word)
                is_new = inspect.isfunction(named) and named not in (*texts, *pending)
                if is_new and named.__module__.startswith(models.__name__):
                    pending.append(named)  # type: ignore[arg-type]
        return "\n\n".join(texts.values())

    @cached_property
    def digest(self) -> str:
        if self._scope:
            return super().digest
        return digest(self.name, source_digest(["models/*.py"]), *self._data.values())

    def _find(self) -> Callable[..., Any]:
        if ":" in self.reference:
            function = super()._find()
            self._own_folder = self._scope.working_folder if self._scope else None
            return function
        if self.reference not in models.__all__:
            raise InputError(
                f"{self.reference!r} is not in the gallery. "
                f"{suggestion(self.reference, models.__all__)} "
                "For your own model write file.py:function."
            )
        return getattr(models, self.reference)
