"""Dates."""

import dataclasses

import numpy as np
import pytest
from scipy.special import ndtr

import pcpt
from pcpt import Event, Grid, models
from pcpt.convergence import analyse
from pcpt.scheme.grid.dated_times import steps_between
from tests.scheme.helpers import FLAT, doubts, put, stock, value_at


def ladder(problem, at, coarsest, dt, method="bdf2", **settings):
    steps = coarsest / np.array([1, 2, 4])
    solutions = [pcpt.solve(problem, h, dt(h), method=method, **settings) for h in steps]
    return analyse(steps, [value_at(solution, at) for solution in solutions])


@pytest.mark.parametrize(
    ("problem", "reference"),
    [(models.bermudan(), 10.479520123), (models.discrete_dividend(), 11.656449)],
    ids=["Bermudan", "cash dividend"],
)
def test_second_order_across_dates(problem, reference):
    found = ladder(problem, 100, 0.5, lambda h: h / 200, grid=Grid(100, 30))
    assert found.order == pytest.approx(2, abs=0.05)
    assert found.limit == pytest.approx(reference, abs=2e-6)


@pytest.mark.parametrize(("method", "within"), [("pcpt", 2e-4), ("policy", 2e-4), ("bdf2", 1e-5)])
def test_exercise_dates_that_divide_nothing(method, within):
    """The value is that of QuantLib's finite differences, extrapolated."""
    reward, dates = lambda x: np.maximum(40 - x, 0), 1 - np.array([92, 184, 273, 365]) / 365
    problem = stock(
        0.06,
        domain=(0, 160),
        payoff=reward,
        events=Event(dates, lambda x, u: np.maximum(u(x), reward(x))),
        exterior=lambda t, x: np.maximum(40 * np.exp(-0.06 * t) - x, 0),
    )
    dt = (lambda h: h / 50) if method == "bdf2" else (lambda h: h * h / 50)
    assert ladder(problem, 36, 0.25, dt, method).limit == pytest.approx(4.360868, abs=within)


@pytest.mark.parametrize("day", [21, 54])
@pytest.mark.parametrize("before", [np.less, np.less_equal])
def test_a_volatility_that_steps_on_a_date(day, before):
    switch = day / 365
    problem = stock(0, volatility=lambda t, x: np.where(before(t, switch), 0.2, 0.3) * x)
    assert "events=pcpt.Event([0." in doubts(problem, 4)["jump between steps"]
    found = ladder(dataclasses.replace(problem, events=Event(switch)), 100, 1, lambda h: h / 200)
    exact = 100 * (2 * ndtr((0.04 * switch + 0.09 * (1 - switch)) ** 0.5 / 2) - 1)
    assert found.order == pytest.approx(2, abs=0.05)
    assert found.limit == pytest.approx(exact, abs=2e-6)


def test_a_barrier_between_nodes_that_is_watched_on_one_date():
    problem = stock(0, payoff=1, events=Event(0.3, lambda x, u: np.where(x > 91.37, u(x), 0)))
    found = ladder(problem, 100, 1, lambda h: h / 200)
    spread = 0.2 * 0.7**0.5
    assert found.order == pytest.approx(2, abs=0.2)
    assert found.limit == pytest.approx(ndtr(np.log(100 / 91.37) / spread - spread / 2), abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_halving_dt_doubles_the_steps_of_every_stretch(seed):
    knots = np.r_[0, np.sort(np.random.default_rng(seed).random(seed + 1) ** 3), 1]
    coarse, fine = (np.array(steps_between(knots, 1 / n)[0]) for n in (101, 202))
    assert (fine == 2 * coarse).all()
    assert (np.diff(knots) / coarse <= 1 / 101).all()
    assert coarse.sum() < 1.9 * 101


def test_dates_further_apart_than_steps_are_a_doubt():
    assert "steps longer than dates" in doubts(models.bermudan(dates=50), 4, 0.1)


@pytest.mark.parametrize(
    "settings", [{}, {"c": 0.1}, {"grid": [Grid(), Grid(scale=2)]}, {"method": "bdf2"}]
)
def test_events_act_in_order_also_at_both_ends(settings):
    events = [Event([0, 0.37, 1], lambda x, u, t: u(x) + t), Event(0.37, lambda x, u: 2 * u(x))]
    problem = pcpt.Problem(payoff=1, controls=[0, 1], events=events, ceiling=3.5, **FLAT)
    solution = pcpt.solve(problem, 0.25, 0.01, **settings)
    assert solution.date.values.tolist() == [0, 0.37, 1]
    assert solution.before_event.values[:, 1] == pytest.approx([1, 1, 2.74])
    assert solution.value.sel(t=[0, 0.37, 1]).values[:, 1] == pytest.approx([1, 2.74, 3.5])


def test_u_is_the_exterior_outside_and_takes_any_shape():
    def averaged(x, u):
        return u([x[0] + np.array([[-3], [3]]), 0.5]).mean(axis=0)

    problem = pcpt.Problem(
        horizon=1,
        domain=[(0, 1)] * 2,
        payoff=0,
        exterior=lambda x: x[0] * x[1],
        events=Event(1, averaged),
    )
    today = pcpt.solve(problem, 0.25).value[-1]
    assert abs(today - today.x0 / 2).max() < 1e-14


def test_a_date_alone_changes_nothing():
    plain, marked = (pcpt.solve(stock(obstacle=put, events=e), 2, 0.01) for e in (None, Event(0.5)))
    assert abs(plain.value.values - marked.value.values).max() < 1e-9


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (
            Event(1.5),
            r"events\[0\] has the time 1.5, outside .* the horizon less the calendar date",
        ),
        ([Event(0.5), Event("soon")], r"events\[1\] has the times 'soon'"),
        ([0.5], "Give pcpt.Event"),
        (Event(0.5, lambda x, v: v), "names the argument 'v'. It may name t, x, u"),
        (Event(0.5, lambda x, u: np.max(u(x))), "changes with the other points"),
        (Event(0.5, lambda x, u: np.maximum(u, x)), r"events\[0\]"),
    ],
)
def test_refusals(events, message):
    with pytest.raises(pcpt.InputError, match=message):
        pcpt.solve(stock(events=events), 4)


@pytest.mark.parametrize("method", ["pcpt", "policy", "bdf2"])
@pytest.mark.parametrize("date", [0, 0.5])
def test_an_event_reads_the_mirror_image_beyond_a_reflecting_side(method, date):
    """Mirrored at 0 and at 1, the payoff is cos(pi x) everywhere. Its own formula is not."""
    problem = pcpt.Problem(
        **FLAT,
        payoff=lambda x: np.cos(np.pi * np.clip(x, 0, 1)),
        events=pcpt.Event(date, lambda x, u: u(x - 0.25) + u(x + 0.25)),
    )
    solution = pcpt.solve(problem, 1 / 40, 0.1, method=method)
    expected = np.sqrt(2) * np.cos(np.pi * solution.x.values)
    assert solution.value[-1].values == pytest.approx(expected, abs=1e-3)
