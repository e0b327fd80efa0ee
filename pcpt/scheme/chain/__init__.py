"""The Markov chain that the best policy makes of the scheme's rows, as in Kushner and Dupuis.

With the policy held fixed, the discrete equation is linear. `mean.py` solves it backwards for the
mean of a function, and `correction.py` for the scheme's own error. `pcpt.kolmogorov` solves its
transpose for the law of the state. Start reading at `transitions.py`.
"""
