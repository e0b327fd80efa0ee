import math
import random

import pytest

from pcpt import InputError
from pcpt.study.reading.text.formula import evaluate, no_names


def lookup(name):
    return 0.04 if name == "h" else no_names(name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/40", 0.025),
        ("1e-3", 0.001),
        ("1e-03", 0.001),
        ("010", 10),
        ("0,04", 0.04),
        ("h/15", 0.04 / 15),
        ("2*h^2", 0.0032),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("h**(2/3)", 0.04 ** (2 / 3)),
        ("min(sqrt(h), 1) − 1", -0.8),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(text, lookup) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "too large"),
        ("1e999", "too large"),
        ("1/0", "divides by zero"),
        ("(-1)^0.5", "not defined"),
        ("1,000", "ambiguous"),
        ("sqr(h)", "Did you mean 'sqrt'"),
        ("__import__('os')", "not a function"),
        ("h.real", "not arithmetic"),
        ("5%", "not a number or a formula"),
        ("(" * 300 + "1" + ")" * 300, "levels deep"),
        ("-" * 100_000 + "1", "levels deep"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text, lookup)


def test_any_text_gives_a_finite_number_or_an_input_error():
    generator = random.Random(1)
    tokens = [
        *"0123456789+-*/^().,ejx_ []{}'\"#;:=%\\\0é",
        "**",
        "h",
        "sqrt(",
        "min(",
        "1e308",
        "if ",
        "lambda",
    ]
    accepted = 0
    for _ in range(20_000):
        try:
            value = evaluate("".join(generator.choices(tokens, k=generator.randint(0, 7))), lookup)
        except InputError:
            continue
        accepted += 1
        assert type(value) is float
        assert math.isfinite(value)
    assert accepted > 500


def test_random_formulas_have_the_value_of_their_tree():
    generator = random.Random(2)

    def tree(depth):
        if depth == 0:
            return generator.choice([("h", 0.04), ("3", 3.0), ("2.5e-1", 0.25)])
        (left, a), (right, b) = tree(depth - 1), tree(generator.randrange(depth))
        options = [
            (f"{left} + {right}", a + b),
            (f"{left}*{right}", a * b),
            (f"{left}/{right}", a / b),
        ]
        text, value = generator.choice([*options, (f"sqrt({left})^3", math.sqrt(a) ** 3)])
        return f"({text})", value

    for _ in range(500):
        text, value = tree(4)
        assert evaluate(text, lookup) == pytest.approx(value)
