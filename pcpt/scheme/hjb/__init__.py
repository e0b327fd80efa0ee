"""The discrete HJB equation, on one vector u that holds the nodes of every regime in turn.

At each node, an implicit step of length tau takes the best of several rows of the form

    mass * (rhs - u_i) / tau + sum_k w_ik (u_k - u_i) - decay * u_i + source = 0,    w >= 0.

A control is a row of mass 1. A decision that takes no time, such as stopping or an impulse, is a
row of mass 0. This package builds the rows, and knows no method. Start reading at `discrete.py`.
"""
