"""A problem's equation, with just the terms that it has."""

from typing import Any

from pcpt.report.markup import math
from pcpt.report.sentences import listed

Terms = dict[str, Any]
_ARGUMENTS = {"t": "t", "x": "x", "regime": "i", "a": "a", "opponent": "o", "y": "u"}
_ARGUMENTS |= {"z": "z", "k": "w", "e": "e"}


def equation_lines(terms: Terms) -> list[str]:
    """In TeX: the equation, then what its symbols stand for."""
    main = _with_obstacles(terms, _rate(terms)) + " = 0"
    if terms.get("inside") is not None:
        main += r"\quad \text{where} \;" + _of(r"\phi", terms["inside"]) + " > 0"
    lines = [main if terms["is_stationary"] else rf"{main},\quad u(0, x) = g(x)"]
    slope = r"\partial_x u" if terms["dimension"] == 1 else r"\nabla u"
    if parts := _generator(terms, slope):
        lines.append(f"Lu = {' + '.join(parts)}")
    driver, more = terms["driver"] or [], []
    if "z" in driver:
        more.append(rf"z = \sigma{'' if terms['dimension'] == 1 else '^{TOP}'} \,{slope}")
    if "k" in driver and (weighted := _weighted_jumps(terms)):
        more.append(f"w = {' + '.join(weighted)}")
    if terms["impulses"]:
        best = r"\sup" if terms["impulses"] == "max" else r"\inf"
        more.append(rf"Mu = {best}_\xi \,[R(x, \xi ) + u(\Gamma (x, \xi ))]")
    if pushes := terms.get("pushes"):
        direction = _of("d", pushes["direction"]) + _times(terms)
        gain = f"{_of('r', pushes['reward'])} + {direction}{slope}"
        best = rf"\{pushes['sense']}_{{(d, r)}}"
        more.append(rf"Pu = {best} \,[{gain}]" if pushes["count"] > 1 else f"Pu = {gain}")
    if sense := terms.get("switching"):
        sign = "-" if sense == "max" else "+"
        more.append(rf"Su = \{sense}_{{j \ne i}} \,[u_j {sign} c_{{ij}}]")
    return [line.replace("TOP", r"\top") for line in lines + more]


def unknowns(terms: Terms) -> str:
    """Return the words that lead to the equation."""
    if terms.get("is_average"):
        average = math(r"\rho")
        return f"The long-run average {average} and the relative value {math('u')} solve"
    return f"The value {math('u')} solves"


def legend(terms: Terms) -> str:
    """Which function of the model each symbol is."""
    arrivals, pushes = terms.get("arrivals"), terms.get("pushes")
    meanings = {
        "g": ("payoff", not terms["is_stationary"]),
        r"\zeta": ("obstacle", terms["obstacle"] is not None),
        r"\psi": ("ceiling", terms["ceiling"] is not None),
        "b": ("drift", terms["drift"] is not None),
        r"\sigma": ("volatility", terms["volatility"] is not None),
        r"\eta": ("size of a jump", terms["jumps"] is not None),
        r"\gamma": ("weight of a jump", _weighted_jumps(terms)),
        r"\lambda": ("rate of arrivals", arrivals),
        r"\kappa": ("size of an arrival", arrivals),
        "f": ("driver", terms["driver"] is not None),
        "q": ("generator of the regimes", terms["regimes"] is not None),
        "R": ("reward of an impulse", terms["impulses"]),
        r"\Gamma": ("target of an impulse", terms["impulses"]),
        "d": ("direction of a push", pushes),
        "r": ("reward of a push", pushes),
        "c": ("cost of switching", terms.get("switching")),
        r"\phi": ("function inside", terms.get("inside") is not None),
    }
    named = [f"{math(s)} the {meaning}" for s, (meaning, is_there) in meanings.items() if is_there]
    named = [own.replace(" the ", " is the ", 1) for own in named[:1]] + named[1:]
    text = "" if terms["is_stationary"] else f"{math('t')} is the time to go. "
    text += f"In the model's source, {listed(named)}." if named else ""
    if arrivals and "e" in arrivals["size"]:
        text += f" The expectation is over the mark {math('e')}."
    if terms["regimes"] is not None or terms.get("switching"):
        text += f" {math('i')} is the regime, and {math('u_j')} the value in regime {math('j')}."
    if terms["admissible"] is not None:
        text += f" {math('A(x)')} holds the controls that are admissible at {math('x')}."
    return text + " On each date an event changes the value." * terms["has_events"]


