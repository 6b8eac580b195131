"""What generators share: their base classes, their sampler and their names."""
