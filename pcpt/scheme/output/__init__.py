"""What a solve leaves: slices, the Dataset and checkpoints."""