def _of(name: str, arguments: list[str]) -> str:
    named = [letter for own, letter in _ARGUMENTS.items() if own in arguments]
    return f"{name} ({', '.join(named)})".replace(" (", "(") if named else f"{name}{{}}"


def _rate(terms: Terms) -> str:
    has_generator = any(terms[name] is not None for name in ("drift", "volatility", "jumps"))
    has_generator |= bool(terms.get("arrivals"))
    parts = ["Lu"] * has_generator
    parts += [] if terms["driver"] is None else [_of("f", terms["driver"])]
    parts += [] if terms["regimes"] is None else [r"\sum_j q_{ij} \,u_j"]
    rate = " + ".join(parts) or "0"
    if terms["sense"]:
        own, other = (r"\sup", r"\inf")[:: 1 if terms["sense"] == "max" else -1]
        controls = "A" if terms["admissible"] is None else "A(x)"
        opponent = rf" \,{other}_{{o \in O}}" * terms["is_game"]
        rate = rf"{own}_{{a \in {controls}}}{opponent} \,[{rate}]"
    elif len(parts) > 1:
        rate = f"[{rate}]"
    if terms.get("is_average"):
        return rf"\rho - {rate}"
    return f"-{rate}" if terms["is_stationary"] else rf"\partial_t u - {rate}"


def _with_obstacles(terms: Terms, inner: str) -> str:
    below = [] if terms["obstacle"] is None else ["u - " + _of(r"\zeta", terms["obstacle"])]
    senses = {
        "u - Mu": terms["impulses"],
        "-Pu": terms["pushes"]["sense"] if terms.get("pushes") else None,
        "u - Su": terms.get("switching"),
    }
    below += [term for term, sense in senses.items() if sense == "max"]
    if above := [term for term, sense in senses.items() if sense == "min"]:
        inner = r"\max \{" + r", \;".join([*above, inner]) + r"\}"
    if below:
        inner = r"\min \{" + r", \;".join([*below, inner]) + r"\}"
    if terms["ceiling"] is not None:
        inner = r"\max \{u - " + _of(r"\psi", terms["ceiling"]) + rf", \;{inner}\}}"
    return inner


def _generator(terms: Terms, slope: str) -> list[str]:
    is_line, parts = terms["dimension"] == 1, []
    times = _times(terms)
    if terms["drift"] is not None:
        parts.append(_of("b", terms["drift"]) + times + slope)
    if terms["volatility"] is not None:
        sigma = _of(r"\sigma", terms["volatility"])
        plane = rf"\tr [{sigma} \,{sigma}^{{TOP}} \,\nabla^2 u]"
        parts.append(r"\half " + (rf"{sigma}^2 \,\partial_{{xx}} u" if is_line else plane))
    if terms["jumps"] is not None:
        size = _of(r"\eta", terms["jumps"])
        parts.append(rf"{_integral(terms)}[u(x + {size}) - u(x) - {size}{times}{slope}] \,\nu (de)")
    if arrivals := terms.get("arrivals"):
        change = "[u(x + " + _of(r"\kappa", arrivals["size"]) + ") - u(x)]"
        parts.append(_over_arrivals(arrivals, change))
    return parts


def _weighted_jumps(terms: Terms) -> list[str]:
    """Return the terms of the driver's k: that of the compensated jumps, and that of arrivals."""
    parts = []
    if terms["has_weights"]:
        parts.append(rf"{_integral(terms)}\gamma \,[u(x + \eta ) - u(x)] \,\nu (de)")
    if (arrivals := terms.get("arrivals")) and arrivals["has_weights"]:
        parts.append(_over_arrivals(arrivals, r"[\gamma \,(u(x + \kappa ) - u(x))]"))
    return parts


def _over_arrivals(arrivals: Terms, change: str) -> str:
    """Multiply by the rate, average over the marks if there are any, and sum over the sources."""
    total = r"\sum_{(\lambda , \kappa )} " if arrivals["count"] > 1 else ""
    mean = r"\mathbb{E}" if "e" in arrivals["size"] else ""
    return total + _of(r"\lambda", arrivals["rate"]) + rf" \,{mean}{change}"


def _times(terms: Terms) -> str:
    return r" \," if terms["dimension"] == 1 else r"\cdot "


def _integral(terms: Terms) -> str:
    return r"\sum_\nu \int " if terms["sources"] > 1 else r"\int "
