import pytest


def found(results):
    """The order and the limit of each series, in a form that compares approximately."""
    return {
        name: pytest.approx((result["order"], result["limit"]), abs=1e-6)
        for name, result in results.items()
    }


def notes(result):
    return " ".join(result["notes"])
