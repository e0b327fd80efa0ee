"""Solves one implicit step of the discrete HJB equation. Start reading at `howard.py`.

`implicit.py` is the entry for a step with every decision inside it. On a line it first tries the
compiled iteration of `line_kernel.py`; Howard's iteration with sparse matrices serves the rest.
`constant_policy.py` solves the step of a single control, with its factors kept.
"""
