"""The probe of the user's functions: where they have kinks, steps and narrow peaks.

`sections.py` lists every function, for every control. `lines.py` searches them over the domain, for
the grid of a refinement. `edges.py` searches between the nodes of a given grid, and `course.py`
between its time steps, for the warnings. Nothing here reads the clock.
"""
