"""The keys of a study file."""

import typing
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from pcpt.basics.errors import InputError, suggestion
from pcpt.study.reading.text.document import Document
from pcpt.study.reading.text.formula import evaluate


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return None if value is None else evaluate(value)


def _words(given: Any) -> list[Any]:
    """The words of a command. YAML takes an unquoted {n} for a mapping, and true for a boolean."""
    if not isinstance(given, list):
        raise ValueError(
            f'is {given!r}. Give a list of words, such as [./hjb, --cells, "{{n}}"]: no shell '
            "splits them."
        )
    words = []
    for word in given:
        if isinstance(word, dict) and list(word.values()) == [None]:
            word = f"{{{next(iter(word))}}}"
        words.append(str(word).lower() if isinstance(word, bool) else word)
    return words


Number = Annotated[float, BeforeValidator(evaluate)]
Positive = Annotated[Number, Field(gt=0)]
Numbers = Annotated[Any, BeforeValidator(_numbers)]  # one, or nested lists with gaps
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        """A key with nothing after it takes its default. For a setting, that undoes `scheme`."""
        if not isinstance(given, dict):
            return {} if given is None else given
        kept = set(Scheme.model_fields)
        return {
            k: v
            for k, v in given.items()
            if v is not None or k in kept or k not in cls.model_fields
        }


class Scheme(_Section):
    """Each is a number, a formula, one of those for each method, or a list of them to sweep."""

    method: Any = None
    h: Any = None
    dt: Any = None
    c: Any = None
    eps: Any = None
    J: Any = None
    theta: Any = None
    k: Any = None
    grid: Any = None
    transfer: Any = None
    tolerance: Any = None
    max_sweeps: Any = None
    save: Any = None
    threads: Any = None


Norm = Literal["max", "l2", "l1"]


class Measure(_Section):
    at: Numbers = None
    component: str = "value"
    window: Numbers = None
    regime: Number | None = None
    quantity: str = "value"
    mean: str | None = None
    axis: Numbers = None
    norms: Annotated[list[Norm], OneOrMore] = []
    over: Literal["horizon", "all_times"] = "horizon"
    against: Literal["exact", "coarser", "finest"] | None = None


class Expectation(_Section):
    order: Number | None = None
    value: Numbers = None
    within: Positive
    axis: str | None = None
    norm: Norm | None = None

    @model_validator(mode="after")
    def _one_quantity(self) -> "Expectation":
        if (self.order is None) == (self.value is None):
            raise ValueError(
                "give either order or value, with within. For both, give a list of two."
            )
        if self.norm and self.order is None:
            raise ValueError("a norm has an order, and no value. Give order, or drop norm.")
        return self


class Known(_Section):
    source: str = ""
    values: Numbers = None
    increments: Numbers = None
    ratios: Numbers = None
    differences: Numbers = None
    limit: Numbers = None
    policy: Numbers = None
    good_to: Annotated[Number, Field(ge=0)] = 0.0
    relative: Positive | None = None


class Experiment(Scheme):
    caption: str = ""
    model: str | None = None
    parameters: dict[str, Any] = {}
    measure: Measure | None = None
    expect: Annotated[list[Expectation], OneOrMore] = []


class Sweep(Experiment):
    known: Known = Field(default_factory=Known)
    pictures: bool | dict[str, Number] | None = None
    timing: bool = False
    pair: list[Any] = []
    refines: dict[str, str] = {}


class Budget(Experiment):
    tolerance: Positive | None = None  # of the answer, not of the Picard iteration
    levels: Annotated[Number, Field(ge=3, le=12, multiple_of=1)] | None = None
    domain: str | bool = True


class Target(_Section):
    tolerance: Positive | None = None
    relative: Positive | None = None
    seconds: Positive | None = None
    widen: bool | list[bool] | list[list[bool]] | None = None
    derivatives: Annotated[list[str], OneOrMore] = []
    caption: str = ""
    model: str | None = None
    parameters: dict[str, Any] = {}
    measure: Measure | None = None
    expect: Annotated[list[Expectation], OneOrMore] = []


class KnownAnalysis(_Section):
    """As printed, since the digits say how closely each should be met."""

    source: str = ""
    verdict: str | None = None
    order: str | None = None
    limit: str | None = None
    gci: str | None = None


class GivenSeries(_Section):
    steps: list[Positive]
    values: list[Number]
    known: KnownAnalysis = Field(default_factory=KnownAnalysis)


class SolverCost(_Section):
    """What one run needs, by which runs are batched and a cluster's jobs are sized."""

    seconds: Positive = 0.5
    megabytes: Positive = 1000


class Solver(_Section):
    python: str | None = None
    command: Annotated[list[str], BeforeValidator(_words)] = []
    depends: Annotated[list[str], OneOrMore] = []
    timeout: Positive | None = None
    cost: SolverCost = Field(default_factory=SolverCost)

    @model_validator(mode="after")
    def _one_program(self) -> "Solver":
        if (self.python is None) == (not self.command):
            raise ValueError("give either python: file.py:function, or command: [a list of words].")
        return self


class Figures(_Section):
    style: str | None = None
    width: str | None = None


class StudyFile(_Section):
    name: str | None = None
    title: str = ""
    caption: str = ""
    model: str | None = None
    depends: Annotated[list[str], OneOrMore] = []
    solvers: dict[str, Solver] = {}
    parameters: dict[str, Any] = {}
    measure: Measure = Field(default_factory=Measure)
    scheme: Scheme = Field(default_factory=Scheme)
    sweeps: dict[str, Sweep] = {}
    budget: Budget | None = None
    target: Target | None = None
    simulate: bool = True
    figures: Figures = Field(default_factory=Figures)
    series: dict[str, GivenSeries] = {}
    include: Annotated[list[str], OneOrMore] = []


def validate(document: Document) -> StudyFile:
    if not isinstance(document.data, dict) or not document.data:
        raise InputError(
            f"{document.path} holds no keys, so it is not a study file. It needs at least model: "
            "and target: with a tolerance. `pcpt init` writes an example."
        )
    try:
        return StudyFile.model_validate(document.data)
    except ValidationError as failure:
        errors = failure.errors()
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    key = error["loc"]
    if error["type"] == "extra_forbidden":
        message = f"unknown key {key[-1]!r}. {suggestion(key[-1], _keys_at(key[:-1]))}"
        if len(key) == 1 and key[0] in Scheme.model_fields:
            message = (
                f"unknown key {key[-1]!r}. It is a setting: put it under scheme or in a sweep."
            )
        elif len(key) > 1 and "parameters" in _keys_at(key[:-1]):
            message += " A parameter of the model goes under parameters."
    elif error["type"] == "missing":
        message = "is missing. Add it."
    elif error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] in ("model_type", "dict_type"):
        message = (
            f"is {error['input']!r}. Give keys and values, as {{key: value}} or on indented lines."
        )
    else:
        message = f"is {error['input']!r}. {error['msg'].replace('Input should be', 'Give')}."
    raise document.error(key, message)


def _keys_at(key: tuple[Any, ...]) -> list[str]:
    section: Any = StudyFile
    parts = [part for part in key if isinstance(part, str)]
    while parts:
        annotation = section.model_fields[parts.pop(0)].annotation
        if typing.get_origin(annotation) is dict:
            parts.pop(0)
        options = (annotation, *typing.get_args(annotation))
        section = next(o for o in options if isinstance(o, type) and issubclass(o, _Section))
    return list(section.model_fields)
