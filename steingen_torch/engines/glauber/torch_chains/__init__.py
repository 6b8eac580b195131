"""A batch of chains in torch, for each way of finding q."""
