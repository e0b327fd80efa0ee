"""What all kernels share: how they are compiled, and how they reach their data."""
