import copy
import dataclasses
import inspect
import math
import pickle
import pydoc

import pytest

import pcpt

USUAL = {"horizon": 1, "domain": (0, 1), "payoff": 0}


@pytest.mark.parametrize(
    ("payoff", "hint"),
    [
        (lambda x: max(x, 0), "use np.maximum"),
        (lambda x: math.exp(x), "use np.maximum"),
        (lambda x: strike - x, "Define that name"),  # noqa: F821
        (lambda x: x[0, 1], "x has no components"),
        (lambda x: x + 1 / 0, "Mend the function"),
    ],
)
def test_a_hint_fits_its_error(payoff, hint):
    with pytest.raises(pcpt.InputError, match=hint) as caught:
        pcpt.solve(pcpt.Problem(**USUAL | {"payoff": payoff}), 0.25)
    assert ("np.maximum" in str(caught.value)) == ("np.maximum" in hint)


@pytest.mark.parametrize(
    ("fields", "hint"),
    [
        (USUAL | {"diffusion": 1}, "Write volatility"),
        (USUAL | {"obstical": 1}, "Did you mean 'obstacle'"),
        ({"horizon": 1}, "lacks domain"),
        ({}, "lacks horizon"),
    ],
)
def test_a_wrong_name_gets_its_remedy_and_is_still_a_type_error(fields, hint):
    with pytest.raises(pcpt.InputError, match=hint) as caught:
        pcpt.Problem(**fields)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("fields", "hint"),
    [
        ({"driver": lambda u: -u}, "The value is called y"),
        ({"events": pcpt.Event(0.5, lambda x, u: u - x)}, r"write u\(x\)"),
    ],
)
def test_the_solution_under_a_wrong_name_or_use(fields, hint):
    with pytest.raises(pcpt.InputError, match=hint):
        pcpt.solve(pcpt.Problem(**USUAL | fields), 0.25)


def test_an_obstacle_that_is_meant_as_the_cost_of_stopping():
    problem = pcpt.Problem(**USUAL, sense="min", obstacle=0, driver=1, volatility=1)
    with pytest.warns(pcpt.PcptWarning, match="give that cost as ceiling"):
        pcpt.solve(problem, 0.25)


def test_arguments_without_names_are_explained():
    with pytest.raises(pcpt.InputError, match="by name"):
        pcpt.Problem(1, (0, 1), 0)


def test_the_signature_and_the_help_show_the_fields():
    names = [field.name for field in dataclasses.fields(pcpt.Problem) if field.init]
    parameters = inspect.signature(pcpt.Problem).parameters
    assert list(parameters) == names
    assert parameters["sense"].default == "max"
    assert "horizon: float" in pydoc.render_doc(pcpt.Problem).partition("is time to go")[0]


def test_a_problem_can_be_copied_pickled_and_varied():
    problem = pcpt.Problem(**USUAL)
    assert copy.copy(problem) == problem
    assert copy.deepcopy(problem) == problem
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert dataclasses.replace(problem, drift=1) == pcpt.Problem(**USUAL, drift=1)


def test_a_subclass_may_have_other_arguments():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Labelled(pcpt.Problem):
        label: str

    class Constant(pcpt.Problem):
        def __init__(self, level):
            super().__init__(**USUAL | {"payoff": level})

    assert Labelled(**USUAL, label="flat").label == "flat"
    assert pcpt.solve(Constant(3), 0.25).value.values == pytest.approx(3)
