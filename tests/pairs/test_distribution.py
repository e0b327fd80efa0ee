"""With any pair of factors, the law of the state is one, and gives the backward equation's mean."""

import zlib

import numpy as np
import pytest

import pcpt
from pcpt.scheme.solve import solve_keeping_checkpoint
from tests.pairs import running
from tests.pairs.covering import CASES, cases_with, holding
from tests.pairs.factors import LAST_INTEGER, label
from tests.pairs.posing import manufactured

# Along an infinite axis the state drifts away, and has no long-run law.
WITH_A_LAW = [c for c in holding("refine", CASES) if not {"no horizon", "infinite end"} <= c]


def bump_for(case):
    """Return a function that vanishes wherever a path leaves, as the law does not tell where."""

    def bump(x):
        along, across = x if "2d" in case else (x, 0.5)
        across = across / (LAST_INTEGER if "integers" in case else 1)
        width = 0.6 if "inside" in case else 1
        is_inside = (along > 0) & (along < width)
        return is_inside * (np.sin(np.pi * along / width) * np.sin(np.pi * across)) ** 2

    return bump


@pytest.mark.parametrize("case", cases_with("solve", slow_above=1.5))
def test_the_masses_sum_to_one_and_give_the_mean(case):
    problem, settings = manufactured(case), running.settings_of(case)
    solution = pcpt.solve(problem, **settings)
    start = np.random.default_rng(zlib.crc32(label(case).encode())).random(solution.value.shape[1:])
    law = pcpt.distribution(problem, solution, start)

    parts = np.array([law.mass, law.stopped, law.left]).reshape(3, law.sizes["t"], -1)
    assert parts.min() >= 0
    assert parts.sum(axis=(0, 2)) == pytest.approx(1, abs=1e-12)
    assert (np.diff(law.ended) <= 1e-15).all()

    bump = bump_for(case)
    if "control grids" in case:
        with pytest.raises(pcpt.InputError, match="a mean needs one grid"):
            solve_keeping_checkpoint(problem, **settings, mean=bump)
        return
    means = solve_keeping_checkpoint(problem, **settings, mean=bump)["mean"].values
    x = np.meshgrid(law.x0, law.x1, indexing="ij") if "2d" in case else law.x.values
    forward = float(((law.mass + law.stopped).values[0] * bump(x)).sum())
    # BDF2 goes each way with steps of its own, so only the monotone methods are exact transposes.
    # Even those differ a little on a graded grid, of which a result tells only the nodes.
    is_exact = "bdf2" not in case or "no horizon" in case
    backward = (start * means).sum() / start.sum()
    assert forward == pytest.approx(backward, abs=1e-6 if is_exact else 0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The side .* to the mean")  # its exterior suits only the value
@pytest.mark.parametrize("case", WITH_A_LAW, ids=label)
def test_an_answers_mean_agrees_with_its_law(case):
    problem, bump = manufactured(case), bump_for(case)
    answer = running.refine(problem, case, mean=bump)
    at = answer._record["points"][1]["at"]
    law = pcpt.distribution(problem, answer.solution, at)
    x = np.meshgrid(law.x0, law.x1, indexing="ij") if "2d" in case else law.x.values
    forward = float(((law.mass + law.stopped).values[0] * bump(x)).sum())
    assert answer.met
    assert forward == pytest.approx(answer.mean[1], abs=3 * running.REFINE_TOLERANCE)
