"""Settings as people write them."""

from typing import Any


def show(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {show(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(show, value))})"
    if value is None or isinstance(value, bool):
        return {None: "default", True: "true", False: "false"}[value]
    if not isinstance(value, int | float):
        return str(value)
    inverse = 1 / value if 1e-9 < value < 0.1 else 0.5
    is_power_of_ten = f"{value:e}".startswith("1.000000e")
    if abs(inverse - round(inverse)) < 1e-9 * inverse and not is_power_of_ten:
        return f"1/{round(inverse)}"
    return f"{value:.6g}"


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in values.items())
