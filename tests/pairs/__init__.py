"""Tests of every pair of features, functions that name t, methods, dimensions and entry points.

A *factor* is one such thing, and a *case* is a set of factors that are switched on together. The
cases form a covering array: each pair of factors that pcpt allows occurs in at least one.

    factors.py       the table of factors, and the pairs that are refused or mean nothing
    sides.py         which side of the domain each factor takes
    covering.py      the seeded greedy choice of cases
    coefficients.py  a case's coefficients, as sums of the terms that its factors bring
    exact.py         the manufactured solution, and the source that makes it solve the equation
    posing.py        the `pcpt.Problem` of a case
    running.py       the calls of `solve` and `refine`, and the error against the exact solution
    yardstick.py     values stored from an earlier version of the solver

The default tests hold every pair of `CORE_FACTORS`, and each of `FURTHER_FACTORS` at least once.
The slow tests hold the remaining pairs.

To add a feature, add one `Factor` to `FURTHER_FACTORS`. Give the `terms` that it adds to the
coefficients, the `fields` of `Problem` or the `settings` of `solve` that it sets, what it `needs`,
and what it is `refused_with`. The cases, the source, the neutral form and the test that its loss is
noticed all follow from that entry. Only a new kind of term in the equation needs more: its value at
the exact solution in exact.py, and its function in posing.py.

The yardstick is keyed by the names of factors. So leave the names and numbers of the existing
entries as they are, and add a new entry instead.
"""
