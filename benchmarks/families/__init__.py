"""Random families of problems whose true values pcpt does not compute, to judge `refine` by."""
