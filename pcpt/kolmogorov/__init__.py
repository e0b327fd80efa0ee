"""`pcpt.distribution`: the law of the state under the best policy of a finished solve.

The steps themselves are in `pcpt.scheme.chain`. Start reading at `distribution.py`.
"""
