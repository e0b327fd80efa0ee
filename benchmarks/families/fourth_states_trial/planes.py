"""Families in two dimensions: the purchase of a block of shares, and a slick off an island."""

import numpy as np
from scipy import stats
from scipy.special import airy

import pcpt

from ..case import Case, Units
from ..first_trial.numerics import log_uniform, root


def block_purchase(random: np.random.Generator, units: Units) -> Case:
    """A broker buys shares by a deadline from an order book that refills (Obizhaeva and Wang).

    The axes are the shares left and the price's markup. The broker waits or buys until the markup
    has a certain level, holds it there, and doubles it with the last trade.
    """
    day = log_uniform(random, 0.3, 3) * units.time
    block = log_uniform(random, 0.3, 3) * units.length
    impact = log_uniform(random, 0.3, 3) * units.value / block
    resilience = log_uniform(random, 1, 6)

    problem = pcpt.Problem(
        horizon=day,
        domain=[(0, np.inf), (0, np.inf)],
        sides=[("fixed", None), ("constrained", None)],
        sense="min",
        payoff=lambda x: x[0] * (x[1] + impact * x[0] / (2 * block)),
        exterior=0,
        drift=lambda x: [0, -resilience / day * x[1]],
        pushes=pcpt.Push(direction=[-1, impact / block], reward=lambda x: x[1]),
    )

    markup = random.uniform(0.05, 0.8)

    def excess_markup(wait: float) -> float:
        return markup * np.exp(-resilience * wait) * (1 + resilience * (1 - wait)) - 1

    wait = root(excess_markup, 0, 1) if excess_markup(0) > 0 else 0
    first_markup = markup * np.exp(-resilience * wait)
    cost = (1 + first_markup) ** 2 / (2 + resilience * (1 - wait)) - first_markup**2 / 2
    return Case(problem, [float(block), float(markup * impact)], float(cost * impact * block))


def slick_off_an_island(random: np.random.Generator, units: Units) -> Case:
    """A decaying slick drifts round an island in a sheared current, and fouls the shore it touches.

    The axes run along the shore and away from it. Squalls shift the slick along the shore, whose
    worth varies as a cosine. The value is an exponential, plus a wave with an Airy profile.
    """
    radius = log_uniform(random, 0.3, 3) * units.length
    width = log_uniform(random, 0.03, 0.3) * radius
    decay = log_uniform(random, 0.3, 3) / units.time
    damage = log_uniform(random, 0.3, 3) * units.value
    contrast = random.uniform(0.3, 0.9)
    shear = random.uniform(0.3, 2)
    onshore = random.uniform(0, 1)
    mixing = log_uniform(random, 0.05, 0.5)
    squalls = log_uniform(random, 0.3, 3)
    shift = random.uniform(-0.6, 0.6)
    scatter = random.uniform(0.15, 0.5)

    def fouling(x: np.ndarray) -> np.ndarray:
        return -damage / width * (1 + contrast * np.cos(x[0] / radius))

    problem = pcpt.Problem(
        horizon=np.inf,
        domain=[(0, 2 * np.pi * radius), (0, np.inf)],
        sides=["periodic", (pcpt.Slope(fouling), None)],
        drift=lambda x: [shear * decay * radius * x[1] / width, -onshore * decay * width],
        volatility=np.sqrt(2 * decay) * np.diag([np.sqrt(mixing) * radius, width]),
        jumps=pcpt.Arrivals(
            squalls * decay,
            size=lambda e: [e, 0],
            marks=stats.norm(shift * radius, scatter * radius),
        ),
        driver=lambda y: -decay * y,
    )

    angle = random.uniform(0, 2 * np.pi)
    distance = random.uniform(0.1, 1.2)
    falloff = np.sqrt(1 + onshore**2 / 4) - onshore / 2
    mean = np.exp(-falloff * distance) / falloff

    damping = 1 + mixing + squalls * (1 - np.exp(1j * shift - scatter**2 / 2))
    scale = (-1j * shear) ** (1 / 3)
    arguments = scale * np.array([0, distance]) + (damping + onshore**2 / 4) / scale**2
    heights, slopes = airy(arguments)[:2]
    slope_at_the_shore = onshore / 2 * heights[0] + scale * slopes[0]
    wave = -np.exp(1j * angle + onshore * distance / 2) * heights[1] / slope_at_the_shore
    truth = damage * (mean + contrast * wave.real)
    return Case(problem, [float(angle * radius), float(distance * width)], float(truth))
