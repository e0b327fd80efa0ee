"""One implicit step with the controls and the obstacle inside it, by policy iteration."""
