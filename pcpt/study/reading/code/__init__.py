"""The code that a study names: its model and its solvers, and every file that they depend on."""
