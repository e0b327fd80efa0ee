"""Refuses the problems for which `manufacture` cannot make a source term."""

import numpy as np

from pcpt.basics.errors import InputError
from pcpt.problem import control_sets
from pcpt.problem.equation import Equation
from pcpt.problem.sides import Kind


def check_scope(equation: Equation) -> None:
    """Raise, with a remedy, if the problem has a feature that the source term would not reflect."""
    features = [
        ("an infinite domain", np.isinf(equation.domain.ends).any(), "Give it finite ends"),
        ("an axis of Integers", equation.domain.integers.any(), "Make each axis a pair (lo, hi)"),
        (
            "controls without bounds",
            control_sets.is_unbounded(equation.controls),
            "Give them finite bounds",
        ),
        (
            "a constrained side",
            (equation.sides.kinds == Kind.CONSTRAINED).any(),
            "Make that side fixed",
        ),
        (
            "a side that refine has cut off",
            (equation.sides.kinds == Kind.CUT).any(),
            "Give the original problem finite ends",
        ),
        ("a side with a Slope", equation.slopes, "Make that side fixed or reflecting"),
        (
            "Arrivals",
            any(source.rate for source in equation.sources),
            "Write them as pcpt.Jumps, or drop them",
        ),
        ("pushes", equation.pushes, "Drop them"),
        ("switching", equation.switching, "Drop it"),
        ("average=True", equation.is_average, "Give the driver a discount instead"),
        (
            "impulses and a periodic axis",
            equation.impulses and equation.sides.periodic.any(),
            "Make the sides fixed",
        ),
    ]
    for feature, is_present, remedy in features:
        if is_present:
            raise InputError(
                f"manufacture does not take a problem with {feature}. {remedy}; or work out the "
                "source term by hand, and give the solution as exact=."
            )
