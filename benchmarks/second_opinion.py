"""How often `simulate` raises a false alarm on the gallery, and which faults it sees."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import pcpt
from pcpt import models
from pcpt.problem.control_sets import discretise
from pcpt.simulation.check import Check

SEEDS = 30
_GRADED = {"method": "bdf2", "grid": pcpt.Grid([0, 0.05], 0.2)}
# A given grid needs finite bounds.
_CONSUMPTION = dataclasses.replace(
    models.merton_consumption(),
    domain=(0.25, 4),
    controls=pcpt.Box((0.02, 0.06), (0, 1)),
    exterior=models.merton_consumption().exact,
)
GALLERY: dict[str, tuple[pcpt.Problem, Any, dict[str, Any]]] = {
    "black_scholes": (models.black_scholes(american=True), 100, {"h": 0.5, "dt": 1e-3}),
    "merton": (models.merton(), 100, {"h": 0.5, "dt": 5e-4}),
    "kou": (models.kou(), 100, {"h": 0.5, "dt": 5e-4}),
    "variance_gamma": (models.variance_gamma(), 0.1, {"h": 1 / 400, "dt": 2e-3}),
    "cgmy": (models.cgmy(), 0, {"h": 0.01, "dt": 2e-3}),
    "uncertain_volatility": (models.uncertain_volatility(), 100, {"h": 0.25, "dt": 1e-4}),
    "unequal_rates": (models.unequal_rates(), 100, {"h": 0.5, "dt": 5e-4}),
    "merton_portfolio": (models.merton_portfolio(), 0, {"h": 0.01, "dt": 2e-3, "J": 31}),
    "jump_ambiguity": (models.jump_ambiguity(), 100, {"h": 1, "dt": 1e-3}),
    "recursive_utility": (models.recursive_utility(b=0.25), 1, {"h": 0.005, "dt": 2e-3, "J": 5}),
    "recursive_utility_2d": (
        models.recursive_utility_2d(),
        (0.5, 0.5),
        {"h": 1 / 32, "dt": 0.01, "J": 2},
    ),
    "two_asset_option": (models.two_asset_option(), (0, 0), {"h": 1 / 60, "dt": 2e-3}),
    "bermudan": (models.bermudan(), 100, {"h": 0.5, "dt": 1e-3}),
    "bermudan_2d": (models.bermudan_2d(), (0, 0), {"h": 0.0125, "dt": 1 / 72, "method": "bdf2"}),
    "discrete_dividend": (models.discrete_dividend(), 100, {"h": 0.5, "dt": 1e-3}),
    "regime_switching": (models.regime_switching(), 9, {"h": 0.05, "dt": 1e-3}),
    "perpetual_put": (models.perpetual_put(), 0, {"h": 0.005, "dt": 1}),
    "optimal_dividends": (models.optimal_dividends(), 1, {"h": 0.02, "dt": 1}),
    "huggett": (models.huggett(), 1, {"h": 0.005, "dt": 1, "J": 61}),
    "exchange_rate": (models.exchange_rate(), 0, {"h": 0.005, "dt": 0.05, "method": "bdf2"}),
    "game_option": (models.game_option(), 90, {"h": 0.5, "dt": 2e-3, "method": "bdf2"}),
    "quadratic_game": (
        models.quadratic_game(),
        1,
        {"h": 0.02, "dt": 0.01, "J": 33, "method": "bdf2"},
    ),
    "volatility_game": (models.volatility_game(), 100, {"h": 0.25, "dt": 1e-3, "method": "bdf2"}),
    "heston": (models.heston(), (0, 0.0625), {"h": 0.01, "dt": 1e-3, **_GRADED}),
    "bates": (models.bates(), (0, 0.04), {"h": 0.01, "dt": 2e-3, **_GRADED}),
    "local_volatility": (models.local_volatility(), 100, {"h": 0.5, "dt": 5e-3, "method": "bdf2"}),
    "uncertain_volatility_2d": (
        models.uncertain_volatility_2d(),
        (40, 40),
        {"h": 0.5, "dt": 1e-3, "save": 51},
    ),
    "merton_consumption": (_CONSUMPTION, 1, {"h": 0.005, "dt": 1, "J": 9}),
    "ramsey": (
        models.ramsey(capital=(0.5, 8), consumption=(0.5, 2)),
        2,
        {"h": 0.01, "dt": 1, "J": 61},
    ),
    "market_making": (
        models.market_making(quotes=(0, 2)),
        0,
        {"h": 1, "dt": 1e-3, "J": 13, "method": "bdf2"},
    ),
    "exit_from_disc": (models.exit_from_disc(), (0, 0), {"h": 0.02, "dt": 1}),
    "de_finetti": (models.de_finetti(x_max=6), 1, {"h": 0.01, "dt": 1}),
    "entry_and_exit": (models.entry_and_exit(x_max=20), 1, {"h": 0.01, "dt": 1}),
    "ergodic_control": (
        models.ergodic_control(most=6, width=2.5),
        0,
        {"h": 0.01, "dt": 1, "J": 61},
    ),
}


def spoilt(problem: pcpt.Problem) -> dict[str, pcpt.Problem]:
    """The problem with each fault that it can have."""
    volatility = problem.volatility

    def raised(value: Any) -> Any:
        return [raised(entry) for entry in value] if isinstance(value, list) else 1.2 * value

    faults: dict[str, dict[str, Any]] = {}
    if problem.jumps:
        faults["jumps dropped"] = {"jumps": None}
    if problem.driver:
        faults["driver dropped"] = {"driver": 0}
    if callable(volatility):
        higher = functools.wraps(volatility)(lambda **place: raised(volatility(**place)))
        faults["volatility too high"] = {"volatility": higher}
    elif np.any(volatility):
        faults["volatility too high"] = {"volatility": raised(volatility)}
    if problem.obstacle is not None:
        faults["obstacle dropped"] = {"obstacle": None}
    if problem.pushes is not None:
        faults["pushes dropped"] = {"pushes": None}
    if problem.controls is not None:
        faults["one control"] = {"controls": discretise(problem.controls, 2)[:1].tolist()}
        faults["other sense"] = {"sense": "min" if problem.sense == "max" else "max"}
    return {name: dataclasses.replace(problem, **fields) for name, fields in faults.items()}


def _used(check: Check) -> float:
    """Return the share of the allowance that the check uses. Above 1 it disagrees."""
    return max(abs(check.value - check.solved), abs(check.gap)) / max(check.allowance, 1e-300)


def gallery() -> Iterator[str]:
    alarms = 0
    for name, (problem, at, settings) in GALLERY.items():
        with warnings.catch_warnings(action="ignore", category=pcpt.PcptWarning):
            solution = pcpt.solve(problem, **settings)
            wrong = {}
            for fault, spoilt_problem in spoilt(problem).items():
                with suppress(pcpt.PcptError):  # a fault may leave a problem with no solution
                    wrong[fault] = pcpt.solve(spoilt_problem, **settings)
        checks = [pcpt.simulate(problem, solution, at, seed=seed) for seed in range(SEEDS)]
        alarms += sum(not check.agrees for check in checks)
        allowance = float(np.median([check.allowance for check in checks]))
        solved = checks[0].solved
        faults = []
        for fault, other in wrong.items():
            check = pcpt.simulate(problem, other, at)
            verdict = "unseen" if check.agrees else "seen"
            faults.append(f"{fault} {verdict} ({abs(check.solved - solved) / allowance:.1f} off)")
        unchecked = f" ({checks[0].unchecked} is unchecked)" if checks[0].unchecked else ""
        yield (
            f"{name}: allowance {allowance / abs(solved):.2%}{unchecked}, of which at most "
            f"{max(map(_used, checks)):.2f} is used; " + ", ".join(faults)
        )
    yield f"{alarms} false alarms in {SEEDS * len(GALLERY)} checks"
