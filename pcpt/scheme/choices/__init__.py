"""What can be chosen at a node: the best control, and the best impulse."""
