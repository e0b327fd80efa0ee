"""Which side of the domain each factor takes.

A factor takes a side of the first axis if it can, and else one of the second.
"""

from tests.pairs.factors import members

SIDE_FACTORS = frozenset({"periodic", "constrained", "infinite end", "slope", "reflecting"})
_DECISIONS = (*members("controls"), "obstacle", "ceiling", "impulses", "pushes", "switches")
_JUMPS = (*members("jump source"), "marked arrivals")


def sides_of(names):
    """Return the factor that holds each side, by (axis, end). The other sides are fixed."""
    axes = [0, 1] if "2d" in names else [0]
    continuous = [0] if "integers" in names else axes
    sides = {}
    if "periodic" in names:
        sides = {(0, 0): "periodic", (0, 1): "periodic"}
    if "constrained" in names:
        for axis in continuous:
            sides.setdefault((axis, 0), "constrained")
    for name in ("infinite end", "slope"):
        free = [(axis, 1) for axis in continuous if (axis, 1) not in sides]
        if name in names and free:
            sides[free[0]] = name
    if "reflecting" in names or "average" in names:
        for side in [(axis, end) for axis in axes for end in (0, 1)]:
            if side != (0, 1) or "average" in names:
                sides.setdefault(side, "reflecting")
    return sides


def axis_with(name, names):
    """Return the first axis on which this factor holds a side, or None."""
    axes = [axis for (axis, _), holder in sides_of(names).items() if holder == name]
    return min(axes, default=None)


def is_possible(names):
    """Tell whether a case escapes the conflicts that take three factors or more."""
    if not (SIDE_FACTORS & names).issubset(sides_of(names).values()):
        return False
    if {"constrained", "pcpt"} <= names and not names.isdisjoint(_DECISIONS):
        return False
    # A jump across a constrained side ends the problem, which then has no average.
    return not {"constrained", "average"} <= names or names.isdisjoint(_JUMPS)
