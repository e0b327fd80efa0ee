"""Made-up errors 2 h and 3 h^2, printed as deal.II and Trixi.jl print them."""

SIZES = (4, 8, 16, 32)


def deal_columns(dimension=1, rates=("red.rate", "red.rate.log2"), names=("H1", "L2")):
    """Return {super-column: {column: cells}} of a ConvergenceTable."""
    table = {"cells": {"cells": [str(n**dimension) for n in SIZES]}}
    for order, name in enumerate(names, 1):
        table[name] = {name: [f"{(order + 1) / n**order:.3e}" for n in SIZES]}
        for rate in rates:
            number = order if rate.endswith("log2") else 2**order
            table[name][f"{name}...{rate}"] = ["-"] + [f"{number:.2f}"] * 3
    return table


def with_cycle(table):
    """Put the level's number and the count under the one heading `n cells`."""
    rest = {name: columns for name, columns in table.items() if name != "cells"}
    return {"n cells": {"cycle": ["0", "1", "2", "3"], **table["cells"]}, **rest}


def _flat(table):
    return {name: cells for columns in table.values() for name, cells in columns.items()}


def _rows(table):
    return list(zip(*_flat(table).values(), strict=True))


def as_text(table):
    lines = [""] * (1 + len(SIZES))
    for heading, columns in table.items():
        padded = [[c.rjust(max(map(len, cells))) for c in cells] for cells in columns.values()]
        rows = [" ".join(row) for row in zip(*padded, strict=True)]
        width = max(len(heading), len(rows[0]))
        lines[0] += f"{heading:^{width}} "
        for index, row in enumerate(rows, 1):
            lines[index] += f"{row:>{width}} "
    return "\n".join(lines) + "\n"


def as_org(table):
    return "".join(f"| {' | '.join(row)} | \n" for row in [list(_flat(table)), *_rows(table)])


def as_legend(table):
    legend = [f"# {number}: {name}" for number, name in enumerate(_flat(table), 1)]
    return "\n".join([*legend, *map(" ".join, _rows(table))]) + "\n"


def as_tex(table):
    headings = [
        f"\n\\multicolumn{{{len(columns)}}}{{|c|}}{{{name}}}" if len(columns) > 1 else name
        for name, columns in table.items()
    ]
    rows = "".join(" & ".join(row) + "\\\\ \\hline\n" for row in [headings, *_rows(table)])
    return f"\\begin{{tabular}}{{|{'c|' * len(_flat(table))}}} \\hline\n{rows}\\end{{tabular}}\n"


def trixi(variables=("rho", "rho_v1")):
    """Return the summary in which the first variable has order 1, and the second order 2."""
    orders = range(1, len(variables) + 1)
    lines = ["#" * 100]
    for norm, size in (("l2", 1), ("linf", 7)):
        lines += [norm, "".join(f"{name:<20}" for name in variables)]
        lines.append("error     EOC       " * len(variables))
        for n in SIZES:
            rates = {order: f"{order:.2f}" if n > SIZES[0] else "-" for order in orders}
            lines.append("".join(f"{size * 3 / n**p:<10.2e}{rates[p]:<10}" for p in orders))
        lines += ["", "".join(f"mean      {order:<10.2f}" for order in orders), "-" * 100]
    return "\n".join(lines) + "\n"
